package datadir

import (
	"context"
	"errors"
	"os"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/oidc"
)

// Open opens the data folder, seeds it if it is new, and brings DATA/lab up to date.
func Open(ctx context.Context, config spec.Config) (*Dir, error) {
	d, err := openStore(config)
	if err != nil {
		return nil, err
	}
	if err := d.prepare(ctx); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Dir) prepare(ctx context.Context) error {
	// Scripts wait for this file, so one from before must not answer for this start.
	if err := d.Files.Remove(labfiles.Endpoints); err != nil {
		return err
	}
	if err := d.provision(ctx); err != nil {
		return err
	}
	d.CA.RealNow = d.config.RealNow
	// Flawed ACs are the one effect of the lab controls that the store keeps, and a start clears them all.
	if err := d.Authority.Update(login.Trusted(d.Store.Admin()), func(tx *authority.Tx) error { return tx.FlawedACs().Withdraw("") }); err != nil {
		return err
	}
	return d.WriteFiles()
}

// provision makes what a new store lacks and renews what an old one needs, in
// one transaction: a start that is cut off leaves the store as it was.
func (d *Dir) provision(ctx context.Context) error {
	defer d.config.BulkLoad()()
	var applied []account
	err := d.Store.Update(func(tx *directory.Tx) error {
		stored, err := states.Get(tx, stateKey)
		switch {
		case err != nil:
			return err
		case stored == nil:
			err = d.firstStart(ctx, tx)
		default:
			d.State, d.Restarted = *stored, d.Now()
			err = d.restart(tx)
		}
		if err != nil {
			return err
		}
		if err := d.applyTokens(tx); err != nil {
			return err
		}
		if applied, err = d.applyPasswords(tx, d.passwords()); err != nil {
			return err
		}
		return errors.Join(states.Put(tx, stateKey, &d.State), ctx.Err())
	})
	if err != nil {
		return err
	}
	for _, account := range applied {
		if err := d.Files.WriteSecret(account.file, []byte(account.given)); err != nil {
			return err
		}
	}
	return d.Authority.RenewACRL()
}

func (d *Dir) firstStart(ctx context.Context, tx *directory.Tx) error {
	s, err := seed.Read(d.seedConfig())
	if err != nil {
		return err
	}
	generated := make(map[string]ca.KeySource)
	for _, name := range []string{seedkeys.AA, seedkeys.SAML} {
		if s.Keys.Pairs[name].Key == nil {
			generated[name] = ca.RSA.Start()
			defer generated[name]() //nolint:errcheck // a start that fails must leave no goroutine behind
		}
	}
	open := func() error { return d.openSeeded(tx, s.Keys, generated[seedkeys.AA], generated[seedkeys.SAML]) }
	if _, err := d.loadSeed(ctx, tx, s, open); err != nil {
		return err
	}
	return d.generatePasswords(tx)
}

func (d *Dir) restart(tx *directory.Tx) error {
	if err := d.config.LabFileErr; err != nil { // a setting may be lost in one of its faults
		return err
	}
	former := d.State.Users
	if err := d.dropDeletedUsers(tx); err != nil {
		return err
	}
	if err := d.removeFormerUsers(former); err != nil {
		return err
	}
	d.SeedKeys = d.config.Seed.ReadKeys(d.config.BaseDN, d.config.RealNow())
	if err := d.openAuthorities(tx, authority.FirstKey{Generate: ca.RSA.Generate}, ca.RSA.Generate); err != nil {
		return err
	}
	return d.adoptAdmin(tx)
}

// adoptAdmin gives the administrator's passwords to the name that this start has for it.
func (d *Dir) adoptAdmin(tx *directory.Tx) error {
	return d.Authority.Join(tx, d.Store.Admin()).AdoptAdmin(func(name dn.DN, hashes ...[]byte) error { return setHashes(tx, name, hashes...) })
}

func (d *Dir) openAuthorities(tx *directory.Tx, aaKey authority.FirstKey, samlKey ca.KeySource) (err error) {
	config := &d.config
	if d.CA, err = ca.Open(tx, seedkeys.Profile(seedkeys.CA, config.BaseDN).Subject, d.Now); err != nil {
		return err
	}
	pep := ca.Profile{Subject: authority.Branch(config.BaseDN).Child("cn", "PEP"), Use: ca.TLSClient}
	if d.PEPKey, err = d.CA.Keep(tx, recovery.IdentifyingKey, pep, ca.ECDSA.Generate); err != nil {
		return err
	}
	if d.SAMLKey, err = d.keep(tx, seedkeys.SAML, samlKey); err != nil {
		return err
	}
	d.TokenKeys = oidc.NewKeys(oidc.KeysConfig{
		Store: d.Store, CA: d.CA, Profile: seedkeys.Profile(seedkeys.OIDC, d.config.BaseDN), Now: d.Now,
	})

	settings := authority.Config{
		Store: d.Store, CA: d.CA, Now: d.Now,
		ParsePolicy: func(document []byte) (authority.Policy, error) { return pdp.ParsePolicy(document, config.Zone) },
	}
	// An AC outlives a port that was picked for one run, and no request's Host may reach it.
	if public, _ := config.Endpoints.PublicURLs(config.Endpoints.Listen); public != "" && !config.Endpoints.FromHost {
		settings.ACRLURL = func(keyID string) string { return public + api.ACRLPath + "?key=" + keyID }
	}
	if d.Authority, err = authority.Open(tx, settings, aaKey); err != nil {
		return err
	}
	ara.Watch(d.Store, d.Authority)
	return d.OpenRegistry()
}

// OpenRegistry gives d a new registry of service providers, which always has the lab's PEP.
func (d *Dir) OpenRegistry() error {
	d.Registry = registry.New(registry.Config{Store: d.Store, Now: d.Now})
	return d.Registry.BuildIn(registry.ForQueries(data.LabPEP, d.PEPKey.Certificate))
}

// LogIgnored logs the settings that this start had no use for.
func (d *Dir) LogIgnored() {
	log, restarted := d.config.Log, !d.Restarted.IsZero()
	if files, _ := os.ReadDir(d.config.Seed.Folder); restarted && len(files) > 0 {
		log.Info("seed skipped: the data folder is already seeded; `pmibox reset` returns to the seed as it is now", "seed", d.config.Seed.Folder)
	}
	if rules := d.Store.AccessDirectives(); restarted && rules != nil && !d.config.Seed.AccessRules {
		log.Info("the stored access rules of a seed stay in force; `pmibox reset` returns to the default ones", "rules", len(rules))
	} else if restarted && rules == nil && d.config.Seed.AccessRules {
		log.Info("the default access rules stay in force; `pmibox reset` applies any that the seed has")
	}
	if restarted {
		d.logUnusedKeys()
	}
	if restarted && d.config.Seed.ExampleLab && len(d.State.Users) == 0 {
		log.Info("example lab skipped: it is loaded only at the first start; give --data a new folder to have it")
	}
	if d.config.UserPassword != "" && len(d.State.Users) == 0 {
		log.Warn("--user-password is ignored: it is for the users of the example lab, and there are none")
	}
}
