package datadir

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/idp"
)

// A seed's keys enter the store as the rest of it does: at the first start and at each
// reset. The CA is the exception that cannot change, since all else rests on it. The
// TLS pair is the one that is never stored: each start reads it, so that a restart
// is enough to renew it.

// openSeeded opens the authorities of a new store with a seed's keys, and takes
// from the two sources those that the seed lacks.
func (d *Dir) openSeeded(tx *directory.Tx, keys *seedkeys.Keys, aaKey, samlKey ca.KeySource) error {
	if err := ca.Seed(tx, seedkeys.CA, keys.Pairs[seedkeys.CA]); err != nil {
		return err
	}
	if err := storeServiceKeys(tx, keys); err != nil {
		return err
	}
	d.SeedKeys = keys
	return d.openAuthorities(tx, authority.FirstKey{Seeded: keys.Pairs[seedkeys.AA], Generate: aaKey}, samlKey)
}

// storeServiceKeys gives the SAML and OpenID Connect services the keys of a seed.
func storeServiceKeys(tx *directory.Tx, keys *seedkeys.Keys) error {
	for _, name := range []string{seedkeys.SAML, seedkeys.OIDC} {
		if err := ca.Seed(tx, name, keys.Pairs[name]); err != nil {
			return err
		}
	}
	if key := keys.Pairs[seedkeys.SAML].Key; key != nil {
		return idp.DerivePersistentNames(tx, key)
	}
	return nil
}

// reseedKeys is [storeServiceKeys] for a reset, and returns the pair of SAML.
func (d *Dir) reseedKeys(tx *directory.Tx, keys *seedkeys.Keys) (ca.KeyPair, error) {
	if root := keys.Pairs[seedkeys.CA].Certificate; root != nil && !root.Equal(d.CA.Certificate()) {
		return ca.KeyPair{}, badSeed(fmt.Errorf("%s: it is not this lab's CA, and a data folder keeps its CA for good: start with --data on a new folder",
			keys.CertificateFile(seedkeys.CA)))
	}
	if err := storeServiceKeys(tx, keys); err != nil {
		return ca.KeyPair{}, err
	}
	return d.keep(tx, seedkeys.SAML, ca.RSA.Generate)
}

func (d *Dir) keep(tx *directory.Tx, name string, newKey ca.KeySource) (ca.KeyPair, error) {
	return d.CA.Keep(tx, name, seedkeys.Profile(name, d.config.BaseDN), newKey)
}

// Roots returns what a client must trust to reach the listeners, the CA first. A
// seeded TLS certificate that is not the CA's adds the last one of its chain.
func (d *Dir) Roots() []*x509.Certificate {
	roots, pair := d.CA.Chain(), d.SeedKeys.Pairs[seedkeys.TLS]
	chain := append([]*x509.Certificate{pair.Certificate}, pair.Chain...)
	if pair.Key == nil || slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return c.CheckSignatureFrom(roots[0]) == nil }) {
		return roots
	}
	return append(roots, chain[len(chain)-1])
}

// logUnusedKeys warns, after a restart, of the seed's keys that the lab does not use.
func (d *Dir) logUnusedKeys() {
	keys, log := d.SeedKeys, d.config.Log
	for _, fault := range keys.Faults {
		log.Warn("seeded key skipped", "fault", fault)
	}
	for _, warning := range keys.Warnings {
		log.Warn("seed: " + warning)
	}
	for _, name := range keys.Names() {
		if name == seedkeys.TLS {
			continue
		}
		remedy := "`pmibox reset` takes it up"
		if name == seedkeys.CA {
			remedy = "give --data a new folder to have it"
		}
		if uses, err := d.uses(name, keys.Pairs[name]); err == nil && !uses {
			log.Warn("seeded key skipped: the data folder has another; "+remedy, "file", keys.KeyFile(name))
		}
	}
}

// uses reports whether the store's current pair of that name is the given one.
func (d *Dir) uses(name string, pair ca.KeyPair) (uses bool, err error) {
	err = d.Store.View(func(tx *directory.Tx) error {
		current, err := ca.Kept(tx, name)
		if name == seedkeys.AA {
			all, aaErr := d.Authority.Join(tx, d.Store.Admin()).Keys()
			if err = errors.Join(err, aaErr); err == nil {
				current = all[0]
			}
		}
		uses = current != nil && ca.IsKeyOf(pair.Key, current) && (pair.Certificate == nil || pair.Certificate.Equal(current))
		return err
	})
	return uses, err
}
