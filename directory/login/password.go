package login

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// ErrWrongPassword matches the refusal of a wrong password, which is also that
// of an unknown name. It also matches the refusal of an account that is not active.
var ErrWrongPassword error = &directory.Error{Code: directory.InvalidCredentials, Message: "the name or the password is wrong"}

// A SimpleBind is LDAP's DN and password (RFC 4513 section 5.1). With neither
// it proves [Anonymous]. As in other directories, failures are not throttled.
type SimpleBind struct {
	DN       dn.DN
	Password []byte
}

func (b SimpleBind) authenticate(ctx context.Context, a *Authenticator) (*Principal, error) {
	if len(b.Password) == 0 {
		if b.DN.IsRoot() {
			return Anonymous, nil
		}
		return nil, access.Refuse(access.Invalid, "the password is empty: give one, or leave out the DN to bind anonymously")
	}
	p, err := a.checkPassword(ctx, b.DN, b.Password)
	if _, ofState := errors.AsType[*directory.PolicyError](err); ofState || !errors.Is(err, ErrWrongPassword) {
		return p, err
	}
	if err := a.config.Store.CheckName(b.DN); err != nil {
		return nil, err
	}
	return nil, &directory.Error{Code: directory.InvalidCredentials, Message: "the DN or the password is wrong"}
}

// checkPassword costs and says the same for a missing entry as for a wrong
// password. The principal rests on the account as it was when its hashes were
// read, so a change during the slow comparison ends the login.
func (a *Authenticator) checkPassword(ctx context.Context, name dn.DN, password []byte) (*Principal, error) {
	var account directory.Account
	var version accountVersion
	store := a.config.Store
	storeVersion := store.Version()
	if err := store.View(func(tx *directory.Tx) error {
		if account, version = readAccount(tx, name); !tx.MayAuthenticate(name) {
			account.PasswordHashes = nil
			a.config.Log.Warn("a login is refused: the access rules give anonymous clients no auth access to its userPassword", "dn", name)
		}
		return nil
	}); err != nil {
		return nil, err
	}
	if account.Status != nil && account.Status.RefusesGuesses(a.config.Now()) {
		account.PasswordHashes = nil // or a right guess would be answered sooner
	}
	matched, err := store.MatchPassword(ctx, account.PasswordHashes, password)
	if err != nil {
		return nil, err
	}
	p, right := a.newPrincipal(account.Name, version), matched != nil && len(password) > 0
	if account.Status != nil {
		if err := p.applyPolicy(right); err != nil {
			return nil, err
		}
		return p, nil
	}
	if !right {
		return nil, ErrWrongPassword
	}
	p.goodAt.Store(storeVersion + 1)
	return p, nil
}

// A Password is what a person gives to a web front. Failures are throttled by
// name and by peer. The refusal is [ErrWrongPassword] or [access.Throttled],
// whether or not the name exists.
type Password struct {
	// Name is a DN, a uid, or "admin", which always means the administrator.
	Name     string
	Password string
	// New takes the place of a password that must be changed, and is ignored otherwise.
	New string
	// Peer is the person's address, as in [net/http.Request.RemoteAddr].
	Peer string
}

func (c Password) authenticate(ctx context.Context, a *Authenticator) (*Principal, error) {
	byName, byPeer := a.names.bucket(nameKey(c.Name)), a.peers.bucket(peerKey(c.Peer))

	// One at a time, or many guesses would pass before the first has failed.
	byName.attempt.Lock()
	defer byName.attempt.Unlock()
	now := a.config.RealNow()
	if wait := max(a.names.wait(byName, now), a.peers.wait(byPeer, now)); wait > 0 {
		wait = (wait + time.Second - 1).Truncate(time.Second)
		return nil, &access.Refusal{Kind: access.Throttled, RetryAfter: wait, Err: fmt.Errorf("too many logins have failed: try again in %v", wait)}
	}
	name, err := a.resolve(c.Name)
	if err != nil {
		return nil, err
	}
	p, err := a.checkPassword(ctx, name, []byte(c.Password))
	if err != nil { // hanging up counts too: a right password may be answered sooner
		a.names.charge(byName, now)
		a.peers.charge(byPeer, now)
		return nil, err
	}
	a.names.clear(byName)
	if p.MustChangePassword() {
		return c.change(ctx, p)
	}
	return p, nil
}

// change sets the new password of p, and returns the principal which that proves.
func (c Password) change(ctx context.Context, p *Principal) (*Principal, error) {
	if c.New == "" {
		return nil, refuseState(ppolicy.MustChange, ppolicy.ReasonChangeAfterReset)
	}
	a := p.authenticator
	if _, err := a.config.Store.ChangePassword(ctx, p, directory.PasswordRequest{Old: []byte(c.Password), New: []byte(c.New)}); err != nil {
		return nil, err
	}
	p, err := a.checkPassword(ctx, p.name, []byte(c.New))
	if err == nil && p.MustChangePassword() { // the administrator has just asked for it again
		return nil, refuseState(ppolicy.MustChange, ppolicy.ReasonChangeAfterReset)
	}
	return p, err
}

// resolve returns the DN for the name of a [Password]. A name that stands for
// nobody gives the root, which no password matches.
func (a *Authenticator) resolve(name string) (dn.DN, error) {
	if strings.EqualFold(strings.TrimSpace(name), directory.AdminLogin) {
		return a.config.Store.Admin(), nil
	}
	resolved, err := a.config.Store.Resolve(name)
	switch access.KindOf(err) {
	case 0:
		return resolved, err
	case access.NotFound: // not logged, since it may be a password in the wrong field
	default:
		a.config.Log.Warn("a login by name is refused", "reason", err)
	}
	return dn.DN{}, nil
}

// ClearThrottle forgets every login that has failed.
func (a *Authenticator) ClearThrottle() {
	a.names.clearAll()
	a.peers.clearAll()
}
