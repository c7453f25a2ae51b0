package authority

import (
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A removedName is a name whose entry was deleted, or renamed to become moved.
type removedName struct {
	name  dn.DN
	moved *directory.Entry
}

func (d removedName) reason() (attrcert.Reason, string) {
	if d.moved == nil {
		return attrcert.CessationOfOperation, "its holder was deleted"
	}
	return attrcert.AffiliationChanged, "its holder was renamed"
}

// newName returns the name of the renamed entry, or the old name after a deletion.
func (d removedName) newName() dn.DN {
	if d.moved == nil {
		return d.name
	}
	return d.moved.DN
}

// unpublish removes certificates of the old name from the renamed entry.
func (d removedName) unpublish(dir *directory.Tx, attribute publish.Attribute, values ...[]byte) error {
	if d.moved == nil {
		return nil
	}
	absent := func(der []byte) bool { return !attribute.Holds(d.moved, der) } // such as one that a restore revoked
	return attribute.Remove(dir, d.moved.DN, slices.DeleteFunc(values, absent)...)
}

// revokeAllOf revokes all that was tied to a name, so that a later entry of that name
// inherits nothing: no certificate, and no right to see one.
func (tx *Tx) revokeAllOf(d removedName) error {
	if err := tx.revokeACsOf(d); err != nil {
		return err
	}
	if err := tx.FlawedACs().withdrawAllOf(d); err != nil {
		return err
	}
	return tx.PKCs().revokeAllOf(d)
}

func (tx *Tx) revokeACsOf(d removedName) error {
	code, reason := d.reason()
	var held [][]byte
	for _, number := range certificatesByHolder.Of(tx.dir, d.name) {
		c, err := tx.load(number)
		if err != nil {
			return err
		}
		if err := tx.revoke(c, code, reason); err != nil {
			return err
		}
		held = append(held, c.DER)
	}
	if err := d.unpublish(tx.dir, publish.AC, held...); err != nil {
		return err
	}
	if err := certificatesByHolder.Clear(tx.dir, d.name); err != nil {
		return err
	}
	return certificatesByDelegator.Clear(tx.dir, d.name)
}
