package authority

import (
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A departure is a name whose entry was deleted, or renamed to become moved.
type departure struct {
	name  dn.DN
	moved *directory.Entry
}

func (d departure) reason() (attrcert.Reason, string) {
	if d.moved == nil {
		return attrcert.CessationOfOperation, "its holder was deleted"
	}
	return attrcert.AffiliationChanged, "its holder was renamed"
}

// takeOut removes certificates of the old name from the renamed entry.
func (d departure) takeOut(dir *directory.Tx, slot publish.Slot, values ...[]byte) error {
	if d.moved == nil {
		return nil
	}
	absent := func(der []byte) bool { return !slot.Holds(d.moved, der) } // such as one that a restore revoked
	return slot.Remove(dir, d.moved.DN, slices.DeleteFunc(values, absent)...)
}

// forget ends all that was tied to a name, so that a later entry of that name
// inherits nothing: no privilege, no request, and no right to see either.
func (tx *Tx) forget(d departure) error {
	if err := tx.forgetACs(d); err != nil {
		return err
	}
	if err := tx.forgetFlawed(d); err != nil {
		return err
	}
	if err := tx.forgetPKCs(d); err != nil {
		return err
	}
	return tx.forgetRequests(d.name)
}

func (tx *Tx) forgetACs(d departure) error {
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
	if err := d.takeOut(tx.dir, publish.AC, held...); err != nil {
		return err
	}
	if err := certificatesByHolder.Clear(tx.dir, d.name); err != nil {
		return err
	}
	return certificatesByDelegator.Clear(tx.dir, d.name)
}

func (tx *Tx) forgetPKCs(d departure) error {
	pkcs, err := ca.Held(tx.dir, d.name)
	if err != nil {
		return err
	}
	code, reason := d.reason()
	for _, pkc := range pkcs {
		if err := tx.revokePKC(pkc, code, reason); err != nil {
			return err
		}
		if err := d.takeOut(tx.dir, publish.PKC, pkc.Pair.Certificate); err != nil {
			return err
		}
	}
	return nil
}
