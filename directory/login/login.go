// Package login turns credentials into a [Principal]. Every front does so
// through [Authenticator.Authenticate], and every operation checks in its own
// transaction that the principal is still good.
//
// The package is the appliance's own and makes no compatibility promise.
package login

import (
	"context"
	"crypto/x509"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// Config is what an [Authenticator] works with. Only Store is required.
type Config struct {
	Store *directory.Store
	// Identify returns the user whose valid PKC begins chain, or why it is
	// nobody's. The client is shown that error.
	Identify func(tx *directory.Tx, chain []*x509.Certificate) (dn.DN, error)
	// Now is the lab's clock. The default is [time.Now].
	Now func() time.Time
	// RealNow is the clock from which Now may be moved away. The default is Now.
	RealNow func() time.Time
	// Log is told the causes that a refused client must not learn.
	Log *slog.Logger
}

// An Authenticator checks credentials. All fronts share one, so that a guesser
// gains nothing by changing fronts. It is safe for concurrent use.
type Authenticator struct {
	config       Config
	names, peers *throttle
	tokens       atomic.Pointer[tokenPrincipals]
	sessions     atomic.Pointer[sessionSet]
}

// New returns an authenticator. It must come before clients can write to the store.
func New(config Config) *Authenticator {
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.RealNow == nil {
		config.RealNow = config.Now
	}
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	a := &Authenticator{config: config, names: newThrottle(nameBurst, nameInterval), peers: newThrottle(peerBurst, peerInterval)}
	a.sessions.Store(new(sessionSet))
	config.Store.Watch(a.noteChange)
	a.warnOfMissingPolicy()
	return a
}

// Credentials are a [Password], a [SimpleBind], a [Certificate] or a [Token].
type Credentials interface {
	authenticate(ctx context.Context, a *Authenticator) (*Principal, error)
}

// Authenticate returns the principal that credentials prove. If they prove
// nothing, the error is an [access.Refusal].
func (a *Authenticator) Authenticate(ctx context.Context, credentials Credentials) (*Principal, error) {
	return credentials.authenticate(ctx, a)
}

// TakesCertificates reports whether a [Certificate] can prove anything.
func (a *Authenticator) TakesCertificates() bool { return a.config.Identify != nil }

func (a *Authenticator) newPrincipal(name dn.DN, account accountVersion) *Principal {
	return &Principal{name: name, id: rand.Uint64(), time: a.config.Now(), account: account, authenticator: a}
}

// A Certificate is a chain that begins with a user's PKC. The front must have
// seen proof of its private key, as TLS gives.
type Certificate []*x509.Certificate

func (chain Certificate) authenticate(_ context.Context, a *Authenticator) (p *Principal, err error) {
	err = a.config.Store.View(func(tx *directory.Tx) error {
		name, err := a.config.Identify(tx, chain)
		if err != nil {
			return access.Refuse(access.Unauthenticated, "%w", err)
		}
		account, version := readAccount(tx, name)
		p = a.newPrincipal(account.Name, version)
		p.pkc = chain[0]
		return p.checkAccount(tx)
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}
