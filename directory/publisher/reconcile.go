package publisher

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// The functions in this file act on one name in the target. Each reads the store
// again, so none can send anything older than an earlier one did.

func (s *session) stored(name dn.DN) (entry *directory.PublicEntry, err error) {
	err = s.Store.View(func(tx *directory.Tx) error {
		entry = tx.PublicEntry(name)
		return nil
	})
	return entry, err
}

// reconcile makes the target agree with the store about one name.
func (s *session) reconcile(name dn.DN) error {
	ours, err := s.stored(name)
	if err != nil {
		return err
	}
	theirs, err := s.target.read(name)
	switch {
	case err != nil, ours == nil && theirs == nil:
		return err
	case ours == nil:
		return s.unpublish(name, theirs)
	case theirs == nil:
		return s.create(ours)
	case theirs.origin() != "" && !theirs.hasClass(ours.StructuralClass): // which no modify can change
		if err := s.unpublish(name, theirs); err != nil {
			return err
		}
		return s.create(ours)
	}
	return s.update(name, theirs, merge(ours, theirs))
}

// create adds an entry, and those above it that the target lacks.
func (s *session) create(ours *directory.PublicEntry) error {
	return s.withParent(ours.DN, func() error { return s.countWrite(s.target.add(ours.DN, merge(ours, nil))) })
}

// withParent runs a write that needs the parent of name. If the parent is missing,
// it publishes the parent and runs the write again.
func (s *session) withParent(name dn.DN, write func() error) error {
	if err := write(); !isRefusal(err, ldap.LDAPResultNoSuchObject) || name.Equal(s.Store.Suffix()) {
		return err
	}
	if err := s.reconcile(name.Parent()); err != nil {
		return fmt.Errorf("%s: %w", name.Parent(), err)
	}
	return write()
}

// update turns theirs into wanted, in one write. If the target refuses that,
// update writes the credentials alone, and still returns the refusal.
func (s *session) update(name dn.DN, theirs, wanted targetEntry) error {
	err := s.replace(name, theirs, wanted)
	if isRefusal(err) {
		if err := s.replace(name, theirs, theirs.withCredentialsOf(wanted)); err != nil && !isRefusal(err) {
			return err
		}
	}
	return err
}

func (s *session) replace(name dn.DN, theirs, wanted targetEntry) error {
	if changes := s.differences(theirs, wanted); len(changes) > 0 {
		return s.countWrite(s.target.replace(name, changes))
	}
	return nil
}

// differences returns the attributes whose values differ, with the values of wanted.
func (s *session) differences(theirs, wanted targetEntry) targetEntry {
	changes := targetEntry{}
	for _, side := range []targetEntry{theirs, wanted} {
		for description := range side {
			held, due := theirs[description], wanted[description]
			if !slices.Equal(held, due) && !slices.Equal(s.canonical(description, held), s.canonical(description, due)) {
				changes[description] = due
			}
		}
	}
	return changes
}

// canonical returns values in a form that can be compared. A server may order them
// as it likes, and spell classes and DNs in its own way.
func (s *session) canonical(description string, values []string) []string {
	values = slices.Clone(values)
	isName := s.Store.Field(description).Reference
	for i, value := range values {
		if description == objectClass {
			values[i] = fold(value)
		} else if isName {
			if name, err := dn.Parse(value); err == nil {
				values[i] = name.Key()
			}
		}
	}
	slices.Sort(values)
	return values
}

// unpublish removes from the target what pmibox published at a name: its part of
// somebody else's entry, or its own entry and its own entries below that.
func (s *session) unpublish(name dn.DN, theirs targetEntry) error {
	if theirs.origin() == "" {
		return s.update(name, theirs, theirs.foreignPart())
	}
	if err := s.countWrite(s.target.delete(name)); !isRefusal(err, ldap.LDAPResultNotAllowedOnNonLeaf) {
		return err
	}
	// While the entry has to stay, it must grant nothing.
	if err := s.replace(name, theirs, theirs.withCredentialsOf(nil)); err != nil {
		return err
	}
	if err := s.unpublishChildren(name); err != nil {
		return err
	}
	err := s.countWrite(s.target.delete(name))
	if isRefusal(err, ldap.LDAPResultNotAllowedOnNonLeaf) {
		return nil // others' entries stand below it, and a later comparison looks again
	}
	return err
}

func (s *session) unpublishChildren(parent dn.DN) error {
	names, err := s.target.searchMarked(parent, nil)
	if err != nil {
		return err
	}
	slices.SortFunc(names, func(a, b dn.DN) int { return cmp.Compare(b.Depth(), a.Depth()) })
	for _, name := range slices.DeleteFunc(names, parent.Equal) {
		theirs, err := s.target.read(name)
		if err == nil && theirs != nil {
			err = s.unpublish(name, theirs)
		}
		if err != nil {
			return err
		}
		if ours, err := s.stored(name); err != nil {
			return err
		} else if ours != nil {
			s.Compare() // it was deleted only so that its parent could be, and must come back
		}
	}
	return nil
}
