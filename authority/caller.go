package authority

import (
	"cmp"
	"errors"
	"slices"

	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// An AccessLevel says what a caller may do. Each level includes those before it.
type AccessLevel int

// The access levels.
const (
	User      AccessLevel = iota + 1
	Registrar             // a member of the registrars' group
	Administrator
)

// AccessLevel returns the caller's access level.
func (tx *Tx) AccessLevel() (AccessLevel, error) {
	if tx.isAdmin() {
		return Administrator, nil
	}
	entry, err := tx.dir.Entry(tx.caller)
	if errors.Is(err, directory.ErrNoSuchObject) {
		return User, nil
	}
	if err != nil {
		return User, err
	}
	for _, value := range entry.Values("memberOf") {
		if group, err := dn.Parse(string(value)); err == nil && group.Equal(tx.a.registrars()) {
			return Registrar, nil
		}
	}
	return User, nil
}

func (tx *Tx) isAdmin() bool { return tx.a.config.Store.Rules().IsAdmin(tx.caller) }

// requireAdmin refuses all but the administrator.
func (tx *Tx) requireAdmin(action string) error {
	return tx.a.config.Store.Rules().RequireAdmin(tx.caller, action)
}

// Subject returns whom a question to the PDP is about: the caller if login is
// empty, and otherwise a uid or a DN, which need not have an entry. Only the
// administrator may ask about others.
func (tx *Tx) Subject(login string) (dn.DN, error) {
	if login == "" {
		return tx.caller, nil
	}
	subject, err := dn.Parse(login)
	if err != nil {
		subject, err = tx.resolve("subject", login)
	}
	if tx.isAmong(subject) {
		return subject, nil
	}
	return subject, cmp.Or(tx.requireAdmin("ask about somebody else"), err)
}

// RequireRegistrar refuses all but registrars and the administrator.
func (tx *Tx) RequireRegistrar(action string) error {
	level, err := tx.AccessLevel()
	if err == nil && level < Registrar {
		return access.Refuse(access.Forbidden, "only the administrator and the members of %s may %s", tx.a.registrars(), action)
	}
	return err
}

// owns reports whether index lists number under the caller. Rights over a
// record come from an index and not from the names in the record, which a later
// entry may bear. So they can also be checked before the record is looked for.
func (tx *Tx) owns(index serial.Index, number string) bool {
	return index.Has(tx.dir, tx.caller, number)
}

func (tx *Tx) isAmong(parties ...dn.DN) bool {
	return !tx.caller.IsRoot() && slices.ContainsFunc(parties, tx.caller.Equal)
}

// VisibleParty returns whom a list is to be about: the one named, or else
// everybody (the root) for a registrar and themselves for any other caller.
// Field is the input that named came from.
func (tx *Tx) VisibleParty(field, named, action string) (dn.DN, error) {
	if named != "" {
		party, err := tx.resolve(field, named)
		if tx.isAmong(party) {
			return party, nil
		}
		// Rights come first, so that a refusal does not tell who exists.
		return party, cmp.Or(tx.RequireRegistrar(action), err)
	}
	if tx.caller.IsRoot() {
		return dn.DN{}, tx.RequireRegistrar(action)
	}
	if level, err := tx.AccessLevel(); err != nil || level >= Registrar {
		return dn.DN{}, err
	}
	return tx.caller, nil
}
