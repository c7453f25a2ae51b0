package authority

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// PKCs has the operations on the public-key certificates (PKCs) that the lab CA
// issues to users.
type PKCs struct{ tx *Tx }

// PKCs returns those operations as a part of tx.
func (tx *Tx) PKCs() PKCs { return PKCs{tx} }

// Issue has the lab CA certify a user. With a certificate request, in PEM
// or DER, it certifies that request's key and takes nothing else from it.
// Without one it makes a key, which the appliance keeps.
func (p PKCs) Issue(holder string, request []byte) (*ca.PKC, error) {
	if err := p.tx.requireAdmin("issue a PKC"); err != nil {
		return nil, err
	}
	name, err := p.tx.resolve("holder", holder)
	if err != nil {
		return nil, err
	}
	if name.Equal(p.tx.a.name) {
		return nil, access.RefuseField("holder", "%s is the AA and no user: to give it a new key, roll its key over", name)
	}
	if _, err := nameOf(name); err != nil {
		return nil, err
	}
	pkc, err := p.certify(name, request)
	if err != nil {
		return nil, err
	}
	return pkc, p.tx.audit(audit.Event{Action: "pkc.issue", Subject: name.String(), Object: pkc.Serial})
}

func (p PKCs) certify(holder dn.DN, request []byte) (*ca.PKC, error) {
	if len(request) == 0 {
		return p.tx.a.config.CA.Enroll(p.tx.dir, holder)
	}
	parsed, err := ca.ParseRequest(request)
	if err != nil {
		return nil, access.RefuseField("csr", "%w", err)
	}
	return p.tx.a.config.CA.Issue(p.tx.dir, holder, parsed.PublicKey)
}

// Held returns a user's unrevoked PKCs, to that user or a registrar, the oldest
// first. With no holder it returns all that the caller may see.
func (p PKCs) Held(holder string) ([]*ca.PKC, error) {
	name, err := p.tx.VisibleParty("holder", holder, "list other people's PKCs")
	if err != nil {
		return nil, err
	}
	if name.IsRoot() {
		return ca.AllHeld(p.tx.dir)
	}
	return ca.Held(p.tx.dir, name)
}

// List is [PKCs.Held] in pages, the newest first.
func (p PKCs) List(holder string, paging record.Paging) (record.Page[ca.PKC], error) {
	pkcs, err := p.Held(holder)
	if err != nil {
		return record.Page[ca.PKC]{}, err
	}
	before, err := serial.PageKey(paging)
	if err != nil {
		return record.Page[ca.PKC]{}, err
	}
	newestFirst := func(yield func(*ca.PKC, error) bool) {
		for _, pkc := range slices.Backward(pkcs) {
			if !yield(pkc, nil) {
				return
			}
		}
	}
	return record.CollectPage(paging, newestFirst, func(pkc *ca.PKC) (string, bool) {
		return pkc.Serial, before == "" || serial.Key(pkc.Serial) < before
	})
}

// Revoke revokes a user's PKC and the ACs that are bound to it, and ends
// any trust in it as an AA's. The reason is as for [Tx.Revoke].
func (p PKCs) Revoke(text, reason string) (*ca.PKC, error) {
	code, err := reasonCode(reason, attrcert.Unspecified)
	if err := cmp.Or(p.tx.requireAdmin("revoke a PKC"), err); err != nil {
		return nil, err
	}
	if code == attrcert.CertificateHold {
		return nil, access.RefuseField("reason", "a PKC cannot be put on hold: revoke it and issue another")
	}
	number, err := serial.Parse(text)
	if err != nil {
		return nil, access.Refuse(access.NotFound, "%w", err)
	}
	pkc, revocation, err := ca.Lookup(p.tx.dir, number)
	switch {
	case err != nil:
		return nil, err
	case pkc == nil:
		return nil, access.Refuse(access.NotFound, "the CA has issued no user a PKC with the serial %x", number)
	case revocation != nil:
		return nil, access.Refuse(access.Conflict, "PKC %s was revoked already, at %s", pkc.Serial, stamp(revocation.Time))
	}
	return pkc, p.revoke(pkc, code, reason)
}

func (p PKCs) revoke(pkc *ca.PKC, code attrcert.Reason, reason string) error {
	if err := p.tx.a.config.CA.Revoke(p.tx.dir, pkc, code); err != nil {
		return err
	}
	if err := p.tx.audit(audit.Event{Action: "pkc.revoke", Subject: pkc.Holder.String(), Object: pkc.Serial, Detail: code.String(), Reason: reason}); err != nil {
		return err
	}
	return p.unbind(pkc)
}

// unbind ends all that rests on a revoked PKC.
func (p PKCs) unbind(pkc *ca.PKC) error {
	if err := p.tx.OtherAAs().distrustPKC(pkc); err != nil {
		return err
	}
	for _, number := range certificatesByHolder.Of(p.tx.dir, pkc.Holder) {
		c, err := p.tx.load(number)
		if err == nil && c.Privileges.PKC == pkc.Serial {
			err = p.tx.revoke(c, attrcert.PrivilegeWithdrawn, "bound to PKC "+pkc.Serial)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// toBind returns holder's unrevoked PKC with the given serial, or the latest,
// for an AC that is of use from the time from.
func (p PKCs) toBind(holder dn.DN, which string, from time.Time) (*x509.Certificate, error) {
	held, err := ca.Held(p.tx.dir, holder)
	if err != nil {
		return nil, err
	}
	if which != "latest" {
		number, err := serial.Parse(which)
		if err != nil {
			return nil, access.RefuseField("pkc", `%w, or "latest"`, err)
		}
		held = slices.DeleteFunc(held, func(pkc *ca.PKC) bool { return pkc.Serial != number.Text(16) })
	}
	if len(held) == 0 {
		return nil, access.RefuseField("pkc", "%s has no such PKC (%s): issue one with `pmibox user issue`", holder, which)
	}
	pkc := held[len(held)-1]
	if from.After(pkc.NotAfter) {
		return nil, access.RefuseField("pkc", "PKC %s ends at %s, so an AC bound to it would never count: issue another with `pmibox user issue`", pkc.Serial, stamp(pkc.NotAfter))
	}
	return x509.ParseCertificate(pkc.Pair.Certificate)
}

// CRL returns the DER of the lab CA's list of revoked PKCs.
func (tx *Tx) CRL() ([]byte, error) { return tx.a.config.CA.CRL(tx.dir) }

// Keep lets holder keep a PKC over [CompleteReset], if the CA issued it to that
// name and has not revoked it, and reports whether that is so.
func (p PKCs) Keep(holder dn.DN, certificate *x509.Certificate) (bool, error) {
	if err := p.tx.requireAdmin("keep a PKC"); err != nil {
		return false, err
	}
	pkc, revocation, err := ca.Lookup(p.tx.dir, certificate.SerialNumber)
	if err != nil || pkc == nil || revocation != nil || !pkc.Holder.Equal(holder) || !bytes.Equal(pkc.Pair.Certificate, certificate.Raw) {
		return false, err
	}
	if err := ca.Assign(p.tx.dir, pkc); err != nil {
		return false, err
	}
	return true, p.tx.audit(audit.Event{Action: "pkc.keep", Subject: holder.String(), Object: pkc.Serial})
}

// revokeUnheld revokes those of pkcs that no entry holds.
func (p PKCs) revokeUnheld(pkcs []*ca.PKC, reason string) error {
	for _, pkc := range pkcs {
		if ca.IsHeld(p.tx.dir, pkc) {
			continue
		}
		if err := p.revoke(pkc, attrcert.CessationOfOperation, reason); err != nil {
			return err
		}
	}
	return nil
}

func (p PKCs) revokeAllOf(old removedName) error {
	pkcs, err := ca.Held(p.tx.dir, old.name)
	if err != nil {
		return err
	}
	code, reason := old.reason()
	for _, pkc := range pkcs {
		if err := p.revoke(pkc, code, reason); err != nil {
			return err
		}
		if err := old.unpublish(p.tx.dir, publish.PKC, pkc.Pair.Certificate); err != nil {
			return err
		}
	}
	return nil
}
