package login

import (
	"crypto/x509"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// A Principal is who is calling: a name, and the proof that was given for it.
// It is a [directory.Caller], and safe for concurrent use.
//
// The login of a principal ends when
//   - it is a browser's, and its user logs out or the store's content is replaced,
//   - its entry is deleted or renamed,
//   - its entry's password is changed by anybody but this very principal,
//   - its account leaves the active state, by a write or by the lab's clock,
//   - the PKC that it presented is revoked, or is not valid by the lab's clock, or
//   - the token that it presented is replaced, which is all that ends a token's login.
type Principal struct {
	name dn.DN
	id   uint64 // random, to tell this login from the others of its name
	time time.Time

	// What the login rests on: an account, perhaps with a PKC, or else a token.
	account accountVersion
	pkc     *x509.Certificate
	token   storedToken

	authenticator *Authenticator // nil if no proof was needed
	ended         atomic.Bool
	// sessions is the set that a browser's login belongs to, and otherwise nil.
	sessions *sessionSet
	// goodAt is one more than the last version of the store in which
	// [Principal.Valid] found the login good.
	goodAt atomic.Uint64
	// followsClock is set once the account has had a status, which time alone can
	// change. The login is then known to be good only in the second goodSecond.
	followsClock atomic.Bool
	goodSecond   atomic.Int64

	response   ppolicy.Response
	mustChange atomic.Bool
}

// Anonymous is the principal of a caller who has not logged in.
var Anonymous = Trusted(dn.DN{})

// PEP is the principal of an enforcement point on a decision node, which has no
// store and compares the token itself.
var PEP = &Principal{token: storedToken{name: PEPToken}}

// Trusted returns a principal that needs no proof and never ends. It is for
// what the appliance does of its own accord, such as seeding. No front may use it
// for a name that a client gave.
func Trusted(name dn.DN) *Principal { return &Principal{name: name} }

// Name returns the DN as its entry spells it. For [Anonymous] and a PEP it is the root.
func (p *Principal) Name() dn.DN { return p.name }

// UUID returns the entryUUID of the account, or "" if the proof was a token.
func (p *Principal) UUID() string { return p.account.uuid }

// Time returns when the proof was given, by the lab's clock.
func (p *Principal) Time() time.Time { return p.time }

// PKC returns the certificate that proved the name, or nil.
func (p *Principal) PKC() *x509.Certificate { return p.pkc }

// IsPEP reports whether the proof was the token of the enforcement points.
func (p *Principal) IsPEP() bool { return p.token.name == PEPToken }

// Check is the one rule for whether a login is still good. If it has ended, as
// tx sees the store, the error is an [access.Unauthenticated] refusal.
func (p *Principal) Check(tx *directory.Tx) error {
	switch {
	case p.authenticator == nil, !tx.Writable() && p.isKnownGood():
		return nil
	case p.wasEnded():
		return access.Refuse(access.Unauthenticated, "the login has ended: log in again")
	case p.token.name != "":
		return p.token.check(tx)
	}
	if err := p.checkAccount(tx); err != nil || p.pkc == nil {
		return err
	}
	if _, err := p.authenticator.config.Identify(tx, []*x509.Certificate{p.pkc}); err != nil {
		return access.Refuse(access.Unauthenticated, "the login has ended: %w", err)
	}
	return nil
}

// Valid is [Principal.Check] for a front that keeps a login between requests,
// and has no transaction. It reads the store only if that has changed. A login
// that it finds ended stays so.
func (p *Principal) Valid() bool {
	if p.authenticator == nil || p.isKnownGood() {
		return true
	}
	store := p.authenticator.config.Store
	version := store.Version() // read before the data, which is thus no older
	second := p.authenticator.config.Now().Unix()
	if err := store.View(p.Check); err != nil {
		if access.KindOf(err) == access.Unauthenticated { // and no passing fault of the store
			p.End()
		}
		return false
	}
	p.goodSecond.Store(second)
	p.goodAt.Store(version + 1)
	return true
}

// End ends the login for good.
func (p *Principal) End() { p.ended.Store(true) }

func (p *Principal) wasEnded() bool {
	return p.ended.Load() || p.sessions != nil && p.sessions.ended.Load()
}

// isKnownGood reports whether neither a write nor the time can have ended the
// login since it was last found good.
func (p *Principal) isKnownGood() bool {
	config := &p.authenticator.config
	if p.pkc != nil {
		if now := config.Now(); now.Before(p.pkc.NotBefore) || now.After(p.pkc.NotAfter) {
			return false
		}
	}
	return !p.wasEnded() && p.goodAt.Load() == config.Store.Version()+1 &&
		(!p.followsClock.Load() || p.goodSecond.Load() == config.Now().Unix())
}
