// Package authority is the attribute authority (AA). It signs attribute
// certificates (ACs), their revocation lists (ACRLs) and the policy, and publishes
// them in the directory. Package ara takes the requests for ACs.
//
// Every operation runs in a [Tx], which knows who is asking. The operation checks
// that they may, and writes the audit trail; the fronts add no rules of their own.
// The methods of Tx are the AA's own operations. The jobs around them are
// [PKCs], [OtherAAs], [FlawedACs], [Batch], [Check], [CompleteReset] and
// [CompleteRestore].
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
	"github.com/pmibox/pmibox/directory/record"
)

// MaxPageSize is the most items that one page of a list holds.
const MaxPageSize = record.MaxPageSize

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

// An Authority is the AA. It is safe for concurrent use.
type Authority struct {
	config Config
	name   dn.DN

	// Parsed forms of what the store holds. Each is found by content that
	// never changes, so an undone transaction cannot make them wrong.
	pairs  sync.Map // ca.KeyPair by the DER of its certificate
	policy atomic.Pointer[parsedPolicy]

	seeding atomic.Pointer[seeding]
	tally   audit.Tally
}

// Open returns the store's authority. If the store has none, Open creates its
// entries and gives it key. It must come before clients can write.
func Open(dir *directory.Tx, config Config, key FirstKey) (*Authority, error) {
	if config.RealNow == nil {
		config.RealNow = time.Now
	}
	a := &Authority{config: config, name: Name(config.Store.Suffix())}
	config.Store.Watch(a.watch)

	tx := a.Join(dir, a.name)
	if current, err := signingKeys.Last(dir); err != nil || current != nil {
		return a, err
	}
	return a, tx.begin(key, nil)
}

// Name returns the DN of the AA.
func (a *Authority) Name() dn.DN { return a.name }

// A Tx is one caller's transaction with the AA: all of its changes are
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

// Run returns the result of one operation in a transaction of its own, which
// is [Authority.Update] or [Authority.View].
func Run[T any](transaction func(*login.Principal, func(*Tx) error) error, caller *login.Principal, operation func(*Tx) (T, error)) (result T, err error) {
	err = transaction(caller, func(tx *Tx) (err error) {
		result, err = operation(tx)
		return err
	})
	return result, err
}

// Join acts for caller inside a transaction that is already open, and that
// has checked the login.
func (a *Authority) Join(dir *directory.Tx, caller dn.DN) *Tx {
	return &Tx{a: a, dir: dir, caller: caller, now: a.config.Now().UTC().Truncate(time.Second)}
}

// Directory returns the store's transaction, in which the ARA keeps its own records.
func (tx *Tx) Directory() *directory.Tx { return tx.dir }

// Caller returns the name of the one for whom tx acts.
func (tx *Tx) Caller() dn.DN { return tx.caller }

// Now returns the time of the transaction by the lab's clock.
func (tx *Tx) Now() time.Time { return tx.now }

// audit adds the caller's change to the trail.
func (tx *Tx) audit(event audit.Event) error { return audit.Append(tx.dir, tx.caller, tx.now, event) }

// Changes returns how many events of each action the audit trail has. It names
// nobody, so it needs no caller.
func (a *Authority) Changes() (map[string]uint64, error) { return a.tally.Count(a.config.Store) }
