package publisher

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// This file has what is done to one name in the target. Each step reads the
// store afresh, so none can send anything older than an earlier one did.

func (s *session) stored(name dn.DN) (entry *directory.PublicEntry, err error) {
	err = s.Store.View(func(tx *directory.Tx) error {
		entry = tx.PublicEntry(name)
		return nil
	})
	return entry, err
}

// level makes the target agree with the store about one name.
func (s *session) level(name dn.DN) error {
	ours, err := s.stored(name)
	if err != nil {
		return err
	}
	theirs, err := s.target.read(name)
	switch {
	case err != nil, ours == nil && theirs == nil:
		return err
	case ours == nil:
		return s.withdraw(name, theirs)
	case theirs == nil:
		return s.create(ours)
	case theirs.origin() != "" && !theirs.hasClass(ours.StructuralClass): // which no modify can change
		if err := s.withdraw(name, theirs); err != nil {
			return err
		}
		return s.create(ours)
	}
	return s.update(name, theirs, merge(ours, theirs))
}

// create adds an entry, and those above it that the target lacks.
func (s *session) create(ours *directory.PublicEntry) error {
	return s.belowParent(ours.DN, func() error { return s.count(s.target.add(ours.DN, merge(ours, nil))) })
}

// belowParent runs a write that needs the parent of name, and once more if
// that had to be published first.
func (s *session) belowParent(name dn.DN, write func() error) error {
	if err := write(); !isRefusal(err, ldap.LDAPResultNoSuchObject) || name.Equal(s.Store.Suffix()) {
		return err
	}
	if err := s.level(name.Parent()); err != nil {
		return fmt.Errorf("%s: %w", name.Parent(), err)
	}
	return write()
}

// update turns theirs into wanted, in one write. If the target refuses that,
// the credentials go without the rest, and the refusal still stands.
func (s *session) update(name dn.DN, theirs, wanted replica) error {
	err := s.replace(name, theirs, wanted)
	if isRefusal(err) {
		if err := s.replace(name, theirs, theirs.withCredentialsOf(wanted)); err != nil && !isRefusal(err) {
			return err
		}
	}
	return err
}

func (s *session) replace(name dn.DN, theirs, wanted replica) error {
	if changes := s.differences(theirs, wanted); len(changes) > 0 {
		return s.count(s.target.replace(name, changes))
	}
	return nil
}

// differences returns the attributes of wanted that theirs does not have just so.
func (s *session) differences(theirs, wanted replica) replica {
	changes := replica{}
	for _, side := range []replica{theirs, wanted} {
		for description := range side {
			held, due := theirs[description], wanted[description]
			if !slices.Equal(held, due) && !slices.Equal(s.canonical(description, held), s.canonical(description, due)) {
				changes[description] = due
			}
		}
	}
	return changes
}

// canonical undoes what a server is free to do to values: it may order them as
// it likes, and spell classes and DNs in its own way.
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

// withdraw takes out of the target what pmibox published at a name: its own
// part of somebody else's entry, or its own entry and its own entries below that.
func (s *session) withdraw(name dn.DN, theirs replica) error {
	if theirs.origin() == "" {
		return s.update(name, theirs, theirs.others())
	}
	if err := s.count(s.target.delete(name)); !isRefusal(err, ldap.LDAPResultNotAllowedOnNonLeaf) {
		return err
	}
	// While the entry has to stay, it must grant nothing.
	if err := s.replace(name, theirs, theirs.withCredentialsOf(nil)); err != nil {
		return err
	}
	if err := s.withdrawChildren(name); err != nil {
		return err
	}
	err := s.count(s.target.delete(name))
	if isRefusal(err, ldap.LDAPResultNotAllowedOnNonLeaf) {
		return nil // others' entries stand below it, and a later comparison looks again
	}
	return err
}

func (s *session) withdrawChildren(parent dn.DN) error {
	names, err := s.target.marked(parent, nil)
	if err != nil {
		return err
	}
	slices.SortFunc(names, func(a, b dn.DN) int { return cmp.Compare(b.Depth(), a.Depth()) })
	for _, name := range slices.DeleteFunc(names, parent.Equal) {
		theirs, err := s.target.read(name)
		if err == nil && theirs != nil {
			err = s.withdraw(name, theirs)
		}
		if err != nil {
			return err
		}
		if ours, err := s.stored(name); err != nil {
			return err
		} else if ours != nil {
			s.Compare() // it had to make way, and must come back
		}
	}
	return nil
}
