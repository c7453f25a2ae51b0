package appliance

import (
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

func TestALabWithSeededKeysGeneratesNone(t *testing.T) {
	t.Parallel()
	const base = "dc=example,dc=org"
	seed := t.TempDir()
	_, err := seedkeys.Generate(seed, dn.MustParse(base), nil, time.Now())
	check(t, err)
	a := start(t, spec.Spec{Seed: seed, BaseDN: base})
	_, _, err = a.maintenance.Reset(login.Trusted(a.Admin))
	check(t, err)
	if len(a.maintenance.keys) > 0 {
		t.Errorf("%d keys are generated for the next resets", len(a.maintenance.keys))
	}
	check(t, a.dir.Store.View(func(tx *directory.Tx) error {
		for _, name := range []string{seedkeys.CA, seedkeys.SAML, seedkeys.OIDC} {
			if kept, err := ca.Kept(tx, name); err != nil || !kept.Equal(a.dir.SeedKeys.Pairs[name].Certificate) {
				t.Errorf("the store lacks the seed's %s pair: %v", name, err)
			}
		}
		return nil
	}))
}
