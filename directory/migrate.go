package directory

import (
	"fmt"
	"strconv"
)

// A Migration turns the content of a store from one format into the next. The
// format covers all that is on disk: buckets, keys, the records in tables, and
// which attributes have an index.
type Migration func(*Tx) error

// Migrations are the steps from format 1, in order. The first gives format 2.
// A released step is never changed or removed.
type Migrations []Migration

// Format returns the format that the last step gives.
func (m Migrations) Format() int { return 1 + len(m) }

// check refuses a format that no step leads from.
func (m Migrations) check(format uint64) error {
	if format < 1 || format > uint64(m.Format()) {
		return fmt.Errorf("it has format version %d, and this pmibox reads up to version %d: use a newer pmibox", format, m.Format())
	}
	return nil
}

// Format returns the format of the store's content. Only in a read-only store
// can it be older than that of [Config.Migrations].
func (tx *Tx) Format() int {
	format, _ := strconv.Atoi(string(tx.bolt.Bucket(metaBucket).Get(formatKey))) // Open has checked it
	return format
}

func (tx *Tx) setFormat(format int) error {
	tx.writes++
	return tx.bolt.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(format)))
}

// migrate brings the store to the newest format. Each step is one transaction,
// so a start that is cut off leaves a whole store, and the next start goes on.
func (s *Store) migrate() error {
	for done := false; !done; {
		if err := s.Update(func(tx *Tx) (err error) {
			done, err = tx.migrateOnce()
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// migrateOnce takes the next step, unless the content has the newest format.
func (tx *Tx) migrateOnce() (done bool, err error) {
	steps, from := tx.store.config.Migrations, tx.Format()
	if from == steps.Format() {
		return true, nil
	}
	if err := steps[from-1](tx); err != nil {
		return false, fmt.Errorf("it cannot be migrated from format %d to %d: %w", from, from+1, err)
	}
	return false, tx.setFormat(from + 1)
}
