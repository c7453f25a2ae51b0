package directory

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/directory/internal/schema"
)

// schemaTable holds what was added to the schema, so that it is committed,
// undone and copied with the entries that need it.
const schemaTable = "schema"

var (
	definitionsKey = []byte("definitions") // a schema file
	digestKey      = []byte("digest")      // of that, for each transaction to look at
)

// An edition is the store under one schema. A transaction has that of its
// snapshot, and what was accepted or compiled under one edition is good under
// no other.
type edition struct {
	*Store
	schema *schema.Schema
	digest []byte // nil for the standard schema
	since  time.Time
}

// current returns the edition that the next transaction is likely to have.
func (s *Store) current() *edition { return s.latest.Load() }

// attach has tx see the entries and the schema that its buckets hold now.
func (tx *Tx) attach() error {
	tx.entries = tx.bolt.Bucket(entriesBucket)
	table := tx.Table(schemaTable)
	digest := table.Get(digestKey)
	if tx.store = tx.store.current(); bytes.Equal(digest, tx.store.digest) {
		return nil
	}
	loaded, err := schema.Standard().Load(string(table.Get(definitionsKey)))
	if err != nil {
		return fmt.Errorf("the schema in the store is damaged: %w: restore a backup", err)
	}
	tx.store = &edition{tx.store.Store, loaded, digest, tx.store.config.Now()}
	return nil
}

// SetSchema makes extended the schema from here on. It must hold all of the present one.
func (tx *Tx) SetSchema(extended *schema.Schema) error {
	definitions := []byte(extended.Added())
	digest := sha256.Sum256(definitions)
	table := tx.Table(schemaTable)
	if err := table.Put(definitionsKey, definitions); err != nil {
		return err
	}
	if err := table.Put(digestKey, digest[:]); err != nil {
		return err
	}
	return tx.attach()
}

var errSchemaChanged = refuse(Busy, "the schema changed during the operation: try it again")

// only keeps f from running under another edition than ed.
func (ed *edition) only(f func(*Tx) error) func(*Tx) error {
	return func(tx *Tx) error {
		if tx.store != ed {
			return errSchemaChanged
		}
		return f(tx)
	}
}

// View is [Store.View] for what was prepared under ed.
func (ed *edition) View(read func(*Tx) error) error { return ed.Store.View(ed.only(read)) }

// write is [Store.write] for what was prepared under ed.
func (ed *edition) write(ctx context.Context, caller Caller, apply func(*Tx) error) error {
	return ed.Store.write(ctx, caller, ed.only(apply))
}

// Schema returns the schema of the transaction, for the packages of this folder.
func (tx *Tx) Schema() *schema.Schema { return tx.store.schema }
