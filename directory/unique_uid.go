package directory

import (
	"bytes"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
)

// withUID returns the first two entries that have a uid, without their attributes.
func (tx *Tx) withUID(uid string) ([]*Entry, error) {
	return tx.find("uid", uid, &selection{schemaView: tx.store.publicView()}, 2)
}

// IsAdminLogin reports whether a uid is [AdminLogin], as uids compare.
func IsAdminLogin(uid string) bool { return strings.EqualFold(strings.TrimSpace(uid), AdminLogin) }

// UIDConflict returns another entry that a uid of the named one stands for, so
// that nobody can log in to the named one by it. It returns the root if there is none.
func (tx *Tx) UIDConflict(name dn.DN, uid string) (other dn.DN, err error) {
	if IsAdminLogin(uid) {
		if name.Equal(tx.store.Admin()) {
			return dn.DN{}, nil
		}
		return tx.store.Admin(), nil
	}
	found, err := tx.withUID(uid)
	for _, entry := range found {
		if !entry.DN.Equal(name) {
			return entry.DN, nil
		}
	}
	return dn.DN{}, err
}

// UIDsToCheck returns those uids of a stored entry for which [Tx.UIDConflict] may
// find something. It costs one look into the index for each.
func (l *Loader) UIDsToCheck(e *PendingEntry) (uids []string) {
	t := l.tx.store.description("uid").Type
	index := l.tx.index(t.Name)
	if index == nil {
		return nil
	}
	for uid := range e.row.Get(t.Name).All() {
		key, _ := t.Equality.Key(nil, uid)
		prefix, cursor := append(indexes[t.Name].term(key), 0), index.Cursor()
		cursor.Seek(prefix)
		if second, _ := cursor.Next(); bytes.HasPrefix(second, prefix) || IsAdminLogin(string(uid)) {
			uids = append(uids, string(uid))
		}
	}
	return uids
}

// checkUID refuses a uid of the named entry that also stands for another entry.
func (tx *Tx) checkUID(name dn.DN, uid string) error {
	other, err := tx.UIDConflict(name, uid)
	if err != nil || other.IsRoot() {
		return err
	}
	return refuseField("uid", ConstraintViolation, "%.200q is already the login name of %s: choose another uid", uid, other)
}

// keepingUIDsUnique returns a client's write that, if unique is set, fails when
// it gives an entry a new uid that checkUID refuses.
func keepingUIDsUnique(unique bool, write func(*Tx) error) func(*Tx) error {
	if !unique {
		return write
	}
	return func(tx *Tx) error {
		if err := write(tx); err != nil {
			return err
		}
		for _, c := range tx.client.changed {
			had := slices.Collect(c.before.Get("uid").All())
			for uid := range c.after.Get("uid").All() {
				if slices.ContainsFunc(had, func(old []byte) bool { return bytes.EqualFold(old, uid) }) {
					continue
				}
				if err := tx.checkUID(c.after.name(), string(uid)); err != nil {
					return err
				}
			}
		}
		return nil
	}
}
