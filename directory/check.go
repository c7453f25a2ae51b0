package directory

import (
	"bytes"
	"io"
	"maps"
	"slices"

	"github.com/pmibox/pmibox/directory/internal/packed"
)

// CheckPages checks the file below the entries and the tables: that each page
// is either in use once or free, and that the keys are in order. Writes wait
// meanwhile, since they change which pages are free.
func (s *Store) CheckPages() Finding {
	return Examine("pages", func(f *Finding) {
		bolt, err := s.db.Begin(!s.db.IsReadOnly())
		if !f.Sound(err) {
			return
		}
		defer bolt.Rollback() //nolint:errcheck // nothing was written
		f.Checked = int(bolt.Size()) / s.db.Info().PageSize
		// bbolt checks on a goroutine of its own, where a page that points out
		// of the file would end the process. Here it is only a fault.
		tx := &Tx{bolt: bolt}
		if !f.Sound(tx.Dump(io.Discard)) {
			return
		}
		for err := range bolt.Check() {
			f.Sound(err)
		}
	})
}

// Check checks that the entries form a tree, and that the indexes have their
// terms and no others.
func (tx *Tx) Check() []Finding {
	return []Finding{Examine("entries", tx.checkEntries), Examine("indexes", tx.checkIndexes)}
}

func (tx *Tx) checkEntries(f *Finding) {
	tx.checkAdmin(f)
	cursor := tx.entries.Cursor()
	for key, record := cursor.First(); key != nil; key, record = cursor.Next() {
		f.Checked++
		r := row{key, record}
		switch name, err := tx.readWhole(r); {
		case err != nil:
			f.Faultf("the entry %.200q cannot be read to its end", name)
		case !bytes.Equal(key, tx.store.key(r.name())):
			f.Faultf("%s is not stored under its name", name)
		case parentKey(key) != nil && !tx.row(parentKey(key)).exists():
			f.Faultf("%s has no parent", name)
		case r.Get(objectClass) == nil || r.Get(entryUUID) == nil:
			f.Faultf("%s lacks its objectClass or its entryUUID", name)
		}
	}
}

// readWhole reads every part of r. It returns the entry's name, or its key if
// not even the name can be read.
func (tx *Tx) readWhole(r row) (name []byte, err error) {
	defer packed.Recover(&err)
	name = r.key //nolint:wastedassign // it is the result if the next line panics
	name = r.Name()
	tx.store.classes(slices.Values(tx.store.draftOf(r).get(tx.store.description(objectClass))))
	return name, nil
}

// checkIndexes looks for each term of each entry. An index that has more keys
// than were found so has some that it should not.
func (tx *Tx) checkIndexes(f *Finding) {
	found := make(map[string]int)
	cursor := tx.entries.Cursor()
	for key, record := cursor.First(); key != nil; key, record = cursor.Next() {
		if _, err := tx.readWhole(row{key, record}); err != nil {
			continue // checkEntries reports it
		}
		for _, t := range tx.store.terms(record) {
			if tx.isIndexed(t, key) {
				found[t.attribute]++
			} else {
				f.Faultf("the index of %s lacks a value of %s", t.attribute, packed.Record(record).Name())
			}
		}
	}
	for _, attribute := range slices.Sorted(maps.Keys(indexes)) {
		index := tx.index(attribute)
		if index == nil {
			continue
		}
		keys := index.Stats().KeyN
		if f.Checked += keys; keys != found[attribute] {
			f.Faultf("the index of %s has values that no entry has: %d", attribute, keys-found[attribute])
		}
	}
}

func (tx *Tx) isIndexed(t term, entryKey []byte) bool {
	index := tx.index(t.attribute)
	if index == nil {
		return false
	}
	wanted := append([]byte(t.text), entryKey...)
	key, _ := index.Cursor().Seek(wanted)
	return bytes.Equal(key, wanted)
}
