package scaling_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/saml/pep"
)

const (
	flights = "cn=flight_information,ou=resources," + suffix
	notices = "cn=public_information,ou=resources," + suffix
)

// A topology is that of docs/scaling.md. Each node reads both consumers, and
// prefers its own.
type topology struct {
	*e2e.Lab
	flags     []string // of the appliance
	provider  *slapd.Server
	consumers [2]*slapd.Server
	nodes     [2]*e2e.Node
	// pepConfig is that of the lab's PEP, but for its endpoints.
	pepConfig pep.Config
}

// newTopology returns one whose nodes have all that the appliance was seeded with.
func newTopology(tb testing.TB, data string, flags ...string) *topology {
	tb.Helper()
	top := &topology{provider: e2e.Slapd(tb, slapd.Config{Suffix: suffix, Password: password, Provide: true, Sync: true})}
	top.flags = publishTo(tb, top.provider.URL, flags...)
	top.Lab = serve(tb, data, top.flags...)
	settle(top.Lab, publisher.Level)
	for i := range top.consumers {
		top.consumers[i] = e2e.Slapd(tb, slapd.Config{Suffix: suffix, Password: password, Follow: top.provider, Sync: true})
	}
	top.awaitCopies(top.consumers[:]...)

	bundles := [2]string{filepath.Join(tb.TempDir(), "one"), filepath.Join(tb.TempDir(), "two")}
	for _, bundle := range bundles {
		top.Pmibox("node", "enroll", filepath.Base(bundle), "--out", bundle)
	}
	top.Pmibox("node", "refresh", "--bundle", bundles[0]) // so that it believes the assertions of the second
	for i, bundle := range bundles {
		top.nodes[i] = e2e.ServeNode(tb, bundle, "--directory", top.consumers[i].URL, top.consumers[1-i].URL)
	}
	top.await(user1, notices, pep.Permit)

	top.pepConfig = top.PEPConfig()
	return top
}

// awaitCopies waits until replicas have just what the appliance has.
func (top *topology) awaitCopies(replicas ...*slapd.Server) {
	top.TB.Helper()
	want := dial(top.TB, top.LDAP).snapshot()
	for _, replica := range replicas {
		client := dial(top.TB, replica.URL)
		eventually(top.TB, func() error { return client.snapshot().copyOf(want) })
	}
}

// await waits until each node gives an effect when subject would query resource.
func (top *topology) await(subject, resource string, want pep.Effect) {
	top.TB.Helper()
	for _, node := range top.nodes {
		top.awaitAt(node, subject, resource, want)
	}
}

func (top *topology) awaitAt(node *e2e.Node, subject, resource string, want pep.Effect) {
	top.TB.Helper()
	eventually(top.TB, func() error {
		if got := evaluate(top.TB, node.HTTP, node.Token, pep.Query{Subject: subject, Resource: resource, Action: "query"}); got.Effect != want {
			return fmt.Errorf("%s, for %s to query %s: %v, want %s", node.HTTP, subject, resource, got, want)
		}
		return nil
	})
}

// newPEP returns the lab's, which asks those endpoints.
func (top *topology) newPEP(endpoints ...string) *pep.PEP {
	config := top.pepConfig
	config.Endpoints = endpoints
	enforcer, err := pep.New(config)
	e2e.Check(top.TB, err)
	top.TB.Cleanup(enforcer.Close)
	return enforcer
}

// evaluate asks over AuthZEN.
func evaluate(tb testing.TB, base, token string, q pep.Query) pep.Decision {
	tb.Helper()
	body := fmt.Sprintf(`{"subject": {"type": "user", "id": %q}, "action": {"name": %q}, "resource": {"type": "resource", "id": %q}}`, q.Subject, q.Action, q.Resource)
	verdict := e2e.Decode[struct {
		Decision bool
		Context  pep.Decision
	}](tb, e2e.Succeed(tb, http.MethodPost, base+"/access/v1/evaluation", token, body))
	if verdict.Decision != (verdict.Context.Effect == pep.Permit) {
		tb.Fatalf("%s contradicts itself: %+v", base, verdict)
	}
	return verdict.Context
}
