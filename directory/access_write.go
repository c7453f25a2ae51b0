package directory

import (
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// A permit is the part of the access rules that a client's write must pass again
// in its own transaction, since directives depend on the entries. It is nil if
// there is no such part.
type permit func(*Tx) error

// then returns the write that applies p first.
func (p permit) then(write func(*Tx) error) func(*Tx) error {
	if p == nil {
		return write
	}
	return func(tx *Tx) error {
		if err := p(tx); err != nil {
			return err
		}
		return write(tx)
	}
}

// mayWrite refuses a write before any slow work is done for it. Refusal is what the
// default rules say, and byDirectives what slapd.access(5) requires for the operation.
// Anonymous clients write under neither.
//
// As in slapd, a fault that check finds, such as a missing entry, comes before the refusal.
func (s *Store) mayWrite(who dn.DN, refusal error, check func(*Tx) error, byDirectives func(*Tx, *accessCheck) error) (permit, error) {
	if who.IsRoot() || s.rules.IsAdmin(who) || refusal == nil && s.currentSchema().directives == nil {
		return nil, refusal
	}
	p := func(tx *Tx) error {
		if err := check(tx); err != nil {
			return err
		}
		if c := tx.store.accessCheckFor(who); c != nil {
			return byDirectives(tx, c)
		}
		return refusal
	}
	return p, s.View(p)
}

// exists returns the check, for mayWrite, that the entry to be written exists.
func exists(name dn.DN) func(*Tx) error {
	return func(tx *Tx) error {
		_, err := tx.lookUp(name)
		return err
	}
}

func (sv *schemaVersion) mayAdd(who dn.DN, d *draft) (permit, error) {
	isNew := sv.guard(func(tx *Tx) error { return tx.checkNewEntry(d) })
	return sv.mayWrite(who, sv.rules.CheckWrite(who), isNew, func(tx *Tx, c *accessCheck) error {
		r := sv.rowOf(d)
		if err := c.requireOfParent(tx, r, access.Add); err != nil {
			return err
		}
		return c.require(tx, r, entryItself, access.Add)
	})
}

func (s *Store) mayModify(who, name dn.DN, edits ...edit) (permit, error) {
	attributes := make([]string, len(edits))
	for i, e := range edits {
		attributes[i] = e.Type.Name
	}
	return s.mayWrite(who, s.rules.CheckModify(who, name, attributes...), exists(name), func(tx *Tx, c *accessCheck) error {
		r := tx.row(s.key(name))
		if len(edits) == 0 { // which would still change the entry's stamps
			return c.require(tx, r, entryItself, access.Write)
		}
		for _, e := range edits {
			if who.Equal(name) && ppolicy.AttributeOf(e.Type.Name) != "" { // or "by self write" would be a way out of every policy
				return refuse(InsufficientAccessRights, "no access rule lets users change their own %s, which decides the state of their account: ask the administrator", e.Type.Name)
			}
			if err := c.require(tx, r, []byte(e.String()), e.needs()); err != nil {
				return err
			}
		}
		return nil
	})
}

// needs returns the privileges that e takes on its attribute.
func (e edit) needs() access.Privileges {
	switch {
	case e.op == ModifyAdd:
		return access.Add
	case e.op == ModifyDelete, len(e.values) == 0:
		return access.Delete
	}
	return access.Write
}

func (s *Store) mayDelete(who dn.DN, request DeleteRequest) (permit, error) {
	return s.mayWrite(who, s.rules.CheckWrite(who), exists(request.DN), func(tx *Tx, c *accessCheck) error {
		top := tx.row(s.key(request.DN))
		if err := c.requireDelete(tx, top); err != nil || !request.Tree {
			return err
		}
		for _, r := range tx.subtree(top.key)[1:] {
			if c.requireDelete(tx, r) != nil { // whose message would name an entry that may be hidden
				return refuse(InsufficientAccessRights, "the access rules do not let %s delete every entry below %s", who, top.Name())
			}
		}
		return nil
	})
}

func (c *accessCheck) requireDelete(tx *Tx, r row) error {
	if err := c.requireOfParent(tx, r, access.Delete); err != nil {
		return err
	}
	return c.require(tx, r, entryItself, access.Delete)
}

func (s *Store) mayRename(who dn.DN, request RenameRequest) (permit, error) {
	fromParent := access.Delete
	if request.NewSuperior == nil {
		fromParent = access.Write
	}
	mayLeave := func(tx *Tx) error { // slapd asks this before it looks for the entry
		if parent := tx.row(s.key(request.DN.Parent())); parent.exists() {
			if err := tx.store.accessCheckFor(who).require(tx, parent, entryChildren, fromParent); err != nil {
				return err
			}
		}
		return exists(request.DN)(tx)
	}
	return s.mayWrite(who, s.rules.CheckWrite(who), mayLeave, func(tx *Tx, c *accessCheck) error {
		r := tx.row(s.key(request.DN))
		if err := c.require(tx, r, entryItself, access.Write); err != nil {
			return err
		}
		newName, err := tx.destination(request)
		if err != nil {
			return err
		}
		if err := c.requireOfParent(tx, row{key: s.key(newName)}, access.Add); err != nil {
			return err
		}
		if !request.DeleteOldRDN { // whatever its manual says, slapd requires nothing for the new RDN's values
			return nil
		}
		naming, err := tx.store.naming(request.DN)
		for i := 0; i < len(naming) && err == nil; i++ {
			err = c.require(tx, r, []byte(naming[i].String()), access.Delete)
		}
		return err
	})
}

// requireOfParent requires privileges on the children of r's parent. The suffix
// has none, and is the administrator's to add and remove.
func (c *accessCheck) requireOfParent(tx *Tx, r row, needed access.Privileges) error {
	parent := tx.row(parentKey(r.key))
	if !parent.exists() {
		return c.store.rules.RequireAdmin(c.who, "add, delete or rename the base entry")
	}
	return c.require(tx, parent, entryChildren, needed)
}

// mayRemove keeps the administrator's entry where it is.
func (s *Store) mayRemove(name dn.DN) error {
	if s.Admin().Within(name) || name.Equal(s.Suffix()) {
		return refuse(UnwillingToPerform, "neither the administrator's entry nor the suffix above it can be deleted or renamed")
	}
	return nil
}
