package appliance

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/directory"
)

// Stopped is a data folder on which no appliance runs. If one does, the error
// of each method matches [directory.ErrLocked].
type Stopped struct {
	Data string
	Now  func() time.Time
}

// read calls f with the store, and leaves its file as it is.
func (s Stopped) read(f func(*directory.Store) error) error {
	suffix, err := directory.SuffixOf(storePath(s.Data))
	if err != nil {
		return err
	}
	store, err := directory.Open(storePath(s.Data), directory.Config{Suffix: suffix, Now: s.Now, ReadOnly: true})
	if err != nil {
		return err
	}
	return errors.Join(f(store), store.Close())
}

func (s Stopped) unlessEmpty(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no store in %s: give --data the appliance's folder, or give --url", s.Data)
	}
	return err
}

// Check returns what is found in each part of the store.
func (s Stopped) Check() (findings []directory.Finding, err error) {
	err = s.read(func(store *directory.Store) error {
		findings, err = recovery.Check(store)
		return err
	})
	if errors.Is(err, directory.ErrDamaged) {
		return []directory.Finding{directory.Examine("file", func(f *directory.Finding) { f.Checked, _ = 1, f.Sound(err) })}, nil
	}
	return findings, s.unlessEmpty(err)
}

// Backup returns a backup as a file.
func (s Stopped) Backup() (file []byte, err error) {
	err = s.read(func(store *directory.Store) error {
		file, err = recovery.Take(store, s.Now(), FilesIn(s.Data).passwords())
		return err
	})
	return file, s.unlessEmpty(err)
}

// Restore loads the backup in file. The folder need have no store, nor exist.
func (s Stopped) Restore(file []byte) (result authority.Restoration, err error) {
	b, err := recovery.Read(file)
	if err != nil {
		return result, err
	}
	if err := s.read(b.Fits); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return result, err
	}
	a, err := open(Config{Data: s.Data, BaseDN: b.BaseDN, Zone: time.UTC, Now: s.Now, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, a.store.Close()) }()
	result, done, err := a.restore(b, func(tx *directory.Tx) error { return a.openAuthorities(tx, ca.RSA.Generate, ca.RSA.Generate) })
	if err != nil {
		return result, err
	}
	return result, a.writeReplaced(done)
}
