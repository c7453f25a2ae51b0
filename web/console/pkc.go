package console

import (
	"crypto/x509"
	"encoding/base64"
	"html/template"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/dn"
)

// An issuedView answers the request for a PKC. No other page has a private key.
type issuedView struct {
	Holder dn.DN
	PKC    pkcView
	Files  []inlineFile
	HasKey bool
}

// An inlineFile is a download that is part of the page, so that no address serves it.
type inlineFile struct {
	Label, Name string
	Address     template.URL
}

// add offers content as a file, unless it is nil.
func (page *issuedView) add(label, extension string, content []byte) {
	if content == nil {
		return
	}
	address := template.URL("data:application/octet-stream;base64," + base64.StdEncoding.EncodeToString(content))
	page.Files = append(page.Files, inlineFile{label, leaf(page.Holder) + extension, address})
}

const issuedPage page[*issuedView] = "issued"

func issuePKC(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	password := &field{Kind: passwordKind, Name: "password", Label: "Password for a PKCS #12 file", Hint: "For importing the key into a browser.", Autocomplete: "new-password"}
	request := &field{
		Kind: fileKind, Name: "csr", Label: "Certificate request",
		Hint: "A PKCS #10 file, to certify a key that the appliance never sees.",
	}
	return req.serveDialog(&dialog{
		title:  "Issue a public-key certificate to " + leaf(entry.DN),
		Lead:   "It proves who they are, and gives no role. Without a request the appliance makes a key and keeps it, so that it can play this user from step 1.",
		Fields: []*field{password, request}, Submit: "Issue", Cancel: entryLink(entry.DN),
	}, func() error {
		// The key is packed inside the transaction, so that a failure issues nothing.
		page, err := update(req, func(tx *authority.Tx) (*issuedView, error) {
			pkc, err := tx.PKCs().Issue(entry.DN.String(), request.file)
			if err != nil {
				return nil, err
			}
			return req.describeIssued(pkc, password.Value())
		})
		if err != nil {
			return err
		}
		return issuedPage.show(req, "The certificate is issued", page)
	})
}

func (req *httpRequest) describeIssued(pkc *ca.PKC, password string) (*issuedView, error) {
	certificate, err := x509.ParseCertificate(pkc.Pair.Certificate)
	if err != nil {
		return nil, err
	}
	key, pkcs12, err := pkc.ExportKey(req.CA, password)
	page := &issuedView{Holder: pkc.Holder, PKC: describePKC(certificate), HasKey: key != nil}
	page.add("Certificate", ".cer", pkc.Pair.PEM())
	page.add("Private key", ".key", key)
	page.add("Both, as PKCS #12", ".p12", pkcs12)
	return page, err
}

func revokePKC(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	serial, reason := req.queryValue("serial"), revocationReason()
	return req.serveDialog(&dialog{
		title: "Revoke a public-key certificate of " + leaf(entry.DN), Lead: "This cannot be undone.",
		Effects: []string{
			"The certificate " + short(serial) + " will no longer log anybody in, and the logins made with it will end.",
			"Any attribute certificate that is bound to it will be revoked.",
		},
		Fields: []*field{reason}, Submit: "Revoke", Danger: true, Cancel: entryLink(entry.DN),
	}, func() error {
		_, err := update(req, func(tx *authority.Tx) (*ca.PKC, error) {
			pkc, err := tx.PKCs().Revoke(serial, reason.Value())
			if err == nil && !pkc.Holder.Equal(entry.DN) { // and so not what was confirmed
				err = reason.refuse("that certificate is not one of %s", entry.DN)
			}
			return pkc, err
		})
		if err != nil {
			return err
		}
		return req.redirect(entryLink(entry.DN), "The public-key certificate is revoked.")
	})
}
