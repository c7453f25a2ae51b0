package oidc

import (
	"net/http/httptest"
	"net/url"
	"strconv"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

var noon = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)

// newBareProvider returns one that has its tables, but no store.
func newBareProvider(tb testing.TB) *Provider {
	now := func() time.Time { return noon }
	p, err := New(Config{Issuer: "http://localhost", BrowserURL: "http://localhost", Now: now, RealNow: now})
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

func has[T any](table *token.Table[T], key string) bool {
	_, ok := table.Get(key)
	return ok
}

// The limits are those that the manual states.
func TestAFullTableForgetsWhatWasUnusedForLongest(t *testing.T) {
	t.Parallel()
	p, client := newBareProvider(t), &clients.Record{Client: clients.Client{ID: "wiki"}}
	newSession := func() *login.Session { return login.NewSession(new(login.Principal), false) }
	session := newSession()
	addGrant := func(session *login.Session) func(*testing.T, int) string {
		return func(*testing.T, int) string {
			g := newGrant(client, session, "")
			p.keepGrant(g)
			return g.id
		}
	}
	for name, test := range map[string]struct {
		limit int
		add   func(t *testing.T, n int) string
		has   func(string) bool
	}{
		"logins at the form": {5_000, func(*testing.T, int) string { return p.keep(authorization{}) }, func(ticket string) bool { return has(p.pending, ticket) }},
		"codes": {10_000, func(t *testing.T, _ int) string {
			w := httptest.NewRecorder()
			p.sendCode(w, nil, client, authorization{redirectURI: "http://localhost/callback"}, session)
			location, err := url.Parse(w.Header().Get("Location"))
			if err != nil {
				t.Fatal(err)
			}
			return location.Query().Get("code")
		}, func(code string) bool { return has(p.codes, code) }},
		"users' grants":   {50_000, addGrant(session), func(id string) bool { return has(p.userGrants, id) }},
		"clients' grants": {50_000, addGrant(nil), func(id string) bool { return has(p.clientGrants, id) }},
		"refresh tokens": {50_000, func(t *testing.T, _ int) string {
			refreshToken, err := p.rotate(new(grant), 0)
			if err != nil {
				t.Fatal(err)
			}
			return refreshToken
		}, func(refreshToken string) bool {
			g, _ := p.grantOfRefreshToken(refreshToken)
			return g != nil
		}},
		"logins for a logout": {20_000, func(*testing.T, int) string { return p.join(newSession(), client) }, func(id string) bool { return has(p.sessions, id) }},
		"assertions": {100_000, func(t *testing.T, n int) string {
			c := jwt.Claims{Issuer: "wiki", Subject: "wiki", Audience: []string{p.config.Issuer}, Expiry: jwt.NewNumericDate(noon), ID: strconv.Itoa(n)}
			if err := p.useAssertion(c, "wiki", tokenPath); err != nil {
				t.Fatal(err)
			}
			return "wiki " + c.ID
		}, func(id string) bool { return has(p.assertions, id) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first, second, third := test.add(t, 1), test.add(t, 2), test.add(t, 3)
			for n := 4; n <= test.limit; n++ {
				test.add(t, n)
			}
			if !test.has(first) { // which is a use of it
				t.Fatalf("the first of %d is forgotten", test.limit)
			}
			last := test.add(t, test.limit+1)
			if got, want := [...]bool{test.has(first), test.has(second), test.has(third), test.has(last)}, [...]bool{true, false, true, true}; got != want {
				t.Errorf("beyond the limit, the first three and the last are kept as %v, want %v", got, want)
			}
		})
	}
}
