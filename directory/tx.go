package directory

import (
	"bytes"
	"fmt"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A Tx is a transaction of the appliance's own. Its writes keep to the schema
// and maintain indexes and stamps, but pass no access rule and no watcher.
// What its methods return is the caller's to keep. It is for one goroutine.
type Tx struct {
	store   *schemaVersion
	bolt    *bbolt.Tx
	entries *bbolt.Bucket // from the key of an entry to its record

	writes    int                  // counts what has been written
	unindexed map[string][]posting // by attribute; see [Tx.flushIndex]
	deferred  []deferredCall
	client    *clientWrite // set while a client's write is applied
}

type deferredCall struct {
	name string
	call func() error
}

func (s *Store) newTx(bolt *bbolt.Tx) (*Tx, error) {
	known := s.currentSchema()
	tx := &Tx{store: known, bolt: bolt}
	err := tx.loadBuckets()
	if tx.store != known {
		s.latest.CompareAndSwap(known, tx.store)
	}
	return tx, err
}

// Suffix returns the name that every entry is at or below.
func (tx *Tx) Suffix() dn.DN { return tx.store.Suffix() }

// Writable reports whether tx is an update.
func (tx *Tx) Writable() bool { return tx.bolt.Writable() }

// Defer has call run at the end of an update, just before the commit, unless a
// call of that name is already waiting. An error from it undoes the update.
func (tx *Tx) Defer(name string, call func() error) {
	if !slices.ContainsFunc(tx.deferred, func(d deferredCall) bool { return d.name == name }) {
		tx.deferred = append(tx.deferred, deferredCall{name, call})
	}
}

// finish does all that was put off until the commit.
func (tx *Tx) finish() error {
	for len(tx.deferred) > 0 {
		next := tx.deferred[0]
		tx.deferred = tx.deferred[1:]
		if err := next.call(); err != nil {
			return err
		}
	}
	for attribute := range tx.unindexed {
		if err := tx.flushIndex(attribute); err != nil {
			return err
		}
	}
	return nil
}

// maxKeyLength bounds an entry's key, and so its name.
const maxKeyLength = 8192

// key returns where the entry of that name is stored, or nil for a name
// outside the suffix. It is [dn.DN.Key] from the suffix's last byte on, so each
// key begins and ends with a zero byte, and a subtree is a range of keys.
func (s *Store) key(name dn.DN) []byte { return s.keyOf([]byte(name.Key())) }

// keyOf is [Store.key] for a name that is given by its own key.
func (s *Store) keyOf(nameKey []byte) []byte {
	suffix := s.config.Suffix.Key()
	if !bytes.HasPrefix(nameKey, []byte(suffix)) {
		return nil
	}
	return nameKey[len(suffix)-1:]
}

// nameKey undoes [Store.key].
func (s *Store) nameKey(key []byte) []byte {
	return append([]byte(s.config.Suffix.Key()), key[1:]...)
}

// parentKey returns the key of an entry's parent, or nil for the suffix.
func parentKey(key []byte) []byte {
	if len(key) == 1 {
		return nil
	}
	return key[:bytes.LastIndexByte(key[:len(key)-1], 0)+1]
}

// after returns the least key that is greater than key.
func after(key []byte) []byte { return append(slices.Clip(key), 0) }

// afterSubtree returns the least key beyond the subtree at key.
func afterSubtree(key []byte) []byte { return append(slices.Clip(key[:len(key)-1]), 1) }

// A row is a stored entry in the memory map. It is good only during its transaction.
// The root DSE and the subschema entry are rows without a key.
type row struct {
	key []byte
	packed.Record
}

func (r row) exists() bool { return r.Record != nil }

// name returns the entry's DN as it is spelled in the store.
func (r row) name() dn.DN {
	name, err := dn.Parse(string(r.Name()))
	if err != nil {
		panic(packed.ErrDamaged)
	}
	return name
}

// storedType returns the type of an attribute in a row. The schema only grows,
// so a type that it lacks is damage.
func storedType(s *schema.Schema, description []byte) *schema.AttributeType {
	t := s.StoredType(description)
	if t == nil {
		panic(packed.ErrDamaged)
	}
	return t
}

func (tx *Tx) row(key []byte) row {
	if key == nil {
		return row{}
	}
	return row{key, tx.entries.Get(key)}
}

// lookUp returns the entry of that name, or says which part of it is missing.
func (tx *Tx) lookUp(name dn.DN) (row, error) {
	if r := tx.rowNamed(name); r.exists() {
		return r, nil
	}
	if err := tx.store.checkName(name); err != nil {
		return row{}, err
	}
	missing := &Error{Code: NoSuchObject, Message: fmt.Sprintf("there is no entry %.200q", name)}
	if !name.Within(tx.store.Suffix()) {
		missing.Message += fmt.Sprintf(": every name here ends with %s", tx.store.Suffix())
	}
	key := tx.store.key(name)
	for end := range key {
		if key[end] != 0 {
			continue
		}
		above := tx.row(key[:end+1])
		if !above.exists() {
			break
		}
		missing.MatchedDN = above.name()
	}
	return row{}, missing
}

func (tx *Tx) hasChildren(key []byte) bool {
	next, _ := tx.entries.Cursor().Seek(after(key))
	return key != nil && bytes.HasPrefix(next, key)
}

// subtree returns the entry at key and all below it, parents first.
func (tx *Tx) subtree(key []byte) []row {
	var rows []row
	cursor := tx.entries.Cursor()
	for k, v := cursor.Seek(key); bytes.HasPrefix(k, key); k, v = cursor.Next() {
		rows = append(rows, row{k, v})
	}
	return rows
}

// replace is the one place where entries are written. The zero row stands for
// no entry, on either side.
func (tx *Tx) replace(before, after row) error {
	if len(after.key) > maxKeyLength {
		return refuseField(nameField, NamingViolation, "the name %.60q... is beyond the DN length limit of %d bytes", after.Name(), maxKeyLength)
	}
	if after.exists() && after.key == nil {
		return tx.replaceOutsideAdmin(before, after)
	}
	tx.writes++
	if before.exists() && !bytes.Equal(before.key, after.key) {
		if err := tx.entries.Delete(before.key); err != nil {
			return err
		}
	}
	if after.exists() {
		if err := tx.entries.Put(after.key, after.Record); err != nil {
			return err
		}
	}
	tx.reindex(before, after)
	if tx.client != nil {
		tx.client.changed = append(tx.client.changed, rowChange{before, after})
	}
	if outbox := tx.store.outbox; outbox != nil {
		return tx.notify(outbox, before, after)
	}
	return nil
}
