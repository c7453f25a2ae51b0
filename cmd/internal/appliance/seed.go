package appliance

import (
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/directory"
)

// readSeed reads the example lab and the folder of --seed, as far as each is asked for.
func (a *Appliance) readSeed() (*seed.Seed, error) {
	return seed.Read(seed.Config{Lab: a.config.Lab, Folder: a.config.Seed, Store: a.store, Now: a.config.Now, Log: a.config.Log})
}

// plant loads s into a store without entries. Once those of s are there it
// calls open, which must leave the authority and the registry ready for use.
func (a *Appliance) plant(tx *directory.Tx, s *seed.Seed, open func() error) error {
	labACs, err := s.Plant(tx, func() (seed.Authorities, error) {
		err := open()
		return seed.Authorities{Authority: a.authority, Registry: a.registry}, err
	})
	if err != nil {
		return err
	}
	return a.enroll(tx, a.authority.Join(tx, a.store.Admin()), labACs)
}
