package scaling_test

import (
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/pep"
)

var permissions = [4]struct{ resource, action string }{{flights, "query"}, {flights, "publish"}, {notices, "query"}, {notices, "publish"}}

// A table has, for each subject, the effects of the four permissions.
type table map[string]string

func labTable() table {
	return table{
		user1: "Deny Deny Permit Deny",
		user2: "Permit Permit Deny Deny",
		user3: "Permit Deny Permit Permit",
		user4: "Permit Permit Permit Deny",
		user5: "Deny Deny Deny Deny",
	}
}

// requireAt demands the table of one server, over SAML and AuthZEN.
func (top *topology) requireAt(url, tlsURL, token string, want table) {
	top.TB.Helper()
	enforcer, ctx := top.newPEP(tlsURL), top.TB.Context()
	for subject, effects := range want {
		attributes, err := enforcer.Attributes(ctx, subject, nil)
		e2e.Check(top.TB, err)
		var bySAML, byAuthZEN []string
		for _, permission := range permissions {
			query := pep.Query{Subject: subject, Resource: permission.resource, Action: permission.action, Evidence: []*pep.Assertion{attributes}}
			decision, err := enforcer.Decide(ctx, query)
			e2e.Check(top.TB, err)
			bySAML = append(bySAML, string(decision.Effect))
			byAuthZEN = append(byAuthZEN, string(evaluate(top.TB, url, token, query).Effect))
		}
		if want := strings.Fields(effects); !slices.Equal(bySAML, want) || !slices.Equal(byAuthZEN, want) {
			top.TB.Errorf("%s gives %s %v over SAML and %v over AuthZEN, want %v", url, subject, bySAML, byAuthZEN, want)
		}
	}
}

func (top *topology) requireAtNodes(want table) {
	top.TB.Helper()
	for _, node := range top.nodes {
		top.requireAt(node.HTTP, node.HTTPS, node.Token, want)
	}
}

func (top *topology) requireEverywhere(want table) {
	top.TB.Helper()
	top.requireAt(top.HTTP, top.HTTPS, top.Secret("pep.token"), want)
	top.requireAtNodes(want)
}

// openFlights changes the policy, so that the role public queries flights in place of notices.
func openFlights(s *e2e.Lab) {
	s.TB.Helper()
	policy, err := fs.ReadFile(data.Lab(), "mypolicy.xml")
	e2e.Check(s.TB, err)
	changed := regexp.MustCompile(`(?s)(<TargetAccess ID="public">.*)public_information`).ReplaceAllString(string(policy), "${1}flight_information")
	s.Pmibox("policy", "set", writeFile(s.TB, "policy.xml", changed))
}

func TestNodesGiveTheAnswersOfTheAppliance(t *testing.T) {
	t.Parallel()
	top, want := newTopology(t, e2e.Example.CopyTo(t, t.TempDir())), labTable()
	top.requireEverywhere(want)

	top.Issue(user5, "personnel")
	top.await(user5, flights, pep.Permit)
	want[user5] = "Permit Permit Deny Deny"
	top.requireEverywhere(want)

	revokeOnlyAC(top.Lab, user3)
	top.await(user3, flights, pep.Deny)
	want[user3] = "Deny Deny Deny Deny"
	top.requireEverywhere(want)

	openFlights(top.Lab)
	top.await(user1, flights, pep.Permit)
	want[user1], want[user4] = "Permit Deny Deny Deny", "Permit Permit Deny Deny"
	top.requireEverywhere(want)

	top.Stop()
	top.requireAtNodes(want)
}

func TestNodesFollowARestoreAndAReset(t *testing.T) {
	t.Parallel()
	top, want := newTopology(t, e2e.Example.CopyTo(t, t.TempDir())), labTable()
	backup := top.Backup()
	top.Issue(user5, "personnel")
	revokeOnlyAC(top.Lab, user3)
	top.await(user5, flights, pep.Permit)

	top.Pmibox("restore", backup)
	top.await(user5, flights, pep.Deny)
	top.await(user3, flights, pep.Deny)
	want[user3] = "Deny Deny Deny Deny" // a revocation outlasts a restore
	top.requireEverywhere(want)

	top.Pmibox("reset")
	top.awaitCopies(top.consumers[:]...)
	for _, subject := range []string{user3, user2, user4} {
		top.await(subject, flights, pep.Permit)
	}
	top.await(user1, notices, pep.Permit)
	top.requireAtNodes(labTable())
}
