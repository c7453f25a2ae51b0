package directory

import (
	"iter"
	"math"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/filter"
	"github.com/pmibox/pmibox/directory/internal/packed"
)

// Entry returns the entry of that name, with its operational attributes.
func (tx *Tx) Entry(name dn.DN) (_ *Entry, err error) {
	defer packed.Recover(&err)
	r, err := tx.lookUp(name)
	return tx.detach(r, tx.store.everything()), err
}

// Exists reports whether there is an entry of that name.
func (tx *Tx) Exists(name dn.DN) bool { return tx.rowNamed(name).exists() }

// Records yields every entry as it is stored, parents first, for the packages of
// this folder. A record is good only until the next write or the end of tx.
func (tx *Tx) Records() iter.Seq[packed.Record] {
	return func(yield func(packed.Record) bool) {
		cursor := tx.entries.Cursor()
		for key, record := cursor.First(); key != nil && yield(record); {
			key, record = cursor.Next()
		}
	}
}

// Entries yields the entries that match an RFC 4515 filter, parents first, and
// ends after an error. The caller may write while it ranges over them.
func (tx *Tx) Entries(filter string) iter.Seq2[*Entry, error] {
	all := tx.store.everything()
	c, err := all.parseFilter(filter)
	if err != nil {
		return func(yield func(*Entry, error) bool) { yield(nil, err) }
	}
	return tx.matching(c, all)
}

// Find returns the entries in which attribute has that value. The value may
// come from anybody, so it never matches a secret.
func (tx *Tx) Find(attribute, value string) ([]*Entry, error) {
	if _, err := tx.store.describe(attribute); err != nil {
		return nil, err
	}
	return tx.find(attribute, value, tx.store.everything(), math.MaxInt)
}

// find returns the selected attributes of the first entries that [Tx.Find] would.
func (tx *Tx) find(attribute, value string, s *selection, limit int) (found []*Entry, err error) {
	c := tx.store.publicView().compile(filter.Filter{Op: filter.Equal, Attribute: attribute, Value: value})
	for entry, err := range tx.matching(c, s) {
		if err != nil {
			return nil, err
		}
		if found = append(found, entry); len(found) == limit {
			break
		}
	}
	return found, nil
}

func (tx *Tx) matching(c condition, s *selection) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		scan := newScopeScan(tx.store.key(tx.store.Suffix()), ScopeSubtree, c)
		for {
			entries, done, err := tx.nextBatch(scan, s)
			if err != nil {
				yield(nil, err)
				return
			}
			for i := range entries {
				if !yield(&entries[i], nil) {
					return
				}
			}
			if done {
				return
			}
		}
	}
}

func (tx *Tx) nextBatch(scan *scopeScan, s *selection) (_ []Entry, done bool, err error) {
	defer packed.Recover(&err)
	var b batch
	done = scan.advance(tx, func(r row) bool {
		if b.isFull() {
			return false
		}
		b.add(tx, r, s)
		return true
	})
	return b.entries, done, nil
}

// ObjectClasses returns the names of an entry's classes and their superclasses.
func (tx *Tx) ObjectClasses(name dn.DN) ([]string, error) {
	r, err := tx.lookUp(name)
	var names []string
	for _, class := range tx.store.classes(r.Get(objectClass).All()) {
		for _, above := range class.Lineage {
			if !slices.Contains(names, above.Name) {
				names = append(names, above.Name)
			}
		}
	}
	return names, err
}
