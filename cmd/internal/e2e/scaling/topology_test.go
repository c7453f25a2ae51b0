package scaling_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/data"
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
	source
	flags     []string // of the appliance
	provider  *slapd.Server
	consumers [2]*slapd.Server
	nodes     [2]*e2e.Node
	// pepConfig is that of the lab's PEP, but for its endpoints.
	pepConfig pep.Config
}

// newTopology returns one whose nodes have all that the appliance was seeded with.
func newTopology(tb testing.TB, flags ...string) *topology {
	tb.Helper()
	top := &topology{provider: e2e.Slapd(tb, slapd.Config{Suffix: suffix, Password: password, Provide: true, Sync: true})}
	top.flags = publishTo(tb, top.provider.URL, flags...)
	top.source = serve(tb, tb.TempDir(), top.flags...)
	top.settle(publisher.Level)
	for i := range top.consumers {
		top.consumers[i] = e2e.Slapd(tb, slapd.Config{Suffix: suffix, Password: password, Follow: top.provider, Sync: true})
	}
	top.awaitCopies(top.consumers[:]...)

	bundles := [2]string{filepath.Join(tb.TempDir(), "one"), filepath.Join(tb.TempDir(), "two")}
	for _, bundle := range bundles {
		top.do("node", "enroll", filepath.Base(bundle), "--out", bundle)
	}
	top.do("node", "refresh", "--bundle", bundles[0]) // so that it believes the assertions of the second
	for i, bundle := range bundles {
		top.nodes[i] = e2e.ServeNode(tb, bundle, "--directory", top.consumers[i].URL, top.consumers[1-i].URL)
	}
	top.await(user1, notices, pep.Permit)

	top.pepConfig = pep.Config{
		EntityID: data.LabPEP, Metadata: []byte(get(tb, http.DefaultClient, top.HTTP+"/saml/metadata")),
		Certificate: top.keyPair("pep"), RootCAs: x509.NewCertPool(),
	}
	top.pepConfig.RootCAs.AppendCertsFromPEM(top.Read("ca.pem"))
	return top
}

// awaitCopies waits until replicas have just what the appliance has.
func (top *topology) awaitCopies(replicas ...*slapd.Server) {
	top.tb.Helper()
	want := dial(top.tb, top.LDAP).snapshot()
	for _, replica := range replicas {
		client := dial(top.tb, replica.URL)
		eventually(top.tb, func() error { return client.snapshot().copyOf(want) })
	}
}

// await waits until each node gives an effect when subject would query resource.
func (top *topology) await(subject, resource string, want pep.Effect) {
	top.tb.Helper()
	for _, node := range top.nodes {
		top.awaitAt(node, subject, resource, want)
	}
}

func (top *topology) awaitAt(node *e2e.Node, subject, resource string, want pep.Effect) {
	top.tb.Helper()
	eventually(top.tb, func() error {
		if got := evaluate(top.tb, node.HTTP, node.Token, pep.Query{Subject: subject, Resource: resource, Action: "query"}); got.Effect != want {
			return fmt.Errorf("%s, for %s to query %s: %v, want %s", node.HTTP, subject, resource, got, want)
		}
		return nil
	})
}

func (s source) keyPair(name string) tls.Certificate {
	pair, err := tls.X509KeyPair(s.Read(name+".cer"), s.Read(name+".key"))
	must(s.tb, err)
	return pair
}

// newPEP returns the lab's, which asks those endpoints.
func (top *topology) newPEP(endpoints ...string) *pep.PEP {
	config := top.pepConfig
	config.Endpoints = endpoints
	enforcer, err := pep.New(config)
	must(top.tb, err)
	top.tb.Cleanup(enforcer.Close)
	return enforcer
}

// evaluate asks over AuthZEN.
func evaluate(tb testing.TB, base, token string, q pep.Query) pep.Decision {
	tb.Helper()
	body := fmt.Sprintf(`{"subject": {"type": "user", "id": %q}, "action": {"name": %q}, "resource": {"type": "resource", "id": %q}}`, q.Subject, q.Action, q.Resource)
	verdict := decode[struct {
		Decision bool
		Context  pep.Decision
	}](tb, post(tb, base+"/access/v1/evaluation", token, body))
	if verdict.Decision != (verdict.Context.Effect == pep.Permit) {
		tb.Fatalf("%s contradicts itself: %+v", base, verdict)
	}
	return verdict.Context
}

// post makes a call that must succeed, and returns the answer.
func post(tb testing.TB, url, token, body string) string {
	tb.Helper()
	request, err := http.NewRequestWithContext(tb.Context(), http.MethodPost, url, strings.NewReader(body))
	must(tb, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	must(tb, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode/100 != 2 {
		tb.Fatalf("%s: %s, %v: %s", url, response.Status, err, answer)
	}
	return string(answer)
}
