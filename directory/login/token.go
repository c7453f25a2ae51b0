package login

import (
	"context"
	"crypto/subtle"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
)

// A TokenName names one of the appliance's bearer tokens.
type TokenName string

// The bearer tokens. The first proves the administrator, and the second an
// enforcement point, which has no entry.
const (
	AdminToken TokenName = "admin"
	PEPToken   TokenName = "pep"
)

// TokenNames returns the names of all tokens.
func TokenNames() []TokenName { return []TokenName{AdminToken, PEPToken} }

// TokensTable has the value of each token under its name. A reset and a restore
// must leave it alone, or a token that was replaced could come back.
const TokensTable = "tokens"

// Get returns the token's value, or "" if the store has none yet.
func (n TokenName) Get(tx *directory.Tx) string { return string(tx.Table(TokensTable).Get([]byte(n))) }

// Set gives the token a value, which ends the logins made with any other.
func (n TokenName) Set(tx *directory.Tx, value string) error {
	return tx.Table(TokensTable).Put([]byte(n), []byte(value))
}

// A storedToken is a token with the value that it had at a login.
type storedToken struct {
	name  TokenName
	value string
}

func (t storedToken) check(tx *directory.Tx) error {
	if t.name.Get(tx) != t.value {
		return access.Refuse(access.Unauthenticated, "the token has been replaced: take the new one from DATA/lab")
	}
	return nil
}

// A Token is a bearer token as a client presents it (RFC 6750).
type Token string

// Equal compares t with a known token, in constant time.
func (t Token) Equal(known string) bool {
	return known != "" && subtle.ConstantTimeCompare([]byte(t), []byte(known)) == 1
}

func (t Token) authenticate(_ context.Context, a *Authenticator) (*Principal, error) {
	known, err := a.tokenPrincipals()
	if err != nil {
		return nil, err
	}
	for _, p := range known.all {
		if t.Equal(p.token.value) {
			return p, nil
		}
	}
	return nil, access.Refuse(access.Unauthenticated, "the token is not this appliance's: take it from DATA/lab")
}

// tokenPrincipals are those that the tokens prove in one version of the store.
// They are kept because a decision needs no other transaction.
type tokenPrincipals struct {
	version uint64
	all     []*Principal
}

func (a *Authenticator) tokenPrincipals() (*tokenPrincipals, error) {
	store := a.config.Store
	version := store.Version()
	if known := a.tokens.Load(); known != nil && known.version == version {
		return known, nil
	}
	known := &tokenPrincipals{version: version}
	err := store.View(func(tx *directory.Tx) error {
		known.all = []*Principal{
			{name: store.Admin(), token: storedToken{AdminToken, AdminToken.Get(tx)}, authenticator: a},
			{token: storedToken{PEPToken, PEPToken.Get(tx)}, authenticator: a},
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	a.tokens.Store(known)
	return known, nil
}
