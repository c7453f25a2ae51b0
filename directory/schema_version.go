package directory

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// schemaTable holds what was added to the schema, so that it is committed,
// undone and copied with the entries that need it.
const schemaTable = "schema"

var (
	definitionsKey = []byte("definitions") // a schema file
	digestKey      = []byte("digest")      // of that file and the access directives, which each transaction compares
)

// A schemaVersion is the store with one version of its schema. A transaction
// has the version of its snapshot. What was validated or compiled under one
// version is good under no other.
type schemaVersion struct {
	*Store
	schema     *schema.Schema
	directives access.Directives // nil under the default access rules
	digest     []byte            // nil for the standard schema
	since      time.Time
}

// currentSchema returns the schema version that the next transaction is likely to have.
func (s *Store) currentSchema() *schemaVersion { return s.latest.Load() }

// loadBuckets makes tx use the entries and the schema that its buckets hold now.
func (tx *Tx) loadBuckets() error {
	tx.entries = tx.bolt.Bucket(entriesBucket)
	table := tx.Table(schemaTable)
	digest := table.Get(digestKey)
	if tx.store = tx.store.currentSchema(); bytes.Equal(digest, tx.store.digest) {
		return nil
	}
	loaded, err := schema.Standard().Load(string(table.Get(definitionsKey)))
	if err != nil {
		return fmt.Errorf("the schema in the store is damaged: %w: restore a backup", err)
	}
	directives, err := loadDirectives(table, loaded)
	if err != nil {
		return err
	}
	tx.store = &schemaVersion{tx.store.Store, loaded, directives, digest, tx.store.config.Now()}
	return nil
}

// SetSchema makes extended the schema from here on. It must hold all of the present one.
func (tx *Tx) SetSchema(extended *schema.Schema) error {
	if err := tx.Table(schemaTable).Put(definitionsKey, []byte(extended.Added())); err != nil {
		return err
	}
	return tx.renewDigest()
}

// renewDigest makes tx, and all transactions after it, use what the schema's table holds now.
func (tx *Tx) renewDigest() error {
	table := tx.Table(schemaTable)
	digest := sha256.Sum256(append(table.Get(definitionsKey), table.Get(directivesKey)...))
	if err := table.Put(digestKey, digest[:]); err != nil {
		return err
	}
	return tx.loadBuckets()
}

var errSchemaChanged = refuse(Busy, "the schema changed during the operation: try it again")

// guard keeps f from running under another schema version than sv.
func (sv *schemaVersion) guard(f func(*Tx) error) func(*Tx) error {
	return func(tx *Tx) error {
		if tx.store != sv {
			return errSchemaChanged
		}
		return f(tx)
	}
}

// View is [Store.View] for what was prepared under sv.
func (sv *schemaVersion) View(read func(*Tx) error) error { return sv.Store.View(sv.guard(read)) }

// write is [Store.write] for what was prepared under sv.
func (sv *schemaVersion) write(ctx context.Context, caller Caller, apply func(*Tx) error) error {
	return sv.Store.write(ctx, caller, sv.guard(apply))
}

// Schema returns the schema of the transaction, for the packages of this folder.
func (tx *Tx) Schema() *schema.Schema { return tx.store.schema }
