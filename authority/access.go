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

func (tx *Tx) isAdmin() bool { return tx.a.config.Store.Rules().IsAdmin(tx.caller) }

// callerEntry returns the caller's entry, which is empty if they have none.
func (tx *Tx) callerEntry() (*directory.Entry, error) {
	entry, err := tx.dir.Entry(tx.caller)
	if errors.Is(err, directory.ErrNoSuchObject) {
		return &directory.Entry{}, nil
	}
	return entry, err
}

// isRegistrar counts the administrator as one, whatever the group says.
func (tx *Tx) isRegistrar() (bool, error) {
	if tx.isAdmin() {
		return true, nil
	}
	entry, err := tx.callerEntry()
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(entry.Values("memberOf"), func(value []byte) bool {
		group, err := dn.Parse(string(value))
		return err == nil && group.Equal(tx.a.registrars())
	}), nil
}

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
		subject, err = tx.resolve(login)
	}
	if tx.isAmong(subject) {
		return subject, nil
	}
	return subject, cmp.Or(tx.requireAdmin("ask about somebody else"), err)
}

// requireRegistrar refuses all but registrars.
func (tx *Tx) requireRegistrar(deed string) error {
	registrar, err := tx.isRegistrar()
	if err == nil && !registrar {
		return access.Refuse(access.Forbidden, "only the administrator and the members of %s may %s", tx.a.registrars(), deed)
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
