package directory

import (
	"context"
	"errors"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/filter"
)

// Bind checks a simple bind (RFC 4513 section 5.1). No name and no password is
// anonymous. A missing entry costs and says the same as a wrong password.
func (s *Store) Bind(ctx context.Context, name dn.DN, plain []byte) error {
	if len(plain) == 0 {
		if name.IsRoot() {
			return nil
		}
		return refuse(UnwillingToPerform, "the password is empty: give one, or leave out the DN to bind anonymously")
	}
	hashed, err := s.matchPassword(ctx, name, plain)
	if err != nil || hashed != nil {
		return err
	}
	if err := s.current().checkName(name); err != nil {
		return err
	}
	return refuse(InvalidCredentials, "the DN or the password is wrong")
}

// Login is [Store.Bind] for a person, who gives a DN or a uid, or "admin" for
// the administrator unless an entry has that uid. Nothing in its cost or its
// refusal tells whether the name exists.
func (s *Store) Login(ctx context.Context, login, plain string) (dn.DN, error) {
	name, err := s.Resolve(login)
	if errors.Is(err, ErrNoSuchObject) && strings.EqualFold(login, "admin") {
		name = s.Admin()
	} else if _, refused := errors.AsType[*Error](err); err != nil && !refused {
		return dn.DN{}, err
	}
	// An unknown login is tried as the root, which no password matches.
	hashed, err := s.matchPassword(ctx, name, []byte(plain))
	if err != nil {
		return dn.DN{}, err
	}
	if hashed == nil || plain == "" {
		return dn.DN{}, refuse(InvalidCredentials, "the name or the password is wrong")
	}
	return name, nil
}

// Resolve returns the name of the entry that a login stands for: its DN, or a
// uid that no other entry has.
func (tx *Tx) Resolve(login string) (dn.DN, error) {
	if name, err := dn.Parse(login); err == nil && !name.IsRoot() {
		if r := tx.row(tx.store.key(name)); r.exists() {
			return r.name(), nil
		}
	}
	namesOnly := tx.store.readerFor(tx.store.admin).selectAttributes("1.1")
	var found dn.DN
	for entry := range tx.meeting(namesOnly.compile(filter.Filter{Op: filter.Equal, Attribute: "uid", Value: login}), namesOnly) {
		if !found.IsRoot() {
			return dn.DN{}, refuse(UnwillingToPerform, "both %s and %s have the uid %.200q: give a DN", found, entry.DN, login)
		}
		found = entry.DN
	}
	if found.IsRoot() {
		kind := "uid"
		if strings.Contains(login, "=") {
			kind = "DN"
		}
		return dn.DN{}, refuse(NoSuchObject, "no entry has the %s %.200q", kind, login)
	}
	return found, nil
}

// Resolve is [Tx.Resolve] in a transaction of its own.
func (s *Store) Resolve(login string) (name dn.DN, err error) {
	err = s.View(func(tx *Tx) error {
		name, err = tx.Resolve(login)
		return err
	})
	return name, err
}

// EntryUUID returns what tells the entry of that name from any other that had
// or will have the name, or "" if there is none. A login is good for as long
// as this stays what it was before the bind.
func (s *Store) EntryUUID(name dn.DN) (id string, err error) {
	err = s.View(func(tx *Tx) error {
		for value := range tx.row(s.key(name)).Get(entryUUID).All() {
			id = string(value)
		}
		return nil
	})
	return id, err
}
