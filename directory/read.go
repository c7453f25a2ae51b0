package directory

import (
	"iter"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/filter"
)

// Entry returns the entry of that name, with its operational attributes.
func (tx *Tx) Entry(name dn.DN) (*Entry, error) {
	r, err := tx.lookUp(name)
	return tx.detach(r, tx.store.everything()), err
}

// Entries yields the entries that match an RFC 4515 filter, parents first.
// The caller may write while it ranges over them.
func (tx *Tx) Entries(filter string) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		c, err := tx.store.readerFor(tx.store.Admin()).parseFilter(filter)
		if err != nil {
			yield(nil, err)
			return
		}
		for entry := range tx.meeting(c, tx.store.everything()) {
			if !yield(entry, nil) {
				return
			}
		}
	}
}

// Find returns the entries in which attribute has that value.
func (tx *Tx) Find(attribute, value string) ([]*Entry, error) {
	if _, err := tx.store.describe(attribute); err != nil {
		return nil, err
	}
	all := tx.store.everything()
	return slices.Collect(tx.meeting(all.compile(filter.Filter{Op: filter.Equal, Attribute: attribute, Value: value}), all)), nil
}

func (tx *Tx) meeting(c condition, s *selection) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		w := newWalk(tx.store.key(tx.store.Suffix()), ScopeSubtree, c)
		for done := false; !done; {
			var b batch
			done = w.advance(tx, func(r row) bool {
				if b.isFull() {
					return false
				}
				b.add(tx, r, s)
				return true
			})
			for i := range b.entries {
				if !yield(&b.entries[i]) {
					return
				}
			}
		}
	}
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
