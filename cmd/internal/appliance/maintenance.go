package appliance

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"sync"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/api"
)

// maintenance backs up, restores, resets and checks a running appliance.
//
// An error from it means that nothing was changed. Once the store has committed,
// the operation has succeeded: what then cannot be brought up to date is a
// warning, and is retried by the upkeep.
type maintenance struct {
	config spec.Config
	reload func() error // rebuilds the fronts on the store's new content

	mu   sync.Mutex // serializes the methods of dir, and guards the fields below
	dir  *datadir.Dir
	keys keyPool
	// These say what is out of date: the fronts, all of DATA/lab, or only the AA's keys in it.
	staleFronts, staleFiles, staleKeys bool
}

func (m *maintenance) Check(caller *login.Principal) ([]directory.Finding, error) {
	if err := m.dir.Store.RequireAdmin(caller, "check the store"); err != nil {
		return nil, err
	}
	return recovery.Check(m.dir.Store)
}

func (m *maintenance) Backup(caller *login.Principal) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	file, err := m.dir.Backup(caller)
	if err == nil {
		m.config.Log.Info("backup taken", "bytes", len(file))
	}
	return file, err
}

func (m *maintenance) Restore(caller *login.Principal, read func() ([]byte, error)) (api.Restoration, error) {
	if err := m.dir.Store.RequireAdmin(caller, "restore a backup"); err != nil {
		return api.Restoration{}, err
	}
	file, err := read()
	if err != nil {
		return api.Restoration{}, err
	}
	b, err := recovery.Read(file)
	if err != nil {
		return api.Restoration{}, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	result, err := m.dir.Restore(caller, b)
	if err != nil {
		return api.Restoration{}, err
	}
	m.config.Log.Info("backup restored", "taken", result.Taken, "revokedACs", result.RevokedACs, "revokedPKCs", result.RevokedPKCs)
	return api.Restoration{Restoration: result, Warnings: m.storeReplaced()}, nil
}

func (m *maintenance) Reset(caller *login.Principal) (*x509.Certificate, api.Seeding, error) {
	if err := m.dir.Store.RequireAdmin(caller, "reset the lab"); err != nil {
		return nil, api.Seeding{}, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	certificate, outcome, err := m.dir.Reset(caller, m.keys.first)
	if err != nil {
		return nil, api.Seeding{}, err
	}
	if m.generatesKeys() {
		defer m.keys.replaceFirst() // last, so that new keys do not compete for the processor
	}
	m.config.Log.Info("reset to the seed", "key", authority.KeyID(certificate))
	seeding := m.describe(outcome)
	seeding.Warnings = append(seeding.Warnings, m.storeReplaced()...)
	return certificate, seeding, nil
}

// generatesKeys reports whether the seed, as last read, leaves the AA's key to a reset.
func (m *maintenance) generatesKeys() bool { return m.dir.SeedKeys.Pairs[seedkeys.AA].Key == nil }

func (m *maintenance) ReplaceToken(caller *login.Principal, name login.TokenName) (api.Token, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, err := m.dir.ReplaceToken(caller, name)
	if err != nil {
		return api.Token{}, err
	}
	token := api.Token{Name: name, Value: value}
	m.staleFiles = true
	if err := m.refresh(); err != nil {
		token.Warnings = []string{"the token is replaced, but " + err.Error()}
	}
	return token, nil
}

// describe reports on a seed to whoever asked for a reset, and may not see the log.
func (m *maintenance) describe(outcome seed.Outcome) (s api.Seeding) {
	if m.config.Seed.ExampleLab {
		s.Loaded = append(s.Loaded, "the example lab")
	}
	for _, report := range outcome.Applied {
		s.Loaded = append(s.Loaded, report.File+": "+report.Detail)
	}
	for _, report := range outcome.Skipped {
		s.Warnings = append(s.Warnings, report.File+" was skipped: "+report.Detail)
	}
	s.Warnings = append(s.Warnings, outcome.Warnings...)
	if s.Loaded == nil {
		s.Warnings = append(s.Warnings, "there was nothing to load, so the lab is empty: give serve a --seed with your files, and reset again")
	}
	return s
}

// storeReplaced updates the fronts and the files after a reset or a restore.
func (m *maintenance) storeReplaced() (warnings []string) {
	m.staleFronts, m.staleFiles = true, true
	if err := m.refresh(); err != nil {
		m.config.Log.Warn("the store has its new content", "error", err)
		return []string{"the store has its new content, but " + err.Error()}
	}
	return nil
}

// keysChanged updates aa.pem after a rollover of the AA's key.
func (m *maintenance) keysChanged() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.staleKeys = true
	return m.refresh()
}

// retry updates whatever an earlier operation had to leave stale.
func (m *maintenance) retry() {
	if !m.mu.TryLock() { // a long operation must not hold up the rest of the upkeep
		return
	}
	defer m.mu.Unlock()
	if (m.staleFronts || m.staleFiles || m.staleKeys) && m.refresh() == nil {
		m.config.Log.Info("the files and services are up to date with the store again")
	}
}

// refresh updates the fronts and the files, as far as each is stale.
func (m *maintenance) refresh() error {
	var frontsErr, filesErr error
	if m.staleFronts {
		frontsErr = m.reload()
		m.staleFronts = frontsErr != nil
	}
	if m.staleFiles {
		filesErr = m.dir.WriteFiles()
	} else if m.staleKeys {
		filesErr = m.dir.WriteAuthorityKeys()
	}
	if filesErr == nil {
		m.staleFiles, m.staleKeys = false, false
	}
	return cmp.Or(staleError("the HTTP services", frontsErr), staleError("the files in "+string(m.dir.Files), filesErr))
}

func staleError(what string, cause error) error {
	if cause == nil {
		return nil
	}
	if errors.Is(cause, directory.ErrDiskFull) {
		cause = directory.ErrDiskFull // without its advice to repeat the operation
	}
	return fmt.Errorf("%s are out of date (%w): they are updated within seconds once that is mended", what, cause)
}

// wait blocks until no operation and no background work is under way.
func (m *maintenance) wait() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.keys.wait()
}
