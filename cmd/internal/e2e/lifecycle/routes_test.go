package lifecycle_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"maps"
	"math/big"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// callers are the columns of the table. Every request, AC and PKC in it is
// alice's; dora delegated the AC to her, rita is a registrar, and bob has no
// part in any of it.
var callers = [...]string{nobody, forger, pep, "bob", "alice", "dora", "rita", admin}

type statuses [len(callers)]int

var (
	forAnybody    = statuses{200, 200, 200, 200, 200, 200, 200, 200}
	forLogins     = statuses{401, 401, 403, 200, 200, 200, 200, 200}
	forEnforcers  = statuses{401, 401, 200, 403, 403, 403, 403, 200}
	forRegistrars = statuses{401, 401, 403, 403, 403, 403, 200, 200}
	forAdmin      = statuses{401, 401, 403, 403, 403, 403, 403, 200}
	adminCreates  = statuses{401, 401, 403, 403, 403, 403, 403, 201}
	forHolder     = statuses{401, 401, 403, 403, 200, 403, 200, 200}
	forParties    = statuses{401, 401, 403, 403, 200, 200, 200, 200}
	forDelegator  = statuses{401, 401, 403, 403, 403, 200, 403, 200}
)

type row struct {
	route string
	want  statuses
	body  any
}

var testProvider = registry.Registration{EntityID: "urn:example:app", ACS: "https://app.example/acs", Replace: true}

var flawed = authority.FlawedTerms{Terms: terms("alice", "public"), Flaw: authority.BadSignature, Publish: true}

const providerMetadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:example:other">
<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://other.example/acs"/>
</SPSSODescriptor></EntityDescriptor>`

func routeTable(other outsider) []row {
	evaluation := json.RawMessage(`{"subject": {"type": "user", "id": "alice"}, "action": {"name": "query"},
		"resource": {"type": "resource", "id": "` + flights + `"}}`)
	return []row{
		{"POST /requests", statuses{401, 401, 403, 403, 201, 403, 201, 201}, terms("alice", "public")},
		{"GET /accounts/{uid}/state", forAdmin, nil},
		{"PUT /accounts/{uid}/state", forAdmin, api.StateRequest{State: "active"}},
		{"GET /requests", forLogins, nil},
		{"GET /requests?party=alice", forHolder, nil},
		{"GET /requests/{id}", forHolder, nil},
		{"POST /requests/{id}/approve", forRegistrars, nil},
		{"POST /requests/{id}/reject", forRegistrars, nil},
		{"POST /requests/{id}/withdraw", statuses{401, 401, 403, 403, 200, 403, 403, 200}, nil},

		{"POST /certificates", adminCreates, terms("alice", "public")},
		{"POST /certificates/batch", adminCreates, []byte("holder,role\nalice,public\n")},
		{"GET /certificates", forLogins, nil},
		{"GET /certificates?holder=alice", forHolder, nil},
		{"GET /certificates/{serial}", forParties, nil},
		{"GET /certificates/{serial}/der", forParties, nil},
		{"POST /certificates/{serial}/delegate", statuses{401, 401, 403, 403, 201, 403, 403, 201}, terms("carol")},
		{"POST /certificates/{serial}/renew", statuses{401, 401, 403, 403, 403, 201, 403, 201}, nil},
		{"POST /certificates/{serial}/suspend", forDelegator, nil},
		{"POST /certificates/{serial}/reinstate", forDelegator, nil},
		{"POST /certificates/{serial}/revoke", forDelegator, nil},
		{"GET /acrl", forAnybody, nil},

		{"POST /pkcs", adminCreates, api.PKCOrder{Holder: "alice"}},
		{"GET /pkcs", forLogins, nil},
		{"GET /pkcs?holder=alice", forHolder, nil},
		{"POST /pkcs/{serial}/revoke", forAdmin, nil},
		{"GET /ca", forAnybody, nil},
		{"GET /crl", forAnybody, nil},

		{"GET /keys", forAnybody, nil},
		{"POST /keys", adminCreates, api.Rollover{Type: "ed25519"}},
		{"GET /authorities", forRegistrars, nil},
		{"POST /authorities", adminCreates, other.certificate},
		{"POST /authorities/certificates", adminCreates, other.ac},
		{"POST /authorities/acrls", adminCreates, other.acrl},
		{"DELETE /authorities/{fingerprint}", forAdmin, nil},

		{"GET /audit", forAdmin, nil},
		{"GET /audit/verify", forAdmin, nil},

		{"PUT /policy", forAdmin, labPolicy()},
		{"GET /policy", forAdmin, nil},
		{"POST /policy/preview", forAdmin, labPolicy()},
		{"GET /policy/versions", forAdmin, nil},
		{"GET /policy/versions/{version}", forAdmin, nil},
		{"POST /policy/versions/{version}/restore", forAdmin, nil},

		{"POST /decisions", statuses{401, 401, 200, 403, 200, 403, 403, 200}, api.Question{Subject: "alice", Resource: flights, Action: "query"}},
		{"GET /decisions", forAdmin, nil},
		{"GET /rights?subject=alice", statuses{401, 401, 403, 403, 200, 403, 403, 200}, nil},
		{"GET /access?action=query&resource=" + flights, forAdmin, nil},

		{"GET /publishing", statuses{401, 401, 403, 403, 403, 403, 403, 409}, nil},
		{"POST /publishing/compare", statuses{401, 401, 403, 403, 403, 403, 403, 409}, nil},
		{"GET /publishing/schema", forAdmin, nil},

		{"GET /sps", forAdmin, nil},
		{"POST /sps", adminCreates, testProvider},
		{"POST /sps/metadata", adminCreates, []byte(providerMetadata)},
		{"GET /sps/{id}", forAdmin, nil},
		{"PUT /sps/{id}/options", forAdmin, registry.Options{}},
		{"DELETE /sps/{id}", forAdmin, nil},
		{"GET /exchanges", forAdmin, nil},

		{"GET /clients", forAdmin, nil},
		{"POST /clients", adminCreates, clients.Client{ID: "wiki"}},
		{"GET /clients/{id}", forAdmin, nil},
		{"PUT /clients/{id}", forAdmin, clients.Client{}},
		{"DELETE /clients/{id}", forAdmin, nil},
		{"POST /oidc/rollover", forAdmin, nil},

		{"GET /nodes", forAdmin, nil},
		{"POST /nodes", adminCreates, newEnrollment()},
		{"POST /nodes/{name}/refresh", forAdmin, nil},
		{"DELETE /nodes/{name}", forAdmin, nil},

		{"GET /lab", forAdmin, nil},
		{"POST /lab/clock", forAdmin, controls.Move{By: controls.Duration(time.Minute)}},
		{"POST /lab/certificates", adminCreates, flawed},
		{"POST /lab/assertions", forAdmin, controls.AssertionFault{Flaw: idp.Expired}},
		{"POST /lab/tokens", forAdmin, controls.TokenFault{Flaw: oidc.Expired}},
		{"POST /lab/ldap", forAdmin, controls.LDAPFault{Drop: true}},
		{"DELETE /lab/certificates/{serial}", forAdmin, nil},
		{"DELETE /lab/{part}", forAdmin, nil},
		{"DELETE /lab", forAdmin, nil},

		{"POST //access/v1/evaluation", forEnforcers, evaluation},
		{"POST //access/v1/evaluations", forEnforcers, evaluation},
		{"POST //access/v1/search/subject", forEnforcers, evaluation},
		{"POST //access/v1/search/resource", forEnforcers, evaluation},
		{"POST //access/v1/search/action", forEnforcers, evaluation},
		{"GET //.well-known/authzen-configuration", forAnybody, nil},
		{"GET /openapi.json", forAnybody, nil},

		{"POST /bearer-tokens/{name}/replace", forAdmin, nil},
		{"POST /import", forAdmin, []byte("dn: ou=imported,o=pmi,c=GB\nobjectClass: organizationalUnit\n")},
		{"GET /export", forAdmin, nil},
		{"GET /export/roles", forAdmin, nil},
		{"GET /store/check", forAdmin, nil},
		{"GET /backup", forAdmin, nil},
		{"POST /restore", statuses{401, 401, 403, 403, 403, 403, 403, 400}, []byte("no backup")},
		{"POST /reset", forAdmin, nil}, // last, since the callers go with it
	}
}

func TestEachCallerAgainstEachRoute(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	succeed(l, admin, "POST /keys", api.Rollover{Type: "ecdsa"}) // it signs faster
	other := newOutsider(l)
	missing := describedRoutes(l)
	for _, row := range routeTable(other) {
		pattern, _, _ := strings.Cut(row.route, "?")
		delete(missing, pattern)
		var got statuses
		route := fillRoute(l, row.route, other)
		for i, caller := range callers {
			a := call(l, caller, route, row.body)
			got[i] = a.status
			checkRefusal(t, route, a)
			if a.ok() && !strings.HasPrefix(route, "GET") && caller != admin {
				route = fillRoute(l, row.route, other)
			}
		}
		if got != row.want {
			t.Errorf("%s for %q:\n got %v\nwant %v", row.route, callers, got, row.want)
		}
	}
	if len(missing) > 0 {
		t.Errorf("these routes have no row in routeTable: %q", slices.Sorted(maps.Keys(missing)))
	}
}

// describedRoutes returns the routes of the OpenAPI document, as rows name them.
func describedRoutes(l *e2e.Lab) map[string]bool {
	type document struct {
		Paths map[string]map[string]json.RawMessage
	}
	routes := make(map[string]bool)
	for path, operations := range do[document](l, nobody, "GET /openapi.json", nil).Paths {
		for method := range operations {
			routes[strings.ToUpper(method)+" "+strings.TrimPrefix("/"+path, "/"+api.Prefix)] = true
		}
	}
	if len(routes) == 0 {
		l.TB.Fatal("the OpenAPI document has no routes")
	}
	return routes
}

func checkRefusal(t *testing.T, route string, a answer) {
	t.Helper()
	if (a.status == http.StatusUnauthorized) != (a.header.Get("WWW-Authenticate") != "") {
		t.Errorf("%s: status %d with the challenge %q", route, a.status, a.header.Get("WWW-Authenticate"))
	}
	if a.ok() || strings.Contains(route, "//") {
		return
	}
	if p := decode[api.Problem](a); p.Status != a.status || p.Detail == "" || a.header.Get("Content-Type") != "application/problem+json" {
		t.Errorf("%s: status %d with %s, which is no problem of RFC 9457", route, a.status, a.body)
	}
}

// fillRoute makes something new for a route's parameter to name.
func fillRoute(l *e2e.Lab, route string, other outsider) string {
	before, rest, found := strings.Cut(route, "{")
	if !found {
		return route
	}
	_, after, _ := strings.Cut(rest, "}")
	var value string
	switch _, collection, _ := strings.Cut(before, " "); collection {
	case "/requests/":
		value = do[api.Request](l, "alice", "POST /requests", terms("", "public")).ID
	case "/certificates/":
		parent := issue(l, delegable(terms("dora", "public")))
		value = do[api.Certificate](l, "dora", "POST /certificates/"+parent.Serial+"/delegate", delegable(terms("alice"))).Serial
		if after == "/reinstate" {
			succeed(l, "dora", "POST /certificates/"+value+"/suspend", nil)
		}
	case "/pkcs/":
		value = do[api.PKC](l, admin, "POST /pkcs", api.PKCOrder{Holder: "alice"}).Serial
	case "/authorities/":
		value = authority.Fingerprint(e2e.Must(x509.ParseCertificate(other.certificate)))
	case "/accounts/":
		value = "alice"
	case "/sps/":
		value = testProvider.EntityID
	case "/clients/":
		value = "wiki"
	case "/lab/certificates/":
		value = do[authority.FlawedAC](l, admin, "POST /lab/certificates", flawed).Serial
	case "/lab/":
		value = string(controls.LDAP)
	case "/nodes/":
		value = do[nodes.Bundle](l, admin, "POST /nodes", newEnrollment()).Node.Name
	case "/bearer-tokens/":
		value = "pep"
	case "/policy/versions/":
		value = "2"
	default:
		l.TB.Fatalf("fillRoute has no value for the parameter of %s", route)
	}
	return before + value + after
}

func newEnrollment() nodes.Enrollment {
	key := e2e.Must(x509.MarshalPKIXPublicKey(e2e.Must(ca.ECDSA.Generate()).Public()))
	return nodes.Enrollment{Name: rand.Text(), SAMLKey: key, TLSKey: key}
}

// An outsider is another AA's files, in DER. Its AC makes alice an official.
type outsider struct{ certificate, ac, acrl []byte }

func newOutsider(l *e2e.Lab) outsider {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	from, until := l.Now().Add(-day), l.Now().Add(day)
	template := &x509.Certificate{RawSubject: e2e.Must(attrcert.ParseName("cn=Outsider,o=Elsewhere")), NotBefore: from, NotAfter: until}
	aa := e2e.Must(x509.ParseCertificate(e2e.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))
	ac := e2e.Must(attrcert.Create(&attrcert.Certificate{
		Holder: attrcert.HolderNamed(e2e.Must(attrcert.ParseName(nameOf("alice")))), NotBefore: from, NotAfter: until,
		Attributes: []attrcert.Attribute{attrcert.PermisRoles("official")},
	}, aa, key))
	acrl := e2e.Must(attrcert.CreateRevocationList(&attrcert.RevocationList{Number: big.NewInt(1), ThisUpdate: from, NextUpdate: until}, aa, key))
	return outsider{aa.Raw, ac.Raw, acrl.Raw}
}
