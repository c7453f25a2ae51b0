package oidc_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api/client"
)

func TestClaimsAreSetForEachClient(t *testing.T) {
	p := newProvider(t)
	shown := p.Pmibox("client", "set", "wiki", "--audience", "https://api.invalid", "--audience", "wiki", "--lifetime", "1m", "--omit", "roles",
		"--claim", "realm_access.roles=roles", "--claim", "realm_access.level:=3", "--claim", "https://wiki.invalid/dn=dn",
		"--claim", "departments=departmentNumber", "--claim", "mails[]=mail", "--claim", "name=title", "--claim", "tenant:=north")
	e2e.Contains(t, shown, "confidential", callback, "mails[]=mail", "1m0s")
	tokens := p.want(p.passwordGrant("scope", "openid profile").json(), "expires_in", 60)
	access := p.want(p.verify(tokens.text("access_token"), "at+jwt"), "aud", "[https://api.invalid wiki]")
	for _, claims := range []object{access, p.idToken(tokens), p.userinfo(tokens).json(), p.introspect(tokens.text("access_token"))} {
		p.want(claims, "realm_access", "map[level:3 roles:[public]]", "roles", nil, "https://wiki.invalid/dn", user1,
			"departments", "[north east]", "mails", "[user1@airline.example]", "name", nil, "tenant", "north", "groups", "[staff tellers]")
	}

	p.Pmibox("client", "set", "wiki", "--claim", "dn:=cn=admin,o=pmi,c=GB", "--audience", "none")
	p.want(p.introspect(p.passwordGrant().json().text("access_token")), "dn", user1, "aud", "wiki", "tenant", nil)
	p.want(p.introspect(p.post("/oidc/token", asWiki, "grant_type", "client_credentials").json().text("access_token")), "active", true, "dn", nil)
}

func TestTheRegistryOfClients(t *testing.T) {
	p := newProvider(t)
	admin, clients := p.Secret("admin.token"), p.HTTP+"/api/v1/clients"
	p.run("refuses bad settings", func(p provider) {
		for body, words := range map[string]string{
			`{}`: "client ID", `{"id": "a/b"}`: "client ID", `{"id": "wiki"}`: "registered already",
			`{"id": "a", "redirects": ["/callback"]}`: "whole URL", `{"id": "a", "redirects": ["localhost:3000/cb"]}`: "whole URL",
			`{"id": "a", "redirects": ["https://a.invalid/*"]}`: "match exactly", `{"id": "a", "redirects": ["https://a.invalid/#x"]}`: "fragment",
			`{"id": "a", "redirects": ["javascript:alert(1)"]}`: "no application", `{"id": "a", "backchannelLogout": "ldap://a.invalid"}`: "http://",
			`{"id": "a", "origins": ["https://a.invalid/"]}`: "a scheme", `{"id": "a", "grants": ["implicit"]}`: "authorization_code",
			`{"id": "a", "public": true, "secret": "s"}`: "neither", `{"id": "a", "lifetime": -1}`: "lifetime", `{"id": "a", "omit": ["sub"]}`: "choose among",
			`{"id": "a", "grants": ["client_credentials"]}`: "a secret or keys",
			`{"id": "a", "keys": "no key"}`:                 "found none", `{"id": "a", "keys": "{\"kty\": \"oct\", \"k\": \"AAAA\"}"}`: "only public",
			`{"id": "a", "claims": [{"name": "p", "from": "userPassword"}]}`:                    "secret",
			`{"id": "a", "claims": [{"name": "roles", "from": "title"}]}`:                       "attribute certificates",
			`{"id": "a", "claims": [{"name": "sub", "from": "uid"}]}`:                           "protocol",
			`{"id": "a", "claims": [{"name": "x", "from": "nosuch"}]}`:                          "nosuch",
			`{"id": "a", "claims": [{"name": "x", "from": "l"}, {"name": "x.y", "from": "l"}]}`: "inside",
		} {
			if status, answer, _ := e2e.Send(p.TB, "POST", clients, admin, body); status/100 != 4 || !strings.Contains(answer, words) {
				p.TB.Errorf("%s gives %d %s, want %q", body, status, answer, words)
			}
		}
	})
	p.run("is the administrator's, and shows no secret", func(p provider) {
		user := p.Client().As("User1", password)
		_, listErr := user.OIDCClients(t.Context())
		_, addErr := user.AddOIDCClient(t.Context(), client.OIDCClient{ID: "mine"})
		_, removeErr := user.RemoveOIDCClient(t.Context(), "wiki")
		_, rolloverErr := user.RollOverTokenKey(t.Context())
		for _, err := range []error{listErr, addErr, removeErr, rolloverErr} {
			if err == nil || !strings.Contains(err.Error(), "only the administrator") {
				p.TB.Errorf("a user gets %v", err)
			}
		}
		shown := p.API("GET", "/clients", "") + p.API("GET", "/clients/wiki", "") + p.Pmibox("audit", "list") + p.Pmibox("client", "list")
		e2e.Contains(p.TB, shown, "client.add", callback)
		e2e.Lacks(p.TB, shown, "s3cret", "secretHash", "instance")
	})
	p.run("in the console", func(p provider) {
		b, pages := p.newBrowser(), p.Localhost()+"/applications/clients"
		b.post(p.Localhost()+"/login", form("username", "admin", "password", p.Secret("admin.password")))
		settings := []string{"id", "blog", "name", "<i>Blog", "secret", secret, "redirects", callback, "claims", "realm_access.roles=roles"}
		b.post(pages+"/new", form(append(settings, "redirects", "nowhere")...)).expect(400, "whole URL")
		e2e.Lacks(p.TB, b.post(pages+"/new", form(settings...)).expect(200, "blog is registered", "<i>Blog").body, "<i>")
		e2e.Lacks(p.TB, b.get(pages+"/blog/settings").expect(200, "realm_access.roles=roles").body, "s3cret")
		b.post(pages+"/blog/settings", form("lifetime", "30")).expect(200, "saved")
		p.want(p.post("/oidc/token", basic("blog", secret), "grant_type", "client_credentials").json(), "expires_in", 30)
		b.post(p.Localhost()+"/lab/tokens", form("flaw", "expired", "application", "blog", "count", "2")).expect(200, "next 2 tokens for blog: expired")
		b.post(pages+"/blog/remove", nil).expect(200, "blog is removed")
	})
	p.run("ends the tokens of a client that it forgets", func(p provider) {
		tokens := p.passwordGrant().json()
		p.Pmibox("client", "remove", "wiki")
		p.Pmibox("client", "add", "wiki", "--secret", secret, "--redirect", callback)
		p.wantEnded(tokens)
		p.Pmibox("client", "set", "wiki", "--public")
		p.passwordGrant().refused(401, "invalid_client", "public client")
	})
}

func TestKeysAndClientsThroughTheLifeOfAStore(t *testing.T) {
	p := newProvider(t)
	old, oldID := p.passwordGrant().json(), p.keys().Keys[0].KeyID
	backup := e2e.Must(p.Client().Backup(t.Context()))
	e2e.Contains(t, p.Pmibox("client", "rollover"), "former keys", oldID)
	if keys := p.keys().Keys; len(keys) != 2 || keys[0].KeyID == oldID || keys[1].KeyID != oldID {
		t.Fatalf("after a rollover the JWKS has %+v", keys)
	}
	p.idToken(old)
	p.userinfo(old).json()
	p.idToken(p.refresh(old).json())

	jwks := string(p.Download("/oidc/jwks"))
	e2e.Must(p.Client().Reset(t.Context()))
	e2e.Lacks(t, p.API("GET", "/clients", ""), "wiki")
	e2e.Must(p.Client().Restore(t.Context(), backup))
	p.userinfo(old).refused(401, "invalid_token", "no longer known")
	p.Stop()
	p.Start()
	p.want(object{"JWKS": string(p.Download("/oidc/jwks"))}, "JWKS", jwks)
	p.idToken(p.passwordGrant().json())
	if shown := p.Pmibox("store", "check"); !regexp.MustCompile(`(?s)service providers +\d+ +0\n.*clients +2 +0\n`).MatchString(shown) {
		t.Errorf("the check leaves out the applications:\n%s", shown)
	}
}
