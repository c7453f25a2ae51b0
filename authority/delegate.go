package authority

import (
	"cmp"
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/access"
)

// maxChildren bounds the delegations from one AC, which its holder can make
// without anybody's approval.
const maxChildren = 1000

// Delegate passes roles of a delegable AC on to another holder. The AA signs
// on behalf of the AC's holder, who must be the caller, unless that is the
// administrator. The terms default to all the AC's roles, for the rest of its
// period; its targets always carry over.
func (tx *Tx) Delegate(text string, terms Terms) (*Certificate, error) {
	if !tx.isAdmin() && !tx.owns(certificatesByHolder, serial.Normal(text)) {
		return nil, access.Refuse(access.Forbidden, "only its holder and the administrator may delegate from an AC")
	}
	parent, err := tx.load(text)
	if err != nil {
		return nil, err
	}
	if err := parent.checkDelegable(); err != nil {
		return nil, err
	}
	if field := terms.undelegableField(); field != "" {
		return nil, access.RefuseField(field, "a delegation passes on roles alone: leave out groups, targets and noRevAvail")
	}
	if len(terms.Roles) == 0 {
		terms.Roles = parent.Privileges.Roles
	}
	if terms.NotBefore.IsZero() {
		terms.NotBefore = later(tx.now, parent.NotBefore)
	}
	if terms.NotAfter.IsZero() {
		terms.NotAfter = parent.NotAfter
	}
	terms.Targets, terms.RoleAttribute = parent.Privileges.Targets, cmp.Or(terms.RoleAttribute, parent.Privileges.RoleAttribute)
	return tx.issue("ac.delegate", terms, parent)
}

// undelegableField names a field that is set, but that a delegation cannot have.
func (p Privileges) undelegableField() string {
	switch {
	case len(p.Groups) > 0:
		return "groups"
	case len(p.Targets) > 0:
		return "targets"
	case p.NoRevAvail:
		return "noRevAvail"
	}
	return ""
}

// checkDelegable refuses an AC from which no further one can derive now.
func (c *Certificate) checkDelegable() error {
	switch {
	case !c.Privileges.Delegable:
		return access.Refuse(access.Invalid, "AC %s is not delegable: ask for one that is", c.Serial)
	case len(c.Privileges.Roles) == 0:
		return access.Refuse(access.Invalid, "AC %s holds only groups, and a delegation passes on roles alone", c.Serial)
	case !c.State.inForce():
		return access.Refuse(access.Conflict, "cannot delegate from AC %s: it is %s", c.Serial, c.State)
	case len(c.Children) >= maxChildren:
		return access.Refuse(access.Conflict, "AC %s has been delegated %d times, which is the limit: renew it", c.Serial, maxChildren)
	}
	return nil
}

// draftLink makes d a delegation from parent, and returns the ACs above it,
// the first of the chain first. With no parent it does nothing.
func (tx *Tx) draftLink(d *draft, parent *Certificate) ([]*attrcert.Certificate, error) {
	if parent == nil {
		return nil, nil
	}
	if early := d.record.NotBefore.Before(parent.NotBefore); early || d.record.NotAfter.After(parent.NotAfter) {
		field := "notAfter"
		if early {
			field = "notBefore"
		}
		return nil, access.RefuseField(field, "a delegation must lie within the period of AC %s, %s to %s",
			parent.Serial, stamp(parent.NotBefore), stamp(parent.NotAfter))
	}

	links, err := tx.chainOf(parent)
	if err != nil {
		return nil, err
	}
	chain := make([]*attrcert.Certificate, len(links))
	for i, link := range links {
		if link.Holder.Equal(d.record.Holder) {
			return nil, access.RefuseField("holder", "%s holds AC %s higher up this chain: a delegation cannot form a cycle", link.Holder, link.Serial)
		}
		if chain[i], err = attrcert.Parse(link.DER); err != nil {
			return nil, err
		}
	}

	delegator, err := nameOf(parent.Holder)
	d.record.Parent, d.record.Delegator = parent.Serial, parent.Holder
	d.template.IssuedOnBehalfOf = new(attrcert.DirectoryName(delegator))
	d.template.AuthorityAttributeIDs = []attrcert.IssuerSerial{chain[len(chain)-1].ID()}
	return chain, err
}

// chainOf returns the delegation chain that ends in c, its first AC first.
func (tx *Tx) chainOf(c *Certificate) (chain []*Certificate, err error) {
	for chain = append(chain, c); c.Parent != ""; chain = append(chain, c) {
		if c, err = tx.load(c.Parent); err != nil {
			return nil, err
		}
	}
	slices.Reverse(chain)
	return chain, nil
}
