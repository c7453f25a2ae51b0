package appliance

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"slices"
	"sync"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/web/api"
)

// spareKeys is how many keys wait for the next resets, once there has been one.
// Making an RSA key takes longer than all the rest of a reset, and varies tenfold.
const spareKeys = 3

// A keeper backs up, restores, resets and checks a running appliance.
type keeper struct {
	a *Appliance

	// mu guards keys, and all of the appliance that follows from what the store
	// holds: its state, its files and its routes.
	mu   sync.Mutex
	keys []ca.KeySource
}

// stockKeys begins to make keys, until there are n.
func (k *keeper) stockKeys(n int) {
	for len(k.keys) < n {
		k.keys = append(k.keys, ca.RSA.Start())
	}
}

func (k *keeper) admit(caller dn.DN, deed string) error {
	return k.a.authority.View(caller, func(tx *authority.Tx) error { return tx.RequireAdmin(deed) })
}

func (k *keeper) Check(caller dn.DN) ([]directory.Finding, error) {
	if err := k.admit(caller, "check the store"); err != nil {
		return nil, err
	}
	return recovery.Check(k.a.store)
}

func (k *keeper) Backup(caller dn.DN) ([]byte, error) {
	if err := k.admit(caller, "take a backup"); err != nil {
		return nil, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	file, err := k.a.backup()
	if err == nil {
		k.a.config.Log.Info("backup taken", "bytes", len(file))
	}
	return file, err
}

func (k *keeper) Restore(caller dn.DN, read func() ([]byte, error)) (authority.Restoration, error) {
	if err := k.admit(caller, "restore a backup"); err != nil {
		return authority.Restoration{}, err
	}
	file, err := read()
	if err != nil {
		return authority.Restoration{}, err
	}
	b, err := recovery.Read(file)
	if err != nil {
		return authority.Restoration{}, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	result, done, err := k.a.restore(b, func(*directory.Tx) error { return nil })
	if err != nil {
		return authority.Restoration{}, err
	}
	k.a.config.Log.Info("backup restored", "taken", result.Taken, "revokedACs", result.RevokedACs, "revokedPKCs", result.RevokedPKCs)
	return result, k.follow(done)
}

func (k *keeper) Reset(caller dn.DN) (*x509.Certificate, api.Seeding, error) {
	if err := k.admit(caller, "reset the lab"); err != nil {
		return nil, api.Seeding{}, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	key, err := k.keys[0]()
	if err != nil {
		return nil, api.Seeding{}, err
	}
	certificate, outcome, done, err := k.a.reset(key)
	if err != nil {
		return nil, api.Seeding{}, err
	}
	k.keys = slices.Delete(k.keys, 0, 1)
	defer k.stockKeys(spareKeys)
	k.a.config.Log.Info("reset to the seed", "key", authority.KeyID(certificate))
	return certificate, k.a.describe(outcome), k.follow(done)
}

// follow brings the routes and the files level with the store's new content.
// The parts behind the routes are made anew, so no login and no cache is left.
func (k *keeper) follow(done replacement) error {
	a := k.a
	a.restarted, a.LabUsers = a.realNow(), a.state.LabUsers
	a.gate.Forgive()
	a.ldap.DisconnectLapsed()
	if err := cmp.Or(a.rewire(), a.writeReplaced(done)); err != nil {
		return fmt.Errorf("the store has its new content, but: %w: mend that, and restart the appliance", err)
	}
	return nil
}

// keysChanged writes the AA's keys after a rollover.
func (k *keeper) keysChanged() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.a.writeAuthorityKeys()
}
