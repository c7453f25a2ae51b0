// Package directory keeps LDAP entries in bbolt and performs the operations of
// RFC 4511 on them. It knows nothing of the wire.
//
// There are two ways in. The methods of [Store] that take a [Caller] act for a
// client: they check its login, apply the access rules and tell the watchers.
// The methods of [Tx] act for the appliance itself, which may do all that the
// schema allows, and which keeps its other records in a [Table] of the same
// transaction. Package bulk imports and exports files through a [Loader].
//
// The package is the appliance's own and makes no compatibility promise.
package directory

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// AdminLogin is the name by which people log in as the administrator, whichever
// entry has that uid.
const AdminLogin = "admin"

// Config says how a [Store] behaves. Only Suffix is required.
type Config struct {
	// Suffix is the name that every entry is at or below.
	Suffix dn.DN
	// Admin is the administrator's name, which may lie outside the suffix. The default
	// is the one that [Tx.RecordAdmin] noted, or else cn=admin under the suffix.
	Admin dn.DN
	// Now is the clock. The default is [time.Now].
	Now func() time.Time
	// SizeLimit is the most entries that a client's search returns, or 0. As
	// in slapd, it does not bind the administrator.
	SizeLimit int
	// RefuseAnonymous leaves anonymous clients only the root DSE and the schema.
	RefuseAnonymous bool
	// OpenSchema takes unknown attribute types and object classes, and checks no entry against its classes.
	OpenSchema bool
	// PasswordsAsGiven stores a plain password without hashing it.
	PasswordsAsGiven bool
	// PasswordPolicy wins over what [Tx.SetPolicySettings] has stored.
	PasswordPolicy PolicySettings
	// Migrations bring an older store up to date when it is opened, and a dump
	// when it is loaded.
	Migrations Migrations
	// ReadOnly opens a store that exists, and never writes to its file. So an
	// older store keeps its format.
	ReadOnly bool
	// AfterHash, unless it is nil, is called after each slow hash of a password,
	// which leaves megabytes of garbage.
	AfterHash func()
}

// A Store is an open directory. It is safe for concurrent use.
type Store struct {
	config    Config
	rules     access.Rules
	db        *bbolt.DB
	latest    atomic.Pointer[schemaVersion]
	passwords *password.Checker
	watchers  []func(*Tx, Change) error
	outbox    *Outbox // nil unless one is kept
	queue     writeQueue
	resolved  resolutions
	referrals atomic.Pointer[referralNames]
	version   atomic.Uint64
	changed   atomic.Int64 // when that last moved, or the store was opened, in microseconds
}

// Open opens the store in the file at path, and creates it if there is none.
// A file that it refuses is left as it was.
func Open(path string, c Config) (*Store, error) {
	if c.Suffix.IsRoot() {
		return nil, errors.New("the base DN is empty: give one such as dc=example,dc=org")
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	s := &Store{
		config:    c,
		rules:     access.Rules{Admin: c.Suffix.Child("cn", AdminLogin), RefuseAnonymous: c.RefuseAnonymous, SizeLimit: c.SizeLimit},
		passwords: password.NewChecker(errBusyHashing, c.AfterHash),
		queue:     writeQueue{committing: make(chan struct{}, 1)},
	}
	s.changed.Store(c.Now().UnixMicro())
	s.latest.Store(&schemaVersion{Store: s, schema: schema.Standard(), since: c.Now()})
	err := s.currentSchema().checkName(c.Suffix)
	if err != nil {
		return nil, fmt.Errorf("the base DN cannot be used: %w", err)
	}
	if s.db, err = openFile(path, c); err != nil {
		return nil, cannotOpen(path, err)
	}
	prepare := s.migrate
	if c.ReadOnly {
		prepare = func() error { return s.View(func(*Tx) error { return nil }) } // which loads the schema
	}
	if err := catchDamage(prepare); err != nil {
		return nil, errors.Join(cannotOpen(path, err), s.Close())
	}
	if err := s.chooseAdmin(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close waits for the transactions under way and releases the file.
func (s *Store) Close() error { return s.db.Close() }

// Suffix returns the name that every entry is at or below.
func (s *Store) Suffix() dn.DN { return s.config.Suffix }

// Admin returns the administrator's name. Its entry is an ordinary one, except that
// it cannot be deleted or renamed, and that no search finds it outside the suffix.
func (s *Store) Admin() dn.DN { return s.rules.Admin }

// Version returns a number that changes with each write, before that write is
// acknowledged. A cache reads it first and its data second.
func (s *Store) Version() uint64 { return s.version.Load() }

// View runs read on a snapshot of the store.
func (s *Store) View(read func(*Tx) error) (err error) {
	defer packed.Recover(&err)
	return s.db.View(func(bolt *bbolt.Tx) error {
		tx, err := s.newTx(bolt)
		if err != nil {
			return err
		}
		return read(tx)
	})
}

// Update runs write in a transaction, which is on disk when Update returns nil
// and undone otherwise. A method of Tx that fails may have done half its work,
// so write should return that error.
func (s *Store) Update(write func(*Tx) error) (err error) {
	defer packed.Recover(&err)
	bolt, err := s.db.Begin(true)
	if err != nil {
		return err
	}
	defer bolt.Rollback() //nolint:errcheck // it fails only after a commit
	tx, err := s.newTx(bolt)
	if err != nil {
		return err
	}
	if err := write(tx); err != nil {
		return err
	}
	if err := tx.finish(); err != nil || tx.writes == 0 {
		return err
	}
	s.changed.Store(s.config.Now().UnixMicro())
	defer s.version.Add(1) // even a commit that failed may have become visible
	if err := bolt.Commit(); err != nil {
		return fmt.Errorf("the change was not saved: %w", explainShortage(err))
	}
	s.latest.Store(tx.store)
	return nil
}

// A Change is what a client's write did to one entry. Before is nil for an
// add, and After for a delete. Neither has the attributes that are derived on
// reading, such as memberOf.
type Change struct {
	By            Caller
	Before, After *Entry
}

// Watch has watcher called after each write of a client, inside its
// transaction, once for each entry that the write changed. An error undoes the
// write and is returned to the client. A transaction may be undone and run
// again, so a watcher must have no effect outside tx.
//
// Watch must be called before any client writes.
func (s *Store) Watch(watcher func(tx *Tx, c Change) error) {
	s.watchers = append(s.watchers, watcher)
}
