package appliance

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/web/api"
)

func (a *Appliance) seedConfig() seed.Config {
	c := &a.config
	return seed.Config{Lab: c.Lab, Folder: c.Seed, Dialect: c.Dialect, Store: a.store, Now: c.Now, Log: c.Log}
}

// readSeed reads the example lab and the folder of --seed, as far as each is asked for.
func (a *Appliance) readSeed() (*seed.Seed, error) { return seed.Read(a.seedConfig()) }

// plant loads s into a store without entries. Once those of s are there it
// calls open, which must leave the authority and the registry ready for use.
func (a *Appliance) plant(ctx context.Context, tx *directory.Tx, s *seed.Seed, open func() error) (seed.Outcome, error) {
	outcome, err := s.Plant(ctx, tx, a.authoritiesAfter(open))
	outcome.Log(a.config.Log)
	if err != nil {
		return outcome, err
	}
	return outcome, a.enroll(tx, a.authority.Join(tx, a.store.Admin()), outcome.LabACs)
}

// describe is for whoever asked for a reset, and may not see the log.
func (a *Appliance) describe(outcome seed.Outcome) (s api.Seeding) {
	if a.config.Lab {
		s.Loaded = append(s.Loaded, "the example lab")
	}
	for _, account := range outcome.Applied {
		s.Loaded = append(s.Loaded, account.File+": "+account.Detail)
	}
	for _, account := range outcome.Skipped {
		s.Warnings = append(s.Warnings, account.File+" was skipped: "+account.Detail)
	}
	s.Warnings = append(s.Warnings, outcome.Warnings...)
	if s.Loaded == nil {
		s.Warnings = append(s.Warnings, "there was nothing to load, so the lab is empty: give serve a --seed with your files, and reset again")
	}
	return s
}

func (a *Appliance) authoritiesAfter(open func() error) func() (seed.Authorities, error) {
	return func() (seed.Authorities, error) {
		err := open()
		return seed.Authorities{Authority: a.authority, Registry: a.registry}, err
	}
}

var errTrialOver = errors.New("the trial is over")

// CheckSeed goes through the seeding of a first start, in a temporary store and
// a transaction that is given up. It has no use for config.Data. The results
// are those of [seed.Seed.Plant].
func CheckSeed(ctx context.Context, config Config) (outcome seed.Outcome, err error) {
	if config.Data, err = os.MkdirTemp("", "pmibox-seed-"); err != nil {
		return outcome, fmt.Errorf("%w: set TMPDIR to a folder that this user can write to", err)
	}
	defer os.RemoveAll(config.Data) //nolint:errcheck // it holds an empty store
	a, err := open(config)
	if err != nil {
		return outcome, err
	}
	defer a.store.Close() //nolint:errcheck // nothing is committed

	trial := a.seedConfig()
	trial.Trial = true
	s, err := seed.Read(trial)
	if err != nil {
		return outcome, err
	}
	err = a.store.Update(func(tx *directory.Tx) error {
		open := func() error { return a.openAuthorities(tx, ca.ECDSA.Generate, ca.ECDSA.Generate) }
		if outcome, err = s.Plant(ctx, tx, a.authoritiesAfter(open)); err != nil {
			return err
		}
		return errTrialOver
	})
	if errors.Is(err, errTrialOver) {
		return outcome, nil
	}
	return outcome, err
}
