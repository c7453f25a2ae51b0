package pep

import (
	"flag"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/saml/internal/message"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestTheClosestRuleWins(t *testing.T) {
	rules := []Rule{
		{Path: "/a", Action: "any"}, {Method: "GET", Path: "/a/", Action: "get"}, {Path: "/a/b", Action: "deep"}, {Method: "PUT", Path: "/", Action: "put"},
	}
	for request, want := range map[[2]string]string{
		{"GET", "/a"}: "get", {"HEAD", "/a/x"}: "get", {"POST", "/a/"}: "any", {"GET", "/a/b/c"}: "deep", {"GET", "/a/bc"}: "get",
		{"PUT", "/a"}: "any", {"PUT", "/ab"}: "put", {"GET", "/ab"}: "", {"get", "/"}: "",
	} {
		if rule, found := matchRule(rules, request[0], request[1]); rule.Action != want || found != (want != "") {
			t.Errorf("%v meets %q; want %q", request, rule.Action, want)
		}
	}
}

func TestARuleThatCannotApplyClosesTheDoor(t *testing.T) {
	open := Rule{Path: "/", Resource: "cn=open"}
	for reason, strict := range map[string]Rule{
		"no wildcard":        {Path: "/admin/*"},
		"or query":           {Path: "/admin?edit"},
		"begin with a slash": {Path: "admin"},
		"dot segment":        {Path: "/admin//users"},
		"capitals":           {Method: "get", Path: "/admin"},
		"method empty":       {Method: "*", Path: "/admin"},
		"an earlier rule":    {Path: ""},
	} {
		_, refusal := new(PEP).queryFor(httptest.NewRequest(http.MethodGet, "/admin", nil), Protection{Rules: []Rule{open, strict}})
		if refusal == nil || refusal.Status != http.StatusServiceUnavailable || !strings.Contains(refusal.Err.Error(), reason) {
			t.Errorf("%+v: got %+v; want %q", strict, refusal, reason)
		}
	}
}

func TestTheMethodIsTheOneDecidedOn(t *testing.T) {
	protection := Protection{Rules: []Rule{{Path: "/", Resource: "cn=open"}, {Method: "GET", Path: "/admin", Resource: "cn=admin"}}}
	for method, want := range map[string]string{"GET": "GET cn=admin", "HEAD": "GET cn=admin", "PUT": "PUT cn=open", "get": "Bad Request", "Head": "Bad Request"} {
		query, refusal := new(PEP).queryFor(httptest.NewRequest(method, "/admin", nil), protection)
		got := query.Action + " " + query.Resource
		if refusal != nil {
			got = http.StatusText(refusal.Status)
		}
		if got != want {
			t.Errorf("%s: got %s; want %s", method, got, want)
		}
	}
}

func TestANameStaysInsideItsRDN(t *testing.T) {
	people := dn.MustParse("ou=people,o=test")
	rule, err := parseSubjectRule("uid={NameID},ou=people,o=test")
	if err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringOfN(rapid.RuneFrom([]rune("a ,+=\\\"#;<>{}\n杨")), 1, 12, -1).Draw(t, "name")
		got, err := rule.apply(&Assertion{verified: &message.Assertion{Subject: message.NameID{Value: name}}})
		if want := people.Child("uid", name).String(); err != nil || got != want {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
	})
}
