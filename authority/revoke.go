package authority

import (
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/access"
)

// Revoke revokes an AC, and all that were delegated from it, for good.
//
// The reason is a CRLReason by its name in RFC 5280, such as keyCompromise, or
// else the caller's own words, which go into the audit trail while the ACRL
// says privilegeWithdrawn. The reason certificateHold is [Tx.Suspend].
func (tx *Tx) Revoke(serial, reason string) (*Certificate, error) {
	c, err := tx.loadToChange(serial, "revoke", reason, Valid, NotYetValid, Suspended, Expired)
	if err != nil {
		return nil, err
	}
	code, err := reasonCode(reason, attrcert.PrivilegeWithdrawn)
	if err != nil {
		return nil, err
	}
	if code == attrcert.CertificateHold {
		return tx.Suspend(serial, reason)
	}
	return c, tx.revoke(c, code, reason)
}

// Suspend puts an AC, and all that were delegated from it, on hold.
func (tx *Tx) Suspend(serial, reason string) (*Certificate, error) {
	c, err := tx.loadToChange(serial, "suspend", reason, Valid, NotYetValid, Suspended)
	if err != nil {
		return nil, err
	}
	// The administrator can take over a delegator's hold, which they then cannot end.
	if hold := c.Revocation; hold != nil && !hold.Inherited && (!tx.isAdmin() || tx.isAmong(hold.By)) {
		return nil, access.Refuse(access.Conflict, "AC %s is suspended already", c.Serial)
	}
	return c, tx.setRevocation(c, &Revocation{Time: tx.now, Reason: attrcert.CertificateHold}, reason)
}

// Reinstate undoes [Tx.Suspend].
func (tx *Tx) Reinstate(serial, reason string) (*Certificate, error) {
	c, err := tx.loadToChange(serial, "reinstate", reason, Suspended)
	if err != nil {
		return nil, err
	}
	if c.Parent != "" {
		parent, err := tx.load(c.Parent)
		if err != nil {
			return nil, err
		}
		if parent.Revocation != nil {
			return nil, access.Refuse(access.Conflict, "AC %s was delegated from AC %s, which is suspended: reinstate that first", c.Serial, c.Parent)
		}
	}
	// A delegator must not undo what the administrator decided.
	if !tx.isAdmin() && !tx.isAmong(c.Revocation.By) {
		return nil, access.Refuse(access.Forbidden, "AC %s was suspended by %s, and only they may reinstate it", c.Serial, c.Revocation.By)
	}
	return c, tx.setRevocation(c, nil, reason)
}

// reasonCode returns the CRLReason that reason names, or else otherwise.
func reasonCode(reason string, otherwise attrcert.Reason) (attrcert.Reason, error) {
	code, err := attrcert.ParseReason(reason)
	switch {
	case err != nil:
		return otherwise, input.CheckReason(reason)
	case code == attrcert.RemoveFromCRL:
		return 0, access.RefuseField("reason", "removeFromCRL is no reason to revoke: reinstate a suspended AC instead")
	}
	return code, nil
}

// loadToChange returns an AC that the caller may change, as the administrator
// or as its delegator, and that is in one of the given states.
func (tx *Tx) loadToChange(text, verb, reason string, states ...State) (*Certificate, error) {
	if !tx.isAdmin() && !tx.owns(certificatesByDelegator, serial.Normal(text)) {
		return nil, access.Refuse(access.Forbidden, "only the administrator, or whoever delegated it, may %s an AC", verb)
	}
	c, err := tx.load(text)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(states, c.State) {
		return nil, access.Refuse(access.Conflict, "cannot %s AC %s: it is %s", verb, c.Serial, c.State)
	}
	return c, input.CheckReason(reason)
}

// revoke revokes c unless it is revoked already.
func (tx *Tx) revoke(c *Certificate, code attrcert.Reason, reason string) error {
	if c.State == Revoked {
		return nil
	}
	return tx.setRevocation(c, &Revocation{Time: tx.now, Reason: code}, reason)
}

// setRevocation gives c a revocation, a hold or, with nil, neither, and passes
// that down the delegation chain. The ACRL lists every AC affected, so that a
// verifier who does not follow chains is not misled.
func (tx *Tx) setRevocation(c *Certificate, revocation *Revocation, reason string) error {
	if c.Revocation = revocation; revocation != nil {
		revocation.By = tx.caller
	}
	if err := tx.recordStatus(c, reason); err != nil {
		return err
	}
	return tx.passDown(c)
}

// passDown has the ACs that were delegated from c follow its revocation.
func (tx *Tx) passDown(c *Certificate) error {
	children, err := tx.loadAll(c.Children)
	if err != nil {
		return err
	}
	for _, child := range children {
		if passed, changes := inherit(child.Revocation, c.Revocation); changes {
			if err := tx.setRevocation(child, passed, "delegated from AC "+c.Serial); err != nil {
				return err
			}
		}
	}
	return nil
}

// recordStatus brings the ACRL, the store and the trail up to date with c's revocation.
func (tx *Tx) recordStatus(c *Certificate, reason string) (err error) {
	event := audit.Event{Subject: c.Holder.String(), Object: c.Serial, Reason: reason}
	switch r := c.Revocation; {
	case r == nil:
		event.Action, err = "ac.reinstate", tx.unlist(&c.issued)
	case r.isHold():
		event.Action, err = "ac.suspend", tx.list(&c.issued, r)
	default:
		event.Action, event.Detail, err = "ac.revoke", r.Reason.String(), tx.list(&c.issued, r)
	}
	if err != nil {
		return err
	}
	if err := tx.save(c); err != nil {
		return err
	}
	return tx.audit(event)
}

// inherit returns what becomes of an AC's own revocation when its parent's
// becomes above, and whether that is a change.
func inherit(own, above *Revocation) (result *Revocation, changes bool) {
	switch {
	case own != nil && !own.isHold():
		return nil, false
	case above == nil:
		return nil, own != nil && own.Inherited
	case above.isHold():
		return &Revocation{Time: above.Time, Reason: attrcert.CertificateHold, Inherited: true}, own == nil
	}
	return &Revocation{Time: above.Time, Reason: attrcert.PrivilegeWithdrawn, Inherited: true}, true
}
