package authority

import (
	"cmp"
	"crypto/x509"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// IssuePKC has the lab CA certify a user. With a certificate request, in PEM
// or DER, it certifies that request's key and takes nothing else from it.
// Without one it makes a key, which the appliance keeps.
func (tx *Tx) IssuePKC(holder string, request []byte) (*ca.PKC, error) {
	if err := tx.requireAdmin("issue a PKC"); err != nil {
		return nil, err
	}
	name, err := tx.resolve(holder)
	if err != nil {
		return nil, err
	}
	if name.Equal(tx.a.name) {
		return nil, access.Refuse(access.Invalid, "%s is the AA and no user: to give it a new key, roll its key over", name)
	}
	if _, err := nameOf(name); err != nil {
		return nil, err
	}
	pkc, err := tx.certify(name, request)
	if err != nil {
		return nil, err
	}
	return pkc, tx.audit(audit.Event{Action: "pkc.issue", Subject: name.String(), Object: pkc.Serial})
}

func (tx *Tx) certify(holder dn.DN, request []byte) (*ca.PKC, error) {
	if len(request) == 0 {
		return tx.a.config.CA.Enroll(tx.dir, holder)
	}
	parsed, err := ca.ParseRequest(request)
	if err != nil {
		return nil, &access.Refusal{Kind: access.Invalid, Err: err}
	}
	return tx.a.config.CA.Issue(tx.dir, holder, parsed.PublicKey)
}

// PKCs returns a user's unrevoked PKCs, to that user or a registrar, the oldest
// first. With no holder it returns all that the caller may see.
func (tx *Tx) PKCs(holder string) ([]*ca.PKC, error) {
	name, err := tx.visibleParty(holder, "list other people's PKCs")
	if err != nil {
		return nil, err
	}
	if name.IsRoot() {
		return ca.AllHeld(tx.dir)
	}
	return ca.Held(tx.dir, name)
}

// PKCPage is [Tx.PKCs] in pages, the newest first.
func (tx *Tx) PKCPage(holder string, paging Paging) (Page[ca.PKC], error) {
	pkcs, err := tx.PKCs(holder)
	before, pagingErr := paging.serialKey()
	if err := cmp.Or(err, pagingErr); err != nil {
		return Page[ca.PKC]{}, err
	}
	return fill(paging, func(yield func(*ca.PKC, error) bool) {
		for _, pkc := range slices.Backward(pkcs) {
			if !yield(pkc, nil) {
				return
			}
		}
	}, func(pkc *ca.PKC) (string, bool) { return pkc.Serial, before == "" || serial.Key(pkc.Serial) < before })
}

// RevokePKC revokes a user's PKC and the ACs that are bound to it, and ends
// any trust in it as an AA's. The reason is as for [Tx.Revoke].
func (tx *Tx) RevokePKC(text, reason string) (*ca.PKC, error) {
	code, err := reasonCode(reason, attrcert.Unspecified)
	if err := cmp.Or(tx.requireAdmin("revoke a PKC"), err); err != nil {
		return nil, err
	}
	if code == attrcert.CertificateHold {
		return nil, access.Refuse(access.Invalid, "a PKC cannot be put on hold: revoke it and issue another")
	}
	number, err := serial.Parse(text)
	if err != nil {
		return nil, access.Refuse(access.NotFound, "%w", err)
	}
	pkc, revocation, err := ca.Lookup(tx.dir, number)
	switch {
	case err != nil:
		return nil, err
	case pkc == nil:
		return nil, access.Refuse(access.NotFound, "the CA has issued no user a PKC with the serial %x", number)
	case revocation != nil:
		return nil, access.Refuse(access.Conflict, "PKC %s was revoked already, at %s", pkc.Serial, stamp(revocation.Time))
	}
	return pkc, tx.revokePKC(pkc, code, reason)
}

func (tx *Tx) revokePKC(pkc *ca.PKC, code attrcert.Reason, reason string) error {
	if err := tx.a.config.CA.Revoke(tx.dir, pkc, code); err != nil {
		return err
	}
	if err := tx.audit(audit.Event{Action: "pkc.revoke", Subject: pkc.Holder.String(), Object: pkc.Serial, Detail: code.String(), Reason: reason}); err != nil {
		return err
	}
	return tx.unbind(pkc)
}

// unbind ends all that rests on a revoked PKC.
func (tx *Tx) unbind(pkc *ca.PKC) error {
	if err := tx.distrustPKC(pkc); err != nil {
		return err
	}
	for _, number := range certificatesByHolder.Of(tx.dir, pkc.Holder) {
		c, err := tx.load(number)
		if err == nil && c.Privileges.PKC == pkc.Serial {
			err = tx.revoke(c, attrcert.PrivilegeWithdrawn, "bound to PKC "+pkc.Serial)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// heldPKC returns holder's unrevoked PKC with the given serial, or the latest,
// for an AC that is of use from the time from.
func (tx *Tx) heldPKC(holder dn.DN, which string, from time.Time) (*x509.Certificate, error) {
	held, err := ca.Held(tx.dir, holder)
	if err != nil {
		return nil, err
	}
	if which != "latest" {
		number, err := serial.Parse(which)
		if err != nil {
			return nil, access.Refuse(access.Invalid, `%w, or "latest"`, err)
		}
		held = slices.DeleteFunc(held, func(pkc *ca.PKC) bool { return pkc.Serial != number.Text(16) })
	}
	if len(held) == 0 {
		return nil, access.Refuse(access.Invalid, "%s has no such PKC (%s): issue one with `pmibox user issue`", holder, which)
	}
	pkc := held[len(held)-1]
	if from.After(pkc.NotAfter) {
		return nil, access.Refuse(access.Invalid, "PKC %s ends at %s, so an AC bound to it would never count: issue another with `pmibox user issue`", pkc.Serial, stamp(pkc.NotAfter))
	}
	return x509.ParseCertificate(pkc.Pair.Certificate)
}

// CRL returns the DER of the lab CA's list of revoked PKCs.
func (tx *Tx) CRL() ([]byte, error) { return tx.a.config.CA.CRL(tx.dir) }
