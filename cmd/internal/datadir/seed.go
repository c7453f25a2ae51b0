package datadir

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
)

func (d *Dir) seedConfig() seed.Config {
	return seed.Config{Source: d.config.Seed, Store: d.Store, Now: d.Now, RealNow: d.config.RealNow, Log: d.config.Log}
}

// loadSeed loads s into a store without entries. Once its entries are there it
// calls open, which must leave the authority and the registry ready for use.
func (d *Dir) loadSeed(ctx context.Context, tx *directory.Tx, s *seed.Seed, open func() error) (seed.Outcome, error) {
	outcome, err := s.Load(ctx, tx, d.authoritiesAfter(open))
	outcome.Log(d.config.Log)
	if err != nil {
		return outcome, err
	}
	return outcome, d.addUsers(tx, d.Authority.Join(tx, d.Store.Admin()), outcome.LabACs)
}

func (d *Dir) authoritiesAfter(open func() error) func() (seed.Authorities, error) {
	return func() (seed.Authorities, error) {
		err := open()
		return seed.Authorities{Authority: d.Authority, Registry: d.Registry}, err
	}
}

var errRollBack = errors.New("the seed was only checked")

// TrySeed goes through the seeding of a first start in a temporary store, and
// ignores settings.Data. If use is nil nothing is committed; otherwise it is called
// with the seeded folder. The results are those of [seed.Seed.Load], or use's error.
func TrySeed(ctx context.Context, settings spec.Spec, use func(*Dir, spec.Config) error) (outcome seed.Outcome, err error) {
	if settings.Data, err = os.MkdirTemp("", "pmibox-seed-"); err != nil {
		return outcome, fmt.Errorf("%w: set TMPDIR to a folder that this user can write to", err)
	}
	defer os.RemoveAll(settings.Data) //nolint:errcheck // it is a temporary folder
	config, err := spec.Resolve(settings)
	if err != nil {
		return outcome, err
	}
	config.LabControls = false
	d, err := openStore(config)
	if err != nil {
		return outcome, err
	}
	defer d.Close() //nolint:errcheck // nothing is kept

	trial := d.seedConfig()
	trial.Trial = true
	s, err := seed.Read(trial)
	if err != nil {
		return outcome, err
	}
	err = d.Store.Update(func(tx *directory.Tx) error {
		open := func() error { return d.openSeeded(tx, s.Keys, ca.ECDSA.Generate, ca.ECDSA.Generate) }
		if outcome, err = s.Load(ctx, tx, d.authoritiesAfter(open)); err != nil || use != nil {
			return err
		}
		return errRollBack
	})
	if errors.Is(err, errRollBack) {
		return outcome, nil
	}
	if err != nil {
		return outcome, err
	}
	return outcome, use(d, config)
}
