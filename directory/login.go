package directory

import (
	"context"
	"errors"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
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

// An Identity tells an entry from any other that had or will have its name. A
// login is good for as long as the UUID stays what it was before the bind.
type Identity struct {
	Name dn.DN  // as the entry spells it
	UUID string // empty if there is no entry
}

// Identity returns that of the entry with this name.
func (s *Store) Identity(name dn.DN) (Identity, error) {
	id := Identity{Name: name}
	err := s.View(func(tx *Tx) error {
		r := tx.row(s.key(name))
		if r.exists() && string(r.Name()) != name.String() {
			id.Name = r.name()
		}
		for value := range r.Get(entryUUID).All() {
			id.UUID = string(value)
		}
		return nil
	})
	return id, err
}
