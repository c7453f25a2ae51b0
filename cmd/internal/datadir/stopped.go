package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/api"
)

// Stopped is a data folder on which no appliance runs. If one does, the error
// of each method matches [directory.ErrLocked].
type Stopped struct{ Data string }

// read calls f with the store, and leaves its file as it is.
func (s Stopped) read(f func(*directory.Store) error) error {
	suffix, err := directory.SuffixOf(StorePath(s.Data), recovery.Migrations)
	if err != nil {
		return err
	}
	store, err := directory.Open(StorePath(s.Data), directory.Config{Suffix: suffix, Now: time.Now, Migrations: recovery.Migrations, ReadOnly: true})
	if err != nil {
		return err
	}
	return errors.Join(f(store), store.Close())
}

func (s Stopped) explainMissing(err error) error {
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
	return findings, s.explainMissing(err)
}

// Backup returns a backup as a file.
func (s Stopped) Backup() (file []byte, err error) {
	err = s.read(func(store *directory.Store) error {
		file, err = recovery.Take(store, login.Trusted(store.Admin()), time.Now(), readPasswords(labfiles.In(s.Data)))
		return err
	})
	return file, s.explainMissing(err)
}

// Restore loads the backup in file. The folder need have no store, nor exist.
func (s Stopped) Restore(file []byte) (result api.Restoration, err error) {
	b, err := recovery.Read(file)
	if err != nil {
		return result, err
	}
	if err := s.read(b.Fits); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return result, err
	}
	// The addresses of the next start are unknown, and port 0 keeps them out of what is signed.
	config, err := spec.Resolve(spec.Spec{
		Data: filepath.Clean(s.Data), BaseDN: b.BaseDN.String(), AdminDN: b.AdminDN.String(), HTTP: "127.0.0.1:0", HTTPS: "127.0.0.1:0",
	})
	if err != nil {
		return result, err
	}
	d, err := openStore(config)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if result.Restoration, err = d.Restore(login.Trusted(d.Store.Admin()), b); err != nil {
		return result, err
	}
	if err := d.WriteFiles(); err != nil {
		result.Warnings = []string{fmt.Sprintf("the store has its new content, but the files in %s are out of date until the next start: %v", d.Files, err)}
	}
	return result, nil
}
