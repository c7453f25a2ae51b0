package appliance

import (
	"context"
	"errors"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/offline"
)

// TestSeed loads a seed as a first start would, into a temporary store, and calls
// test with the lab's PDP. It opens no port. The results are otherwise those of
// [datadir.TrySeed].
func TestSeed(ctx context.Context, settings spec.Spec, test func(offline.Lab, spec.Config) error) (seed.Outcome, error) {
	return datadir.TrySeed(ctx, settings, func(dir *datadir.Dir, config spec.Config) error {
		resolve := func(login string) (dn.DN, error) {
			name, err := dir.Store.Resolve(login)
			if refusal, ok := errors.AsType[*directory.Error](err); ok {
				err = errors.New(refusal.Message)
			}
			return name, err
		}
		decider := (&Appliance{config: config, dir: dir}).NewPDP()
		parseTime := func(text string) (time.Time, error) {
			if t, err := decider.ParseTime(text); err == nil {
				return t, nil
			}
			return config.Seed.DateOrder.ParseIn(text, config.Zone) // as a spreadsheet has rewritten it
		}
		return test(offline.Lab{PDP: decider, Resolve: resolve, ParseTime: parseTime}, config)
	})
}
