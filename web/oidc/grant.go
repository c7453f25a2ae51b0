package oidc

import (
	"crypto/rand"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// A grant is what one code, one password or one use of a client's credentials has
// given a client. All its tokens, through any number of refreshes, end with it.
type grant struct {
	id                 string // begins the "jti" of its access tokens
	clientID, instance string
	scope              string
	session            *login.Session // nil if the client acts on its own behalf
	authentication     authentication
	ended              atomic.Bool

	// A refresh token is family, a dot and secret. Only the secret changes, so
	// a token that has been replaced is known for what it is without being kept.
	mu             sync.Mutex
	family, secret string
	refreshed      time.Time
}

// An authentication is how and when a user proved themselves.
type authentication struct {
	time          time.Time
	class, method string // "acr", and "amr" of RFC 8176
}

// The context classes are those of SAML, so that both protocols say the same.
const (
	byPassword = "urn:oasis:names:tc:SAML:2.0:ac:classes:Password"
	byPKC      = "urn:oasis:names:tc:SAML:2.0:ac:classes:TLSClient"
)

func newGrant(client *clients.Record, session *login.Session, scope string) *grant {
	g := &grant{id: rand.Text(), clientID: client.ID, instance: client.Instance, scope: scope, session: session}
	switch {
	case session == nil:
	case session.PKC() != nil:
		g.authentication = authentication{session.Time(), byPKC, "swk"}
	default:
		g.authentication = authentication{session.Time(), byPassword, "pwd"}
	}
	return g
}

func (g *grant) isOf(client *clients.Record) bool {
	return client != nil && client.ID == g.clientID && client.Instance == g.instance
}

// userOf returns the user of a grant that still holds, which is nil if it has
// none. If it has ended, the error has errorCode.
func (p *Provider) userOf(g *grant, errorCode string) (*user, error) {
	if g.ended.Load() {
		return nil, refuse(errorCode, "the grant has ended, because a token of it was revoked, or its code or a refresh token was used twice: log in again")
	}
	if g.session == nil {
		return nil, nil
	}
	principal := g.session.Latest().Principal
	u, err := p.readUser(principal)
	if access.KindOf(err) == access.Unauthenticated {
		principal.End()
		return nil, refuse(errorCode, "%v", err)
	}
	return u, err
}

// rotate returns a new refresh token in place of the one with secret, which is
// empty at first. If that one has been replaced already, somebody has a copy, and
// the grant ends (RFC 9700 section 4.14.2).
func (p *Provider) rotate(g *grant, secret string) (string, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if secret != g.secret {
		g.ended.Store(true)
		return "", refuse(invalidGrant, "the refresh token was used before, so the grant has ended: expected the one from the last refresh")
	}
	g.secret, g.refreshed = rand.Text(), p.config.Now()
	if expires := g.refreshed.Add(refreshLifetime); !p.refreshable.Renew(g.family, expires) {
		g.family = p.refreshable.Add(g, expires)
	}
	return g.family + "." + g.secret, nil
}

// grantOfRefreshToken returns nil for an unknown token. The secret is not checked.
func (p *Provider) grantOfRefreshToken(token string) (_ *grant, secret string) {
	family, secret, _ := strings.Cut(token, ".")
	g, _ := p.refreshable.Get(family)
	return g, secret
}

const maxScope = 1024

var scopeSyntax = regexp.MustCompile(`^[ !#-\[\]-~]*$`)

// parseScope returns a scope (RFC 6749 section 3.3) without repeats. Any value is
// granted, since an application under test may have its own.
func parseScope(text string) (string, error) {
	if len(text) > maxScope || !scopeSyntax.MatchString(text) {
		return "", refuse(invalidScope, "the scope is %.100q: expected up to %d ASCII characters without quotes or backslashes, with spaces between the values", text, maxScope)
	}
	var values []string
	for value := range strings.FieldsSeq(text) {
		if !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	return strings.Clone(strings.Join(values, " ")), nil
}

func hasScope(scope, value string) bool { return slices.Contains(strings.Fields(scope), value) }
