package pep_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestProtectLetsOnlyAPermitThrough(t *testing.T) {
	key, holder := newCredential(t), newCredential(t).Leaf
	effect := func(effect string) func(*reply) { return func(p *reply) { p.assertion.Decisions[0].Effect = effect } }
	oblige := func(id string) func(*reply) {
		return func(p *reply) {
			p.assertion.Decisions[0].Obligations = []message.Obligation{{ID: id, Content: "<to>a</to>"}}
		}
	}
	for name, test := range map[string]struct {
		alter     func(*reply)
		presenter *x509.Certificate
		status    int
		body      string
	}{
		"permit":                   {effect("Permit"), holder, 200, alice + " [editor] []"},
		"a declared obligation":    {oblige("log"), holder, 200, "[{log  <to>a</to>}]"},
		"an undeclared obligation": {oblige("mail"), holder, 403, "Forbidden"},
		"deny":                     {effect("Deny"), holder, 403, "Forbidden"},
		"indeterminate":            {effect("Indeterminate"), holder, 503, "Unavailable"},
		"a forged answer":          {func(p *reply) { p.key = nil }, holder, 503, "Unavailable"},
		"a failing service":        {func(p *reply) { p.response.Failure = message.Refuse(message.Responder, "", "") }, holder, 503, "Unavailable"},
		"a PEP that is refused":    {func(p *reply) { p.response.Failure = message.Denied("") }, holder, 503, "Unavailable"},
		"a stolen login":           {effect("Permit"), newCredential(t).Leaf, 401, "does not hold"},
	} {
		t.Run(name, func(t *testing.T) {
			p := mockServices(t, key, test.alter)
			login, err := p.Accept(loginOf(t, key, holder, func(*message.Assertion) {}), holder)
			check(t, err)
			request := httptest.NewRequest(http.MethodGet, "/", nil)
			request.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{test.presenter}}
			pep.Present(request, login)

			response := httptest.NewRecorder()
			p.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				grant := pep.GrantOf(r)
				fmt.Fprintln(w, grant.Subject, grant.Roles, grant.Obligations)
			}), pep.Protection{
				Ask: func(*http.Request) pep.Query { return question }, Obligations: []string{"log"}, Log: slog.New(slog.DiscardHandler),
			}).ServeHTTP(response, request)
			if response.Code != test.status || !strings.Contains(response.Body.String(), test.body) {
				t.Errorf("got %d %s", response.Code, response.Body)
			}
		})
	}
}
