// Package authority is the half of the PMI that manages privileges. Its
// attribute registration authority (ARA) takes and checks requests. Its
// attribute authority (AA) signs attribute certificates (ACs), their
// revocation lists (ACRLs) and the policy, and publishes them in the directory.
//
// Every operation is a method of [Tx], which knows who is asking, checks that
// they may, and writes the audit trail. The fronts add no rules of their own.
//
// The package is the appliance's own and makes no compatibility promise.
package authority

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

// Config is what an [Authority] works with.
type Config struct {
	Store *directory.Store
	CA    *ca.CA
	// Now is the lab's clock, which a test may set forward or back.
	Now func() time.Time
	// RealNow is the clock of verifiers outside the lab. The default is [time.Now].
	RealNow func() time.Time
	// ParsePolicy checks a policy document.
	ParsePolicy func(document []byte) (Policy, error)
	// ACRLURL returns where the ACRL of the key with the given ID can be
	// fetched. If it is nil, ACs point to the AA's entry in the directory.
	ACRLURL func(keyID string) string
}

// An Authority is the AA and the ARA. It is safe for concurrent use.
type Authority struct {
	config Config
	name   dn.DN

	// Parsed forms of what the store holds. Each is found by content that
	// never changes, so an undone transaction cannot make them wrong.
	pairs  sync.Map // ca.KeyPair by the DER of its certificate
	policy atomic.Pointer[parsedPolicy]

	tally audit.Tally
}

// Open returns the store's authority. If the store has none, Open creates its
// entries and takes its key from newKey. It must come before clients can write.
func Open(dir *directory.Tx, config Config, newKey ca.KeySource) (*Authority, error) {
	if config.RealNow == nil {
		config.RealNow = time.Now
	}
	a := &Authority{config: config, name: Name(config.Store.Suffix())}
	config.Store.Watch(a.watch)

	tx := a.Join(dir, a.name)
	if current, err := signingKeys.Last(dir); err != nil || current != nil {
		return a, err
	}
	if err := tx.createEntries(); err != nil {
		return nil, err
	}
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	_, err = tx.adoptKey(key)
	return a, err
}

// Name returns the DN of the AA.
func (a *Authority) Name() dn.DN { return a.name }

// A Tx is one caller's turn with the authority: all of its changes are
// stored, with their ACRLs and audit events, or none is. After an operation
// fails, the transaction must be given up.
type Tx struct {
	a      *Authority
	dir    *directory.Tx
	caller dn.DN
	now    time.Time // in whole seconds, as certificates have it
}

// Update runs f for caller, if that login is still good.
func (a *Authority) Update(caller *login.Principal, f func(*Tx) error) error {
	return a.config.Store.Update(a.actingFor(caller, f))
}

// View is [Authority.Update] for operations that change nothing.
func (a *Authority) View(caller *login.Principal, f func(*Tx) error) error {
	return a.config.Store.View(a.actingFor(caller, f))
}

func (a *Authority) actingFor(caller *login.Principal, f func(*Tx) error) func(*directory.Tx) error {
	return func(dir *directory.Tx) error {
		if err := caller.Check(dir); err != nil {
			return err
		}
		return f(a.Join(dir, caller.Name()))
	}
}

// Join acts for caller inside a transaction that is already open, and that
// has checked the login.
func (a *Authority) Join(dir *directory.Tx, caller dn.DN) *Tx {
	return &Tx{a: a, dir: dir, caller: caller, now: a.config.Now().UTC().Truncate(time.Second)}
}

// audit adds the caller's change to the trail.
func (tx *Tx) audit(event audit.Event) error {
	event.Time, event.Actor = tx.now, tx.caller.String()
	return audit.Append(tx.dir, event)
}
