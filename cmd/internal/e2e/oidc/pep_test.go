package oidc_test

import (
	"bufio"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/api/client"
)

const flights = "cn=flight_information,ou=resources,o=pmi,c=GB"

func serve(tb testing.TB, handler http.Handler) string {
	server := httptest.NewServer(handler)
	tb.Cleanup(server.Close)
	return server.URL
}

func (p provider) middleware(config pep.Config) string {
	enforcer := e2e.Must(pep.New(config))
	p.TB.Cleanup(enforcer.Close)
	return serve(p.TB, enforcer.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, pep.GrantOf(r).Subject)
	}), pep.Protection{Rules: []pep.Rule{{Path: "/", Action: "query", Resource: flights}}, Log: slog.New(slog.DiscardHandler)}))
}

func (p provider) gateway(flags ...string) string {
	upstream := serve(p.TB, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Header.Get("X-Pmi-Subject")) }))
	cmd := p.Command(append([]string{"pep", "--listen", "127.0.0.1:0", "--upstream", upstream, "--rule", "GET / query " + flights}, flags...)...)
	stdout := e2e.Must(cmd.StdoutPipe())
	start(p.TB, cmd)
	return strings.Fields(e2e.Must(bufio.NewReader(stdout).ReadString('\n')))[5]
}

func TestAnAccessTokenAtThePEP(t *testing.T) {
	p := newProvider(t)
	p.register(client.OIDCClient{ID: "other", Secret: secret})
	config := p.PEPConfig()
	config.Audience = "wiki"
	for name, api := range map[string]string{"middleware": p.middleware(config), "command": p.gateway("--audience", "wiki")} {
		p.run(name, func(p provider) {
			call := func(token any) *page { return p.newBrowser().get(api, "Authorization", fmt.Sprint("Bearer ", token)) }
			tokens := p.passwordGrant().json()
			call(tokens["access_token"]).expect(403)
			serial := p.Issue("User1", "personnel")
			call(tokens["access_token"]).expect(200, user1)

			e2e.Contains(p.TB, call(tokens["id_token"]).expect(401, "typ").header.Get("WWW-Authenticate"), `Bearer error="invalid_token"`)
			call(tokens["refresh_token"]).expect(401)
			call("").expect(401)
			call(p.post("/oidc/token", asWiki, "grant_type", "client_credentials").json()["access_token"]).expect(401, "no user")
			call(p.post("/oidc/token", basic("other", secret), "grant_type", "password", "username", "User1", "password", password).json()["access_token"]).
				expect(401, `audience ["other"]`)

			p.Revoke(serial)
			call(tokens["access_token"]).expect(403)
			p.post("/oidc/revoke", asWiki, "token", tokens.text("refresh_token")).json()
			call(tokens["access_token"]).expect(401, "revoked")
		})
	}

	bearer := "Bearer " + p.passwordGrant("username", "User2").json().text("access_token")
	p.newBrowser().get(p.middleware(p.PEPConfig()), "Authorization", bearer).expect(401, "Authorization: SAML")
	config.Introspection = serve(t, http.NotFoundHandler())
	p.newBrowser().get(p.middleware(config), "Authorization", bearer).expect(503)
}
