package console_test

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/console"
)

// An audience is the least that one must be to use a route.
type audience int

const (
	anybody audience = iota
	user
	// party is a user whom the record in the path concerns, or a registrar.
	party
	registrar
	// delegator is whoever delegated the AC in the path, or the administrator.
	delegator
	administrator
)

// audiences must name every route.
var audiences = map[audience][]string{
	anybody: {"/assets/{name}", "/login"},
	user:    {"/", "/logout", "/me", "/me/password", "/requests/new"},
	party: {
		"/requests/{id}", "/requests/{id}/withdraw",
		"/certificates/{serial}", "/certificates/{serial}/download", "/certificates/{serial}/delegate",
	},
	registrar: {"/requests", "/requests/{id}/approve", "/requests/{id}/reject", "/certificates", "/certificates/acrl"},
	delegator: {"/certificates/{serial}/revoke", "/certificates/{serial}/suspend", "/certificates/{serial}/reinstate"},
	administrator: {
		"/tour", "/tour/end", "/reset", "/tokens", "/decision",
		"/directory", "/directory/search", "/directory/value", "/directory/new", "/directory/edit", "/directory/move", "/directory/delete",
		"/directory/password", "/directory/state", "/directory/join", "/directory/leave", "/directory/pkc", "/directory/pkc/revoke",
		"/certificates/new", "/certificates/batch", "/certificates/{serial}/renew", "/certificates/authorities",
		"/certificates/authorities/trust", "/certificates/authorities/distrust", "/certificates/authorities/ac", "/certificates/authorities/acrl",
		"/policy", "/policy/source", "/policy/download", "/policy/versions", "/policy/edit",
		"/applications", "/applications/new", "/applications/exchanges", "/applications/exchanges/{number}",
		"/applications/clients", "/applications/clients/new", "/applications/clients/rollover",
		"/applications/clients/{id}/settings", "/applications/clients/{id}/remove", "/lab/tokens",
		"/applications/{id}", "/applications/{id}/options", "/applications/{id}/remove",
		"/audit", "/audit/export", "/audit/verify", "/audit/decisions", "/audit/decisions/export",
		"/lab", "/lab/clock", "/lab/certificates", "/lab/certificates/{serial}/withdraw", "/lab/assertions", "/lab/ldap", "/lab/clear",
	},
}

type route struct {
	method, path string
	audience     audience
}

// routes returns each method of each route, with a pending request and a
// delegable AC of User3 in its path.
func routes(t *testing.T, admin *client) (all []route) {
	values := strings.NewReplacer(
		"{name}", "console.css", "{number}", "1",
		"{id}", path.Base(admin.submit("/requests/new", "holder", "User3", "role", "public")),
		"{serial}", path.Base(admin.submit("/certificates/new", "holder", "User3", "role", "public", "delegable", "on")),
	)
	named := make(map[string]audience)
	for who, templates := range audiences {
		for _, template := range templates {
			named[template] = who
		}
	}
	router := mux.NewRouter()
	console.Mount(router, console.Config{})                                   // only to list them
	_ = router.Walk(func(r *mux.Route, _ *mux.Router, _ []*mux.Route) error { // it returns what this does
		template, _ := r.GetPathTemplate()
		methods, _ := r.GetMethods()
		who, ok := named[template]
		if !ok {
			t.Fatalf("say in audiences who may reach %s", template)
		}
		delete(named, template)
		for _, method := range methods {
			all = append(all, route{method, values.Replace(template) + "?dn=" + url.QueryEscape("cn=User3,ou=caac,o=pmi,c=GB"), who})
		}
		return nil
	})
	if len(named) > 0 {
		t.Fatalf("audiences names what is no route: %v", named)
	}
	return all
}

// everything is a form that most of the actions would accept.
var everything = []string{"holder", "User2", "role", "public", "password", "x", "again", "x", "name", "x", "parent", "o=pmi,c=GB"}

func TestNobodyGetsPastTheirRights(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	admin := loggedIn(t, a, "admin")
	all := routes(t, admin)
	admin.submit("/directory/join?dn=cn=registrars,ou=authorities,o=pmi,c=GB", "member", "User2")
	before := admin.get("/audit/export")

	for _, caller := range []struct {
		name     string
		client   *client
		audience audience
		refusal  int
	}{
		{"an anonymous caller", newClient(t, a, a.HTTP), anybody, http.StatusSeeOther},
		{"a stranger", loggedIn(t, a, "User1"), user, http.StatusForbidden},
		{"the holder", loggedIn(t, a, "User3"), party, http.StatusForbidden},
		{"a registrar", loggedIn(t, a, "User2"), registrar, http.StatusForbidden},
		{"the administrator", admin, administrator, 0},
	} {
		for _, r := range all {
			allowed := r.audience <= caller.audience
			if allowed && r.method == http.MethodPost {
				continue // that would change something, and the browser tests do
			}
			got := caller.client.send(r.method, r.path, nil, everything...)
			toLogin := strings.HasPrefix(got.header.Get("Location"), "/login")
			if refused := got.status == http.StatusForbidden || toLogin; refused == allowed || refused && got.status != caller.refusal || got.status >= 500 {
				t.Errorf("%s %s gives %s the status %d: %.300s", r.method, r.path, caller.name, got.status, got.text())
			}
		}
	}
	if after := admin.get("/audit/export"); after != before {
		t.Errorf("something was changed:\n%s", strings.TrimPrefix(after, before))
	}
}

func TestAnotherSitesPostChangesNothing(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	admin := loggedIn(t, a, "admin")
	posts := slices.DeleteFunc(routes(t, admin), func(r route) bool { return r.method != http.MethodPost })
	before := admin.get("/audit/export")
	for _, header := range []http.Header{
		{"Sec-Fetch-Site": {"cross-site"}},
		{"Sec-Fetch-Site": {"same-site"}}, // another port of this host, which gets the cookie
		{"Origin": {"https://elsewhere.example"}},
	} {
		for _, r := range posts {
			if got := admin.send(r.method, r.path, header, everything...); got.status != http.StatusForbidden || !strings.Contains(got.text(), "another site") {
				t.Errorf("POST %s with %v: status %d", r.path, header, got.status)
			}
		}
	}
	if after := admin.get("/audit/export"); after != before {
		t.Errorf("something was changed:\n%s", strings.TrimPrefix(after, before))
	}
}

func TestCookiesAndHeaders(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	for _, base := range []string{a.HTTP, a.HTTPS} {
		c := newClient(t, a, base)
		got := c.post("/login", "username", "User1", "password", a.Secret("user.password"))
		cookie, err := http.ParseSetCookie(got.header.Get("Set-Cookie"))
		if err != nil || !cookie.HttpOnly || cookie.SameSite != http.SameSiteStrictMode || cookie.Secure != (base == a.HTTPS) {
			t.Fatalf("%s sets the cookie %v (%v)", base, cookie, err)
		}
		for _, page := range []string{"/me", "/policy", "/nowhere"} {
			header := c.send(http.MethodGet, page, http.Header{"Accept": {"text/html"}}).header
			policy := header.Get("Content-Security-Policy")
			if !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") || header.Get("Cache-Control") != "no-store" {
				t.Errorf("%s has the headers %v", page, header)
			}
		}
		c.submit("/logout")
		if got := newClient(t, a, base).send(http.MethodGet, "/me", http.Header{"Cookie": {cookie.Name + "=" + cookie.Value}}); got.status != http.StatusSeeOther {
			t.Errorf("after the logout its cookie gets the status %d", got.status)
		}
	}
}

func TestALoginLeadsBackOnlyToThisSite(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	c := loggedIn(t, a, "User1")
	for next, want := range map[string]string{
		"/me?a=b": "/me?a=b", "": "/", "//elsewhere.example": "/", `/\elsewhere.example`: "/", "https://elsewhere.example": "/", "/\t/elsewhere.example": "/",
		`/#/../\elsewhere.example`: "/", "/#/../\t/elsewhere.example": "/", `/directory?dn=cn=a\,b`: `/directory?dn=cn=a\,b`,
	} {
		if got := c.send(http.MethodGet, "/login?next="+url.QueryEscape(next), nil).header.Get("Location"); got != want {
			t.Errorf("next=%q leads to %q, not %q", next, got, want)
		}
	}
}

func TestALoginEndsWithWhatItProved(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	admin := loggedIn(t, a, "admin")
	for name, change := range map[string]string{
		"User1": "/directory/password?dn=cn=User1,ou=airline,o=pmi,c=GB",
		"User2": "/directory/delete?dn=cn=User2,ou=atm,o=pmi,c=GB",
	} {
		c := loggedIn(t, a, name)
		c.get("/me")
		admin.submit(change, everything...)
		if got := c.send(http.MethodGet, "/me", nil); got.status != http.StatusSeeOther {
			t.Errorf("after %s the old login gets the status %d", change, got.status)
		}
	}
}

func TestRequireTLSTakesNoPasswordInTheClear(t *testing.T) {
	t.Parallel()
	a := e2e.ServeCopy(t, "--require-tls")
	login := []string{"username", "admin", "password", a.Secret("admin.password")}
	if got := newClient(t, a, a.HTTP).post("/login", login...); got.status != http.StatusForbidden || got.header.Get("Set-Cookie") != "" {
		t.Errorf("status %d, headers %v", got.status, got.header)
	}
	newClient(t, a, a.HTTPS).submit("/login", login...)
}
