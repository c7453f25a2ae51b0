package spec

import (
	"path/filepath"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

var defaultBaseDN = dn.MustParse(data.LabBaseDN)

// StorePath returns the path of the store in a data folder.
func StorePath(data string) string { return filepath.Join(data, seed.StoreFile) }

// inferBaseDN returns the base DN of a lab that is given none: the store's, else
// that of the seed's entries, else the default. Whatever cannot be read here is
// reported when the lab opens it.
func inferBaseDN(data string, source seed.Source) dn.DN {
	if suffix, err := directory.SuffixOf(StorePath(data), recovery.Migrations); err == nil && !isEmptyStore(StorePath(data), suffix) {
		return suffix
	}
	return source.BaseDN(defaultBaseDN)
}

// isEmptyStore recognizes what a first start leaves when it fails, whose suffix binds nobody.
func isEmptyStore(path string, suffix dn.DN) (empty bool) {
	store, err := directory.Open(path, directory.Config{Suffix: suffix, Now: time.Now, Migrations: recovery.Migrations, ReadOnly: true})
	if err != nil {
		return false
	}
	defer store.Close() //nolint:errcheck // nothing was written
	return store.View(func(tx *directory.Tx) error {
		_, err := tx.Entry(suffix)
		return err
	}) != nil
}
