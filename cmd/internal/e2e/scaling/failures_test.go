package scaling_test

import (
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/saml/pep"
)

// A visitor is logged in at an application, which a PEP guards by the nodes.
type visitor struct {
	client *http.Client
	url    string
	login  *pep.Assertion
}

// visit logs a user of the lab in at a new application for querying flights.
func (top *topology) visit(uid string) visitor {
	enforcer := top.newPEP(top.nodes[0].HTTPS, top.nodes[1].HTTPS)
	application := httptest.NewUnstartedServer(enforcer.Protect(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), pep.Protection{
		Rules: []pep.Rule{{Method: "GET", Path: "/", Action: "query", Resource: flights}}, Log: slog.New(slog.NewTextHandler(top.tb.Output(), nil)),
	}))
	application.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	application.StartTLS()
	top.tb.Cleanup(application.Close)

	user := top.pepConfig
	user.Certificate = top.keyPair(uid)
	login, err := pep.Authenticate(top.tb.Context(), user)
	must(top.tb, err)
	client := application.Client()
	client.Transport.(*http.Transport).TLSClientConfig.Certificates = []tls.Certificate{user.Certificate}
	return visitor{client, application.URL, login}
}

// get reports unless a request has the wanted status.
func (v visitor) get(want int) error {
	request, err := http.NewRequest(http.MethodGet, v.url, nil)
	if err != nil {
		return err
	}
	pep.Present(request, v.login)
	response, err := v.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != want {
		return errors.New(response.Status + ": " + string(body))
	}
	return nil
}

// throughout demands that v's requests all succeed, before, during and after an event.
func (v visitor) throughout(t *testing.T, name string, event func()) {
	t.Helper()
	var over atomic.Bool
	var visits sync.WaitGroup
	defer visits.Wait()
	defer over.Store(true)
	must(t, v.get(http.StatusOK))
	visits.Go(func() {
		for after := 0; after < 3; {
			if over.Load() {
				after++
			}
			if err := v.get(http.StatusOK); err != nil {
				t.Errorf("%s: %v", name, err)
				return
			}
		}
	})
	event()
}

func TestRequestsOutlastEachFailure(t *testing.T) {
	t.Parallel()
	top := newTopology(t)
	regular, newcomer, outsider := top.visit("User2"), top.visit("User4"), top.visit("User1")

	regular.throughout(t, "a consumer is killed", top.consumers[0].Kill)
	top.revoke(user3)
	top.await(user3, flights, pep.Deny)

	regular.throughout(t, "the appliance is stopped", top.Stop)
	regular.throughout(t, "a node is killed", top.nodes[0].Kill)
	regular.throughout(t, "the provider is killed", top.provider.Kill)
	must(t, newcomer.get(http.StatusOK)) // whose entry no node has read yet
	must(t, outsider.get(http.StatusForbidden))

	top.nodes[1].Kill()
	must(t, regular.get(http.StatusServiceUnavailable))
}

func TestChangesArriveOnceTheProviderIsBack(t *testing.T) {
	t.Parallel()
	top, want := newTopology(t), labTable()
	top.provider.Kill()
	top.issue(user5, "personnel")
	top.revoke(user3)
	ours := dial(t, top.LDAP)
	ours.add("cn=new,"+suffix, "objectClass: device", "cn: new")
	ours.set(user2, "title", "changed in the outage")
	waiting := top.status().Pending

	top.Kill()
	top.source = serve(t, top.Data, top.flags...)
	if status := top.status(); status.State != publisher.Disconnected || waiting < 4 || status.Pending < waiting {
		t.Errorf("%d changes were waiting, and after the crash publishing is %+v", waiting, status)
	}
	top.openFlights()
	top.requireAtNodes(want) // none of it has reached them

	must(t, top.provider.Start())
	if status := top.settle(publisher.Level); status.Comparison.Differing > 0 {
		t.Errorf("the outbox left something to the comparison: %+v", status.Comparison)
	}
	top.awaitCopies(top.provider, top.consumers[0], top.consumers[1])
	top.await(user1, flights, pep.Permit)
	top.await(user5, flights, pep.Permit)
	want[user1], want[user4] = "Permit Deny Deny Deny", "Permit Permit Deny Deny"
	want[user3], want[user5] = "Deny Deny Deny Deny", "Permit Permit Deny Deny"
	top.requireAtNodes(want)
}

func TestAStandbyTakesOver(t *testing.T) {
	t.Parallel()
	top := newTopology(t)
	backup := top.backup()
	top.revoke(user3) // so the nodes have seen a CRL number that the backup has not
	top.issue(user5, "personnel")
	top.await(user5, flights, pep.Permit)
	top.Kill()

	top.Data = t.TempDir()
	top.do("restore", backup)
	top.source = serve(t, top.Data)
	top.revoke(user3)
	top.revoke(user2)
	top.Stop()

	top.source = serve(t, top.Data, top.flags...)
	top.await(user2, flights, pep.Deny)
	top.await(user5, flights, pep.Deny)
	want := labTable()
	want[user2], want[user3] = "Deny Deny Deny Deny", "Deny Deny Deny Deny"
	top.requireAtNodes(want)
}
