// Package session logs people in, by password or by PKC, and remembers them
// for as long as what they proved stays true.
//
// The package is the appliance's own and makes no compatibility promise.
package session

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// ErrWrongPassword matches the refusal of a wrong password, which is also that
// of an unknown name.
var ErrWrongPassword error = &directory.Error{Code: directory.InvalidCredentials, Message: "the name or the password is wrong"}

// Config is what a [Gate] works with.
type Config struct {
	Store *directory.Store
	// Identify returns the user whose valid PKC begins chain, or why none.
	Identify func(chain []*x509.Certificate) (dn.DN, error)
	Now      func() time.Time
	// RealNow is the clock from which Now may be moved away. The default is Now.
	RealNow func() time.Time
}

// A Gate checks credentials. All fronts share one, so that a guesser gains
// nothing by changing fronts. It is safe for concurrent use.
type Gate struct {
	config       Config
	names, peers *throttle
}

// NewGate returns a gate. It must come before clients can write to the store.
func NewGate(config Config) *Gate {
	if config.RealNow == nil {
		config.RealNow = config.Now
	}
	config.Store.Watch(noteDeparture)
	return &Gate{config, newThrottle(nameBurst, nameInterval), newThrottle(peerBurst, peerInterval)}
}

// Forgive forgets every login that has failed.
func (g *Gate) Forgive() {
	g.names.forgiveAll()
	g.peers.forgiveAll()
}

// A Login is the proof that somebody gave of who they are.
type Login struct {
	User dn.DN
	At   time.Time
	PKC  *x509.Certificate // nil after a password

	stamp stamp
}

// Password logs in the person with a uid or a DN, as [directory.Store.Login]
// does. Peer is their address, as in [net/http.Request.RemoteAddr]. A refusal
// is [ErrWrongPassword] or a [*ThrottledError], whether or not the name exists.
func (g *Gate) Password(ctx context.Context, peer, name, password string) (Login, error) {
	byName, byPeer := g.names.bucket(nameKey(name)), g.peers.bucket(peerKey(peer))

	// One at a time, or many guesses would pass before the first has failed.
	byName.turn.Lock()
	defer byName.turn.Unlock()
	now := g.config.RealNow()
	if wait := max(g.names.wait(byName, now), g.peers.wait(byPeer, now)); wait > 0 {
		return Login{}, &ThrottledError{(wait + time.Second - 1).Truncate(time.Second)}
	}
	login, err := g.password(ctx, name, password)
	if err != nil { // hanging up counts too: a right password may be answered sooner
		g.names.charge(byName, now)
		g.peers.charge(byPeer, now)
		return Login{}, err
	}
	g.names.forgive(byName)
	return login, nil
}

func (g *Gate) password(ctx context.Context, name, password string) (Login, error) {
	user, err := g.config.Store.Login(ctx, name, password)
	if err != nil {
		return Login{}, err
	}
	login, err := g.admit(user, nil)
	if err != nil {
		return Login{}, err
	}
	// The stamp may be that of a newer password. The store remembers a right one, so this is cheap.
	return login, g.config.Store.Bind(ctx, user, []byte(password))
}

// Certificate logs in the holder of the PKC that begins chain. The caller must
// have seen proof of its private key, as TLS gives.
func (g *Gate) Certificate(chain []*x509.Certificate) (Login, error) {
	user, err := g.config.Identify(chain)
	if err != nil {
		return Login{}, err
	}
	return g.admit(user, chain[0])
}

func (g *Gate) admit(user dn.DN, pkc *x509.Certificate) (Login, error) {
	stamp, err := g.stampOf(user)
	return Login{user, g.config.Now(), pkc, stamp}, err
}

// holds reports whether what login proved is still true.
func (g *Gate) holds(login Login) bool {
	if login.PKC != nil {
		if _, err := g.config.Identify([]*x509.Certificate{login.PKC}); err != nil {
			return false
		}
	}
	current, err := g.stampOf(login.User)
	return err == nil && current == login.stamp
}

// A stamp changes when an entry gets another password, or leaves its name.
type stamp [sha256.Size]byte

// departures has a new number for each name that an entry with a password has
// left, so that its logins stay ended if the same entry comes back.
const departures = "login-departures"

func noteDeparture(tx *directory.Tx, c directory.Change) error {
	if c.Before == nil || c.Before.Values("userPassword") == nil || c.After != nil && c.After.DN.Equal(c.Before.DN) {
		return nil
	}
	table := tx.Table(departures)
	n, err := table.NextSequence()
	return errors.Join(err, table.Put([]byte(c.Before.DN.Key()), fmt.Append(nil, n)))
}

func (g *Gate) stampOf(user dn.DN) (s stamp, err error) {
	err = g.config.Store.View(func(tx *directory.Tx) error {
		entry, err := tx.Entry(user)
		if err != nil {
			return err
		}
		departure := tx.Table(departures).Get([]byte(user.Key()))
		s = sha256.Sum256(fmt.Appendf(nil, "%q %q %q", entry.Text("entryUUID"), departure, entry.Values("userPassword")))
		return nil
	})
	return s, err
}
