package seed

import (
	"path/filepath"
	"slices"

	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/directory/bulk"
)

// readKeys reads the folder of keys, and lists its pairs in the place of that folder.
func (s *Seed) readKeys() {
	s.Keys = s.config.ReadKeys(s.config.Store.Suffix(), s.config.RealNow())
	if len(s.Keys.Pairs)+len(s.Keys.Faults) > 0 {
		s.folder = slices.DeleteFunc(s.folder, func(f *file) bool { return f.Name == filepath.Join(s.config.Folder, seedkeys.Folder) })
	}
	for _, name := range s.Keys.Names() {
		f := &file{Source: bulk.Source{Name: s.Keys.KeyFile(name)}, kind: keyPair, detail: "a key"}
		if s.Keys.Pairs[name].Certificate != nil && filepath.Base(f.Name) == name+".key" {
			f.detail += ", with " + name + ".pem"
		}
		s.folder = append(s.folder, f)
	}
}
