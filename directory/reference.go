package directory

import (
	"bytes"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// references are the attributes whose values follow the entry that they name.
var references = func() (names []string) {
	for name, kind := range indexes {
		if kind == byName {
			names = append(names, name)
		}
	}
	return names
}()

func isMembership(t *schema.AttributeType) bool { return t.Name == member || t.Name == uniqueMember }

// referrers returns in order the entries that name any of targets in any of
// the attributes, which are references.
func (tx *Tx) referrers(targets []row, attributes ...string) []row {
	var keys [][]byte
	for _, attribute := range attributes {
		for _, target := range targets {
			if target.key == nil {
				continue
			}
			set := tx.withTerms(attribute, tx.store.nameKey(target.key))
			for key := set.seek([]byte{0}); key != nil; key = set.seek(after(key)) {
				keys = append(keys, key)
			}
		}
	}
	slices.SortFunc(keys, bytes.Compare)
	var rows []row
	for _, key := range slices.CompactFunc(keys, bytes.Equal) {
		rows = append(rows, tx.row(key))
	}
	return rows
}

// A redirection says what becomes of the references to some entries.
type redirection struct {
	keys    map[string]bool
	newName func(dn.DN) dn.DN // nil if the entries are deleted
}

func newRedirection(targets []row, newName func(dn.DN) dn.DN) redirection {
	r := redirection{make(map[string]bool, len(targets)), newName}
	for _, target := range targets {
		r.keys[string(target.key)] = true
	}
	return r
}

// redirectReferrers rewrites, once each, the entries outside a subtree that
// refer into it.
func (tx *Tx) redirectReferrers(subtree []row, r redirection) error {
	for _, before := range tx.referrers(subtree, references...) {
		if r.keys[string(before.key)] {
			continue
		}
		d := tx.store.draftOf(before)
		tx.redirect(d, r)
		if err := tx.replace(before, tx.store.rowOf(d)); err != nil {
			return err
		}
	}
	return nil
}

// redirect rewrites the references that d holds.
func (tx *Tx) redirect(d *draft, r redirection) {
	for _, a := range slices.Clone(d.attributes) {
		if indexes[a.Type.Name] != byName {
			continue
		}
		if values, changed := tx.store.redirected(a, r); changed {
			d.set(a.Description, values...)
			tx.stamp(d, modifiersName, modifyTimestamp)
		}
	}
}

func (sv *schemaVersion) redirected(a attribute, r redirection) (values [][]byte, changed bool) {
	seen := make(map[string]bool, len(a.values))
	for _, value := range a.values {
		key := a.appendKey(nil, value)
		if r.keys[string(sv.keyOf(namePart(key)))] {
			if changed = true; r.newName == nil {
				continue
			}
			name, uid, _ := a.Type.Syntax.SplitName(value) // it was validated when it was written
			value = append([]byte(r.newName(name).String()), uid...)
			key = a.appendKey(nil, value)
		}
		if !seen[string(key)] { // the new name may be there already
			seen[string(key)] = true
			values = append(values, value)
		}
	}
	return values, changed
}
