package authority

import (
	"errors"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/access"
)

// Renew replaces an AC with one that ends at notAfter or, if that is zero,
// lasts as long from now as the old one did, and returns the new one. The old
// one is revoked as superseded. The delegations in force below it are issued
// again under the new one, as far as its period and the policy allow.
func (tx *Tx) Renew(serial string, notAfter time.Time, reason string) (*Certificate, error) {
	old, err := tx.loadToChange(serial, "renew", reason, Valid, NotYetValid, Expired)
	if err != nil {
		return nil, err
	}
	if old.Revocation != nil {
		return nil, access.Refuse(access.Conflict, "cannot renew AC %s: it expired while suspended", old.Serial)
	}
	var parent *Certificate
	if old.Parent != "" {
		if parent, err = tx.load(old.Parent); err != nil {
			return nil, err
		}
		if err := parent.checkDelegable(); err != nil {
			return nil, err
		}
	}
	if notAfter.IsZero() {
		notAfter = later(tx.now, old.NotBefore).Add(old.NotAfter.Sub(old.NotBefore))
		if parent != nil {
			notAfter = earlier(notAfter, parent.NotAfter)
		}
	}
	renewed, err := tx.reissue(old, parent, notAfter, reason)
	if err != nil {
		return nil, err
	}
	return renewed, tx.revoke(old, attrcert.Superseded, "renewed as AC "+renewed.Serial)
}

// reissue issues old again below parent, and its children below the result.
func (tx *Tx) reissue(old, parent *Certificate, notAfter time.Time, reason string) (*Certificate, error) {
	renewed, err := tx.issue("ac.renew", Terms{
		Holder: old.Holder.String(), Privileges: old.Privileges,
		NotBefore: later(tx.now, old.NotBefore), NotAfter: notAfter, Reason: reason,
	}, parent)
	if err != nil {
		return nil, err
	}
	children, err := tx.loadAll(old.Children)
	if err != nil {
		return nil, err
	}
	for _, child := range children {
		if !child.State.inForce() {
			continue
		}
		_, err := tx.reissue(child, renewed, earlier(child.NotAfter, renewed.NotAfter), "replaces AC "+child.Serial)
		if _, refused := errors.AsType[*access.Refusal](err); err != nil && !refused {
			return nil, err
		}
	}
	return renewed, nil
}
