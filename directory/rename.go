package directory

import (
	"context"

	"github.com/pmibox/pmibox/directory/dn"
)

// Rename gives an entry another name or parent. The entries below it go with
// it, and the references to any of them follow.
func (s *Store) Rename(ctx context.Context, caller Caller, request RenameRequest) error {
	if err := s.currentSchema().checkWritable(request.DN); err != nil {
		return err
	}
	permit, err := s.mayRename(caller.Name(), request)
	if err != nil {
		return err
	}
	return s.write(ctx, caller, keepingUIDsUnique(request.UniqueUID, permit.then(func(tx *Tx) error { return tx.rename(request) })))
}

func (tx *Tx) rename(request RenameRequest) error {
	s := tx.store
	top, err := tx.target(request.DN, request.Assertion)
	if err != nil {
		return err
	}
	newName, err := tx.destination(request)
	if err != nil {
		return err
	}
	if err := s.mayRemove(request.DN); err != nil {
		return err
	}
	renamed := s.draftOf(top)
	if request.DeleteOldRDN {
		if err := s.editNaming(renamed, ModifyDelete, renamed.name); err != nil {
			return err
		}
	}
	if err := s.editNaming(renamed, ModifyAdd, newName); err != nil {
		return err
	}
	if err := s.checkClasses(renamed, membersOptional); err != nil {
		return err
	}
	tx.stamp(renamed, modifiersName, modifyTimestamp)
	return tx.move(tx.subtree(top.key), renamed, newName)
}

// destination returns the name that a rename asks for, if it can be had.
func (tx *Tx) destination(request RenameRequest) (dn.DN, error) {
	s := tx.store
	if request.NewRDN.Depth() != 1 {
		return dn.DN{}, refuseField(nameField, InvalidDNSyntax, "the new RDN %.200q must be one level, such as cn=Ann: give a new parent as the new superior", request.NewRDN)
	}
	if err := s.checkName(request.NewRDN); err != nil {
		return dn.DN{}, err
	}
	superior := request.DN.Parent()
	if request.NewSuperior != nil {
		superior = *request.NewSuperior
	}
	if !superior.Within(s.Suffix()) {
		return dn.DN{}, refuseField(nameField, AffectsMultipleDSAs, "an entry cannot move out of the base DN %s", s.Suffix())
	}
	if superior.Within(request.DN) {
		return dn.DN{}, refuseField(nameField, UnwillingToPerform, "an entry cannot move below itself")
	}
	parent, err := tx.lookUp(superior)
	if err != nil {
		return dn.DN{}, err
	}
	name := request.NewRDN.Under(parent.name())
	if !name.Equal(request.DN) && tx.row(s.key(name)).exists() {
		return dn.DN{}, errExists(name)
	}
	return name, nil
}

// move puts a subtree at a new name. Top is the new draft of its first entry.
func (tx *Tx) move(subtree []row, top *draft, to dn.DN) error {
	from := top.name
	rebase := func(name dn.DN) dn.DN { return name.Rebase(from, to) }
	redirection := newRedirection(subtree, rebase)
	if err := tx.redirectReferrers(subtree, redirection); err != nil {
		return err
	}
	for i, before := range subtree {
		d := top
		if i > 0 {
			d = tx.store.draftOf(before)
		}
		d.name = rebase(d.name)
		tx.redirect(d, redirection)
		if err := tx.replace(before, tx.store.rowOf(d)); err != nil {
			return err
		}
	}
	return nil
}
