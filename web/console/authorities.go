package console

import (
	"crypto/x509"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/access"
)

const authoritiesPath = "/certificates/authorities"

// A pkcView is a public-key certificate, decoded.
type pkcView struct {
	Subject, Issuer, Serial, Algorithm, KeyID, Fingerprint string
	NotBefore, NotAfter                                    time.Time
}

func describePKC(c *x509.Certificate) pkcView {
	return pkcView{
		Subject: attrcert.Name(c.RawSubject).String(), Issuer: attrcert.Name(c.RawIssuer).String(),
		Serial: c.SerialNumber.Text(16), Algorithm: c.PublicKeyAlgorithm.String(),
		KeyID: authority.KeyID(c), Fingerprint: authority.Fingerprint(c), NotBefore: c.NotBefore, NotAfter: c.NotAfter,
	}
}

func (req *httpRequest) signers(list func(*authority.Tx) ([]*x509.Certificate, error)) (described []pkcView, err error) {
	certificates, err := view(req, list)
	for _, c := range certificates {
		described = append(described, describePKC(c))
	}
	return described, err
}

type authoritiesView struct{ Keys, Trusted []pkcView }

const authoritiesPage page[authoritiesView] = "authorities"

func showAuthorities(req *httpRequest) (err error) {
	var page authoritiesView
	if page.Keys, err = req.signers((*authority.Tx).Keys); err != nil {
		return err
	}
	if page.Trusted, err = req.signers(trustedAAs); err != nil {
		return err
	}
	return authoritiesPage.show(req, "Certificates", page)
}

// upload serves a dialog that asks for one file. Load stores the file, and returns the
// message to show.
func (req *httpRequest) upload(d *dialog, label string, load func(*authority.Tx, []byte) (done string, err error)) error {
	file := &field{Kind: fileKind, Name: "file", Label: label, Hint: "In PEM or DER.", Required: true}
	d.Fields, d.Cancel = slices.Insert(d.Fields, 0, file), authoritiesPath
	return req.serveDialog(d, func() error {
		done, err := update(req, func(tx *authority.Tx) (string, error) { return load(tx, file.file) })
		if err != nil {
			return file.atFault(err)
		}
		return req.redirect(authoritiesPath, "%s", done)
	})
}

func trustAuthority(req *httpRequest) error {
	return req.upload(&dialog{
		title: "Trust another authority", Submit: "Trust",
		Lead: "Its signatures will verify. Its certificates give roles only as far as the policy names it as a source of authority.",
	}, "The authority's certificate", func(tx *authority.Tx, file []byte) (string, error) {
		c, err := tx.OtherAAs().Trust(file)
		if err != nil {
			return "", err
		}
		return describePKC(c).Subject + " is trusted.", nil
	})
}

func loadForeignAC(req *httpRequest) error {
	holder := &field{Kind: textKind, Name: "holder", Label: "Holder", Hint: "A login name or a DN. Empty for the holder that the certificate names."}
	return req.upload(&dialog{
		title: "Publish another authority's certificate", Submit: "Publish", Fields: []*field{holder},
		Lead: "It goes into its holder's entry, and is verified at each decision.",
	}, "Attribute certificate", func(tx *authority.Tx, file []byte) (string, error) {
		_, err := tx.OtherAAs().LoadAC(file, holder.Value())
		return "The certificate is published.", err
	})
}

func loadForeignACRL(req *httpRequest) error {
	return req.upload(&dialog{
		title: "Publish another authority's revocation list", Submit: "Publish",
		Lead: "It replaces that authority's earlier list. Without a fresh one, its certificates give no role.",
	}, "Revocation list", func(tx *authority.Tx, file []byte) (string, error) {
		_, err := tx.OtherAAs().LoadACRL(file)
		return "The revocation list is published.", err
	})
}

func distrustAuthority(req *httpRequest) error {
	trusted, err := req.signers(trustedAAs)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(trusted, func(c pkcView) bool { return c.Fingerprint == req.queryValue("fingerprint") })
	if i < 0 {
		return access.Refuse(access.NotFound, "no trusted authority has that fingerprint")
	}
	signer := trusted[i]
	return req.serveDialog(&dialog{
		title: "Stop trusting " + shortName(signer.Subject), Submit: "Stop trusting", Danger: true, Cancel: authoritiesPath,
		Effects: []string{"From the next decision on, no certificate that " + signer.Subject + " signed with this key gives a role."},
	}, func() error {
		if _, err := update(req, func(tx *authority.Tx) (*x509.Certificate, error) { return tx.OtherAAs().Distrust(signer.Fingerprint) }); err != nil {
			return err
		}
		return req.redirect(authoritiesPath, "%s is no longer trusted.", signer.Subject)
	})
}

func trustedAAs(tx *authority.Tx) ([]*x509.Certificate, error) { return tx.OtherAAs().Trusted() }
