package authority

import (
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A removedName is the name of an entry that was deleted or renamed.
type removedName struct {
	name  dn.DN
	moved *directory.Entry // the entry under its new name, or nil if it was deleted
}

func (old removedName) reason() (attrcert.Reason, string) {
	if old.moved == nil {
		return attrcert.CessationOfOperation, "its holder was deleted"
	}
	return attrcert.AffiliationChanged, "its holder was renamed"
}

// newName returns the name of the renamed entry, or the old name after a deletion.
func (old removedName) newName() dn.DN {
	if old.moved == nil {
		return old.name
	}
	return old.moved.DN
}

// unpublish removes certificates of the old name from the renamed entry.
func (old removedName) unpublish(dir *directory.Tx, attribute publish.Attribute, values ...[]byte) error {
	if old.moved == nil {
		return nil
	}
	absent := func(der []byte) bool { return !attribute.Holds(old.moved, der) } // such as one that a restore revoked
	return attribute.Remove(dir, old.moved.DN, slices.DeleteFunc(values, absent)...)
}

// revokeAllOf revokes all that was tied to a name, so that a later entry of that name
// inherits nothing: no certificate, and no right to see one.
func (tx *Tx) revokeAllOf(old removedName) error {
	if err := tx.revokeACsOf(old); err != nil {
		return err
	}
	if err := tx.FlawedACs().withdrawAllOf(old); err != nil {
		return err
	}
	return tx.PKCs().revokeAllOf(old)
}

func (tx *Tx) revokeACsOf(old removedName) error {
	code, reason := old.reason()
	var held [][]byte
	for _, number := range certificatesByHolder.Of(tx.dir, old.name) {
		c, err := tx.load(number)
		if err != nil {
			return err
		}
		if err := tx.revoke(c, code, reason); err != nil {
			return err
		}
		held = append(held, c.DER)
	}
	if err := old.unpublish(tx.dir, publish.AC, held...); err != nil {
		return err
	}
	if err := certificatesByHolder.Clear(tx.dir, old.name); err != nil {
		return err
	}
	return certificatesByDelegator.Clear(tx.dir, old.name)
}
