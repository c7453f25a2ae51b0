package directory

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/pmibox/pmibox/directory/dn"
)

// Add stores a new entry under an existing parent. Here and in [Tx.Modify], a
// userPassword that is not hashed yet is hashed first.
func (tx *Tx) Add(entry *Entry) error {
	d, err := tx.store.newDraft(entry.DN, entry.Attributes)
	if err != nil {
		return err
	}
	if err := tx.store.directHasher().hashPasswords(d.attributes...); err != nil {
		return err
	}
	return tx.add(d, "")
}

// Modify makes all the modifications to an entry, or none.
func (tx *Tx) Modify(name dn.DN, modifications ...Modification) error {
	edits, err := tx.store.validateEdits(modifications)
	if err != nil {
		return err
	}
	if err := tx.store.directHasher().hashEdits(edits, tx.Account(name).PasswordHashes); err != nil {
		return err
	}
	return tx.modify(ModifyRequest{DN: name}, edits)
}

// Add is [Tx.Add] for a client.
func (s *Store) Add(ctx context.Context, caller Caller, request AddRequest) error {
	if err := s.assumeFor(caller, request.DN, request.Attributes...); err != nil {
		return err
	}
	sv := s.currentSchema()
	d, err := sv.newDraft(request.DN, request.Attributes)
	if err != nil {
		return err
	}
	permit, err := sv.mayAdd(caller.Name(), d)
	if err != nil {
		return err
	}
	if err := sv.checkFirstPassword(ctx, caller, d); err != nil {
		return err
	}
	if err := s.queuedHasher(ctx).hashPasswords(d.attributes...); err != nil {
		return err
	}
	return sv.write(ctx, caller, keepingUIDsUnique(request.UniqueUID, permit.then(func(tx *Tx) error { return tx.add(d, request.Assertion) })))
}

// Modify is [Tx.Modify] for a client.
func (s *Store) Modify(ctx context.Context, caller Caller, request ModifyRequest) error {
	if err := s.assumeForChanges(caller, request); err != nil {
		return err
	}
	sv := s.currentSchema()
	edits, err := sv.validateEdits(request.Modifications)
	if err != nil {
		return err
	}
	if err := sv.checkWritable(request.DN); err != nil {
		return err
	}
	permit, err := s.mayModify(caller.Name(), request.DN, edits...)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(edits, func(e edit) bool { return e.Type.Name == userPassword }) {
		account, err := s.account(request.DN)
		if err != nil {
			return err
		}
		if err := s.checkPasswordEdits(ctx, caller, account, edits); err != nil {
			return err
		}
		if err := s.queuedHasher(ctx).hashEdits(edits, account.PasswordHashes); err != nil {
			return err
		}
	}
	return sv.write(ctx, caller, keepingUIDsUnique(request.UniqueUID, permit.then(func(tx *Tx) error { return tx.modify(request, edits) })))
}

// Delete removes an entry, and the references to it.
func (s *Store) Delete(ctx context.Context, caller Caller, request DeleteRequest) error {
	if err := s.currentSchema().checkWritable(request.DN); err != nil {
		return err
	}
	permit, err := s.mayDelete(caller.Name(), request)
	if err != nil {
		return err
	}
	return s.write(ctx, caller, permit.then(func(tx *Tx) error { return tx.delete(request) }))
}

// checkNewEntry completes a new entry, and checks that its name is free and its parent exists.
func (tx *Tx) checkNewEntry(d *draft) error {
	s := tx.store
	if err := s.addNaming(d); err != nil {
		return err
	}
	if err := s.checkClasses(d, membersRequired); err != nil {
		return err
	}
	if r := tx.rowNamed(d.name); r.exists() && !tx.isMadeSuffix(r) {
		return errExists(d.name)
	}
	if !d.name.Equal(s.Suffix()) && !s.isOutsideAdmin(d.name) {
		parent, err := tx.lookUp(d.name.Parent())
		if err != nil {
			return err
		}
		d.name = spelledUnder(d.name, parent)
	}
	return nil
}

func (tx *Tx) add(d *draft, assertion string) error {
	s := tx.store
	if err := tx.checkNewEntry(d); err != nil {
		return err
	}
	id := uuid.NewString()
	if d.name.Equal(s.Admin()) { // the administrator keeps one entryUUID, and so stays bound over a reset
		id = uuidOf(d.name)
	}
	made := tx.rowNamed(d.name) // which can only be a suffix entry that pmibox made
	if made.exists() {
		if err := tx.forgetMadeSuffix(); err != nil {
			return err
		}
		id = made.uuid()
	}
	d.set(s.description(entryUUID), []byte(id))
	tx.keepStatus(row{}, d, nil)
	tx.stamp(d, creatorsName, createTimestamp)
	tx.stamp(d, modifiersName, modifyTimestamp)
	r := s.rowOf(d)
	if err := s.viewFor(tx.author()).assert(tx, r, assertion); err != nil {
		return err
	}
	return tx.replace(made, r)
}

func errExists(name dn.DN) error {
	return refuseField(nameField, EntryAlreadyExists, "there is already an entry %.200q", name)
}

// spelledUnder returns name with its parent spelled as that entry spells itself.
func spelledUnder(name dn.DN, parent row) dn.DN {
	if name.Parent().String() == string(parent.Name()) {
		return name
	}
	return dn.New(name.RDN()).Under(parent.name())
}

// target returns the entry that a write is about, if it matches the assertion.
func (tx *Tx) target(name dn.DN, assertion string) (row, error) {
	r, err := tx.lookUp(name)
	if err != nil {
		return row{}, err
	}
	return r, tx.store.viewFor(tx.author()).assert(tx, r, assertion)
}

// modify applies edits, which are the validated modifications of request.
func (tx *Tx) modify(request ModifyRequest, edits []edit) error {
	before, err := tx.target(request.DN, request.Assertion)
	if err != nil {
		return err
	}
	d := tx.store.draftOf(before)
	for _, e := range edits {
		if err := d.apply(e, request.Permissive); err != nil {
			return err
		}
	}
	if err := tx.store.checkNaming(d); err != nil {
		return err
	}
	touchesGroup := slices.ContainsFunc(edits, func(e edit) bool { return isMembership(e.Type) || e.Type.Name == objectClass })
	if err := tx.store.checkClasses(d, !touchesGroup); err != nil {
		return err
	}
	tx.keepStatus(before, d, edits)
	tx.stamp(d, modifiersName, modifyTimestamp)
	return tx.replace(before, tx.store.rowOf(d))
}

// retiredUUIDs is the table of the entryUUIDs of deleted entries. A login is
// good while its entry has the same one, so an import must bring none of them back.
const retiredUUIDs = "spent-uuids"

func (tx *Tx) delete(request DeleteRequest) error {
	top, err := tx.target(request.DN, request.Assertion)
	if err != nil {
		return err
	}
	if !request.Tree && tx.hasChildren(top.key) {
		return refuse(NotAllowedOnNonLeaf, "the entry has entries below it: delete those first, or use the tree delete control")
	}
	if err := tx.store.mayRemove(request.DN); err != nil {
		return err
	}
	gone := tx.subtree(top.key)
	if err := tx.redirectReferrers(gone, newRedirection(gone, nil)); err != nil {
		return err
	}
	for _, r := range slices.Backward(gone) {
		if err := tx.Table(retiredUUIDs).Put([]byte(r.uuid()), []byte{1}); err != nil {
			return err
		}
		if err := tx.replace(r, row{}); err != nil {
			return err
		}
	}
	return nil
}

// author returns the client whose write is being applied. The appliance's own
// writes are the administrator's.
func (tx *Tx) author() dn.DN {
	if tx.client != nil {
		return tx.client.caller.Name()
	}
	return tx.store.Admin()
}

// stamp records in two attributes of d who is writing, and when.
func (tx *Tx) stamp(d *draft, who, when string) {
	s := tx.store
	d.set(s.description(who), []byte(tx.author().String()))
	d.set(s.description(when), timestamp(s.config.Now()))
}

func timestamp(t time.Time) []byte { return t.UTC().AppendFormat(nil, "20060102150405Z") }
