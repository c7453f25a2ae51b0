package directory

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/filter"
)

// withUID returns the names of the first two entries that have a uid.
func (tx *Tx) withUID(uid string) (names []dn.DN) {
	namesOnly := tx.store.readerFor(tx.store.Admin()).selectAttributes("1.1")
	for entry := range tx.meeting(namesOnly.compile(filter.Filter{Op: filter.Equal, Attribute: "uid", Value: uid}), namesOnly) {
		if names = append(names, entry.DN); len(names) == 2 {
			break
		}
	}
	return names
}

// checkUID refuses a uid of the named entry by which nobody could log in to it,
// since it also stands for another entry.
func (tx *Tx) checkUID(name dn.DN, uid string) error {
	others := slices.DeleteFunc(tx.withUID(uid), name.Equal)
	if strings.EqualFold(strings.TrimSpace(uid), AdminLogin) && !name.Equal(tx.store.Admin()) {
		others = []dn.DN{tx.store.Admin()}
	}
	if len(others) == 0 {
		return nil
	}
	return &Error{Code: ConstraintViolation, Field: "uid", Message: fmt.Sprintf("%.200q is already the login name of %s: choose another uid", uid, others[0])}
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
