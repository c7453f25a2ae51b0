package oidc

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"regexp"
	"slices"
	"strconv"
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

	// A refresh token is the family, its own number and a MAC of both, so one that
	// has been replaced is known for what it is without being kept.
	mu        sync.Mutex
	family    string
	number    int // of the latest refresh token, counting from 1
	refreshed time.Time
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

// keepGrant lets the access tokens of g find it, for longer than any of them lasts.
func (p *Provider) keepGrant(g *grant) {
	expires := p.config.Now().Add(refreshLifetime)
	if table := p.grantsOf(g.session == nil); !table.AddAs(g.id, g, expires) {
		table.Renew(g.id, expires)
	}
}

// rotate returns a new refresh token in place of the one with that number, which is
// 0 at first. If that one has been replaced already, somebody has a copy, and the
// grant ends (RFC 9700 section 4.14.2).
func (p *Provider) rotate(g *grant, number int) (string, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if number != g.number {
		g.ended.Store(true)
		return "", refuse(invalidGrant, "the refresh token was used before, so the grant has ended: expected the one from the last refresh")
	}
	g.number, g.refreshed = number+1, p.config.Now()
	if expires := g.refreshed.Add(refreshLifetime); !p.refreshable.Renew(g.family, expires) {
		g.family = p.refreshable.Add(g, expires)
	}
	return p.refreshToken(g.family, g.number), nil
}

func (p *Provider) refreshToken(family string, number int) string {
	text := family + "." + strconv.Itoa(number)
	mac := hmac.New(sha256.New, p.refreshKey)
	mac.Write([]byte(text))
	return text + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// grantOfRefreshToken returns nil unless the token was issued here exactly as it
// is, so that one which was cut or altered ends nothing. It may have been replaced.
func (p *Provider) grantOfRefreshToken(token string) (_ *grant, number int) {
	family, rest, _ := strings.Cut(token, ".")
	digits, _, _ := strings.Cut(rest, ".")
	number, err := strconv.Atoi(digits)
	if err != nil || !hmac.Equal([]byte(token), []byte(p.refreshToken(family, number))) {
		return nil, 0
	}
	g, _ := p.refreshable.Get(family)
	return g, number
}

const maxScope = 1024

var (
	scopeSyntax = regexp.MustCompile(`^[ !#-\[\]-~]*$`)
	// joinedScope finds "openid" in a list that has commas, or was encoded twice.
	// RFC 6749 would make one value of that, and no ID token would come.
	joinedScope = regexp.MustCompile(`(^|[ ,+]|%20)openid([,+]|%20)|([,+]|%20)openid( |$)`)
)

// parseScope returns a scope (RFC 6749 section 3.3) without repeats. Any value is
// granted, since an application under test may have its own.
func parseScope(text string) (string, error) {
	if len(text) > maxScope || !scopeSyntax.MatchString(text) {
		return "", refuse(invalidScope, "the scope is %.100q: expected up to %d ASCII characters without quotes or backslashes, with spaces between the values", text, maxScope)
	}
	if joinedScope.MatchString(text) {
		return "", refuse(invalidScope, "the scope is %.100q: expected spaces between its values, URL-encoded once", text)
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
