package appliance

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"os"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/web/api"
)

// states has one record, under stateKey.
const states record.Table[state] = "appliance"

const stateKey = "state"

// state is what the appliance keeps of its own. A store without it is new.
type state struct {
	AdminToken string    `json:"adminToken"`
	PEPToken   string    `json:"pepToken"`
	LabUsers   []LabUser `json:"labUsers,omitempty"`
	// Unshown names the files of generated passwords until a start succeeds.
	Unshown []string `json:"unshown,omitempty"`
}

type keys struct{ saml, pep ca.KeyPair }

// provision makes what a new store lacks and renews what an old one needs, in
// one transaction: a start that is cut off leaves the store as it was.
func (a *Appliance) provision(ctx context.Context) error {
	defer headroom.Spare()()
	var applied []account
	err := a.store.Update(func(tx *directory.Tx) error {
		stored, err := states.Get(tx, stateKey)
		switch {
		case err != nil:
			return err
		case stored == nil:
			err = a.firstStart(ctx, tx)
		default:
			a.state, a.restarted = *stored, a.config.Now()
			err = a.restart(tx)
		}
		if err != nil {
			return err
		}
		if applied, err = a.applyPasswords(tx, a.Files.passwords()); err != nil {
			return err
		}
		return errors.Join(states.Put(tx, stateKey, &a.state), ctx.Err())
	})
	if err != nil {
		return err
	}
	for _, account := range applied {
		if err := a.Files.writeSecret(account.file, []byte(account.given)); err != nil {
			return err
		}
	}
	a.LabUsers = a.state.LabUsers
	return a.authority.RenewACRL()
}

func (a *Appliance) firstStart(ctx context.Context, tx *directory.Tx) error {
	aaKey, samlKey := ca.RSA.Start(), ca.RSA.Start()
	a.state = state{AdminToken: rand.Text(), PEPToken: rand.Text()}
	s, err := a.readSeed()
	if err != nil {
		return err
	}
	if _, err := a.plant(ctx, tx, s, func() error { return a.openAuthorities(tx, aaKey, samlKey) }); err != nil {
		return err
	}
	return a.generatePasswords(tx)
}

func (a *Appliance) restart(tx *directory.Tx) error {
	former := a.state.LabUsers
	if err := cmp.Or(a.forgetGoneUsers(tx), a.removeFilesOfGone(former)); err != nil {
		return err
	}
	return a.openAuthorities(tx, ca.RSA.Generate, ca.RSA.Generate)
}

func (a *Appliance) openAuthorities(tx *directory.Tx, aaKey, samlKey ca.KeySource) (err error) {
	config, branch := &a.config, authority.Branch(a.config.BaseDN)
	if a.ca, err = ca.Open(tx, branch.Child("cn", "CA"), config.Now); err != nil {
		return err
	}
	for _, k := range []struct {
		pair    *ca.KeyPair
		purpose string
		profile ca.Profile
		key     ca.KeySource
	}{
		{&a.keys.pep, "pep", ca.Profile{Subject: branch.Child("cn", "PEP"), Use: ca.TLSClient}, ca.ECDSA.Generate},
		{&a.keys.saml, "saml", ca.Profile{Subject: branch.Child("cn", "SAML"), Use: ca.MessageSigner}, samlKey},
	} {
		if *k.pair, err = a.ca.Keep(tx, k.purpose, k.profile, k.key); err != nil {
			return err
		}
	}

	settings := authority.Config{
		Store: a.store, CA: a.ca, Now: config.Now,
		ParsePolicy: func(document []byte) (authority.Policy, error) { return pdp.ParsePolicy(document, config.Zone) },
	}
	// An AC outlives a port that was picked for one run.
	if public, _ := config.publicURLs(config.Listen); public != "" {
		settings.ACRLURL = func(keyID string) string { return public + api.ACRLPath + "?key=" + keyID }
	}
	if a.authority, err = authority.Open(tx, settings, aaKey); err != nil {
		return err
	}
	return a.openRegistry()
}

// logIgnored names the flags that this start had no use for.
func (a *Appliance) logIgnored() {
	log, restarted := a.config.Log, !a.restarted.IsZero()
	if files, _ := os.ReadDir(a.config.Seed); restarted && len(files) > 0 {
		log.Info("seed skipped: the data folder is already seeded; `pmibox reset` returns to the seed as it is now", "seed", a.config.Seed)
	}
	if restarted && a.config.Lab && len(a.LabUsers) == 0 {
		log.Info("example lab skipped: it is loaded only at the first start; give --data a new folder to have it")
	}
	if a.config.UserPassword != "" && len(a.LabUsers) == 0 {
		log.Warn("--user-password is ignored: it is for the users of the example lab, and there are none")
	}
}
