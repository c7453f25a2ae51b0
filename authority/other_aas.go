package authority

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// trusted holds the DER of other AAs' certificates, by fingerprint. Trust is
// kept outside the entries, so that no LDAP write confers it.
const trusted = "trusted-authorities"

// Fingerprint returns the name of a trusted certificate: its SHA-256, in hex.
func Fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.Raw)
	return hex.EncodeToString(sum[:])
}

// Trusted returns the certificates of the other AAs whose ACs are verified.
// What those are worth is for the policy to say.
func Trusted(dir *directory.Tx) ([]*x509.Certificate, error) {
	var certificates []*x509.Certificate
	for _, der := range dir.Table(trusted).Scan(nil) {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		certificates = append(certificates, certificate)
	}
	return certificates, nil
}

// OtherAAs has the operations on other attribute authorities: trusting their keys,
// and publishing their ACs and ACRLs.
type OtherAAs struct{ tx *Tx }

// OtherAAs returns those operations as a part of tx.
func (tx *Tx) OtherAAs() OtherAAs { return OtherAAs{tx} }

// Trusted returns the trusted certificates to a registrar.
func (o OtherAAs) Trusted() ([]*x509.Certificate, error) {
	if err := o.tx.RequireRegistrar("list the trusted authorities"); err != nil {
		return nil, err
	}
	return Trusted(o.tx.dir)
}

// Trust adds the AA whose certificate is the first in file.
func (o OtherAAs) Trust(file []byte) (*x509.Certificate, error) {
	if err := o.tx.requireAdmin("trust another authority"); err != nil {
		return nil, err
	}
	certificates, err := attrcert.DecodePKCs(file)
	if err != nil {
		return nil, &access.Refusal{Kind: access.Invalid, Err: err}
	}
	certificate := certificates[0]
	if err := o.checkTrustworthy(certificate); err != nil {
		return nil, err
	}
	if err := o.tx.dir.Table(trusted).Put([]byte(Fingerprint(certificate)), certificate.Raw); err != nil {
		return nil, err
	}
	return certificate, o.tx.audit(audit.Event{Action: "authority.trust", Subject: attrcert.Name(certificate.RawSubject).String(), Object: Fingerprint(certificate)})
}

func (o OtherAAs) checkTrustworthy(certificate *x509.Certificate) error {
	if err := attrcert.CheckMaySignACs(certificate); err != nil {
		return &access.Refusal{Kind: access.Invalid, Err: err}
	}
	switch subject, err := dn.FromDER(certificate.RawSubject); {
	case err != nil:
		return access.Refuse(access.Invalid, "no policy can name the certificate's subject: %w", err)
	case subject.Equal(o.tx.a.name):
		return access.Refuse(access.Invalid, "%s is the name of this appliance's AA, whose rights another must not share", subject)
	}
	pkc, revocation, err := ca.Lookup(o.tx.dir, certificate.SerialNumber)
	if revocation != nil && bytes.Equal(certificate.RawIssuer, o.tx.a.config.CA.Certificate().RawSubject) {
		return access.Refuse(access.Invalid, "this is PKC %s of %s, which was revoked at %s", pkc.Serial, pkc.Holder, stamp(revocation.Time))
	}
	return err
}

// Distrust undoes [OtherAAs.Trust] for the one certificate whose fingerprint begins so.
func (o OtherAAs) Distrust(fingerprint string) (*x509.Certificate, error) {
	if err := o.tx.requireAdmin("stop trusting an authority"); err != nil {
		return nil, err
	}
	certificates, err := Trusted(o.tx.dir)
	if err != nil {
		return nil, err
	}
	prefix := strings.ToLower(strings.ReplaceAll(fingerprint, ":", ""))
	certificates = slices.DeleteFunc(certificates, func(c *x509.Certificate) bool { return !strings.HasPrefix(Fingerprint(c), prefix) })
	switch {
	case len(certificates) == 0 || prefix == "":
		return nil, access.Refuse(access.NotFound, "no trusted certificate has the fingerprint %.100q: `pmibox authority list` shows them", fingerprint)
	case len(certificates) > 1:
		return nil, access.Refuse(access.Invalid, "%d trusted certificates have a fingerprint that begins with %q: give more of it", len(certificates), fingerprint)
	}
	return certificates[0], o.distrust(certificates[0], "")
}

func (o OtherAAs) distrust(certificate *x509.Certificate, reason string) error {
	if err := o.tx.dir.Table(trusted).Delete([]byte(Fingerprint(certificate))); err != nil {
		return err
	}
	return o.tx.audit(audit.Event{Action: "authority.distrust", Subject: attrcert.Name(certificate.RawSubject).String(), Object: Fingerprint(certificate), Reason: reason})
}

// distrustPKC ends the trust in a user of the lab as an AA, if there is any.
func (o OtherAAs) distrustPKC(pkc *ca.PKC) error {
	certificate, err := x509.ParseCertificate(pkc.Pair.Certificate)
	if err != nil || o.tx.dir.Table(trusted).Get([]byte(Fingerprint(certificate))) == nil {
		return err
	}
	return o.distrust(certificate, "PKC "+pkc.Serial+" was revoked")
}

// LoadAC publishes another AA's AC in the entry of holder or, if that is
// empty, of the holder that it names. Like a write over LDAP this confers
// nothing: the PDP verifies the AC each time.
func (o OtherAAs) LoadAC(file []byte, holder string) (*attrcert.Certificate, error) {
	if err := o.tx.requireAdmin("load an AC"); err != nil {
		return nil, err
	}
	ac, err := attrcert.DecodeAC(file)
	if err != nil {
		return nil, &access.Refusal{Kind: access.Invalid, Err: err}
	}
	if own, err := o.tx.isOwn(ac.Raw); err != nil || own {
		return nil, cmp.Or(err, access.Refuse(access.Conflict, "AC %x is this AA's own, and only the AA publishes those", ac.SerialNumber))
	}
	name, err := o.tx.resolve("holder", cmp.Or(holder, ac.Holder.Name().String()))
	if err != nil {
		return nil, err
	}
	if err := publish.AC.Remove(o.tx.dir, name, ac.Raw); err != nil { // loading it twice is no fault
		return nil, err
	}
	if err := publish.AC.Add(o.tx.dir, name, ac.Raw); err != nil {
		return nil, err
	}
	return ac, o.tx.audit(audit.Event{Action: "ac.load", Subject: name.String(), Object: ac.SerialNumber.Text(16), Detail: "from " + ac.Issuer.String()})
}

// LoadACRL publishes a trusted AA's fresh ACRL, in the place of its earlier
// ones of the same scope.
func (o OtherAAs) LoadACRL(file []byte) (*attrcert.RevocationList, error) {
	if err := o.tx.requireAdmin("load an ACRL"); err != nil {
		return nil, err
	}
	lists, err := attrcert.DecodeRevocationLists(file)
	if err != nil {
		return nil, &access.Refusal{Kind: access.Invalid, Err: err}
	}
	if len(lists) != 1 {
		return nil, access.Refuse(access.Invalid, "the file has %d lists: load one at a time", len(lists))
	}
	list, home := lists[0], o.tx.a.otherAuthorities()
	if err := o.checkForeignACRL(list); err != nil {
		return nil, err
	}
	if err := o.tx.ensureEntry(home, "applicationProcess", "The ACRLs of other attribute authorities"); err != nil {
		return nil, err
	}
	entry, err := o.tx.dir.Entry(home)
	if err != nil {
		return nil, err
	}
	kept, err := withoutSuperseded(entry, list)
	if err != nil {
		return nil, err
	}
	if err := publish.ACRL.Replace(o.tx.dir, home, append(kept, list.Raw)...); err != nil {
		return nil, err
	}
	return list, o.tx.audit(audit.Event{Action: "acrl.load", Subject: list.Issuer.String(), Detail: list.String()})
}

// otherAuthorities returns the entry that holds the ACRLs which were loaded.
func (a *Authority) otherAuthorities() dn.DN { return a.name.Parent().Child("cn", "other authorities") }

func (o OtherAAs) checkForeignACRL(list *attrcert.RevocationList) error {
	if own, err := nameOf(o.tx.a.name); err != nil || own.Equal(list.Issuer) {
		return cmp.Or(err, access.Refuse(access.Conflict, "the ACRL is in this AA's own name, and only the AA publishes those"))
	}
	issuers, err := Trusted(o.tx.dir)
	if err != nil {
		return err
	}
	err = access.Refuse(access.Invalid, "its issuer, %s, is not trusted: add it with `pmibox authority trust`", list.Issuer)
	for _, issuer := range issuers {
		if !list.Issuer.Equal(issuer.RawSubject) {
			continue
		}
		if err = list.Verify(issuer, o.tx.now); err == nil {
			return nil
		}
	}
	return access.Refuse(access.Invalid, "the ACRL is refused: %w", err)
}

// withoutSuperseded returns entry's ACRLs less those that list replaces.
func withoutSuperseded(entry *directory.Entry, list *attrcert.RevocationList) (kept [][]byte, err error) {
	for _, der := range publish.ACRL.Values(entry) {
		old, err := attrcert.ParseRevocationList(der)
		switch {
		case err != nil || !sameSeries(old, list):
			kept = append(kept, der)
		case old.ThisUpdate.After(list.ThisUpdate), old.Number != nil && list.Number != nil && old.Number.Cmp(list.Number) > 0:
			return nil, access.Refuse(access.Conflict, "%s is older than %s, which is loaded: going back could undo a revocation", list, old)
		}
	}
	return kept, nil
}

// sameSeries reports whether two lists are issues of one ACRL.
func sameSeries(a, b *attrcert.RevocationList) bool {
	return a.Issuer.Equal(b.Issuer) && bytes.Equal(a.AuthorityKeyID, b.AuthorityKeyID) &&
		slices.Equal(a.Scope.OnlyReasons, b.Scope.OnlyReasons) &&
		slices.EqualFunc(a.DistributionPoint, b.DistributionPoint, attrcert.GeneralName.Equal)
}
