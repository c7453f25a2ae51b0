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

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/saml/pep"
)

// A userSession is a user who is logged in at an application, which a PEP guards by the nodes.
type userSession struct {
	client *http.Client
	url    string
	login  *pep.Assertion
}

// logIn logs a user of the lab in at a new application for querying flights.
func (top *topology) logIn(uid string) userSession {
	enforcer := top.newPEP(top.nodes[0].HTTPS, top.nodes[1].HTTPS)
	application := httptest.NewUnstartedServer(enforcer.Protect(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), pep.Protection{
		Rules: []pep.Rule{{Method: "GET", Path: "/", Action: "query", Resource: flights}}, Log: slog.New(slog.NewTextHandler(top.TB.Output(), nil)),
	}))
	application.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	application.StartTLS()
	top.TB.Cleanup(application.Close)

	user := top.pepConfig
	user.Certificate = top.KeyPair(uid)
	login, err := pep.Authenticate(top.TB.Context(), user)
	e2e.Check(top.TB, err)
	client := application.Client()
	client.Transport.(*http.Transport).TLSClientConfig.Certificates = []tls.Certificate{user.Certificate}
	return userSession{client, application.URL, login}
}

// get reports unless a request has the wanted status.
func (s userSession) get(want int) error {
	request, err := http.NewRequest(http.MethodGet, s.url, nil)
	if err != nil {
		return err
	}
	pep.Present(request, s.login)
	response, err := s.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != want {
		return errors.New(response.Status + ": " + string(body))
	}
	return nil
}

// throughout demands that s's requests all succeed, before, during and after an event.
func (s userSession) throughout(t *testing.T, name string, event func()) {
	t.Helper()
	var over atomic.Bool
	var requests sync.WaitGroup
	defer requests.Wait()
	defer over.Store(true)
	e2e.Check(t, s.get(http.StatusOK))
	requests.Go(func() {
		for after := 0; after < 3; {
			if over.Load() {
				after++
			}
			if err := s.get(http.StatusOK); err != nil {
				t.Errorf("%s: %v", name, err)
				return
			}
		}
	})
	event()
}

func TestRequestsOutlastEachFailure(t *testing.T) {
	t.Parallel()
	top := newTopology(t, e2e.Example.CopyTo(t, t.TempDir()))
	regular, newcomer, outsider := top.logIn("User2"), top.logIn("User4"), top.logIn("User1")

	regular.throughout(t, "a consumer is killed", top.consumers[0].Kill)
	revokeOnlyAC(top.Lab, user3)
	top.await(user3, flights, pep.Deny)

	regular.throughout(t, "the appliance is stopped", top.Stop)
	regular.throughout(t, "a node is killed", top.nodes[0].Kill)
	regular.throughout(t, "the provider is killed", top.provider.Kill)
	e2e.Check(t, newcomer.get(http.StatusOK)) // whose entry no node has read yet
	e2e.Check(t, outsider.get(http.StatusForbidden))

	top.nodes[1].Kill()
	e2e.Check(t, regular.get(http.StatusServiceUnavailable))
}

func TestChangesArriveOnceTheProviderIsBack(t *testing.T) {
	t.Parallel()
	top, want := newTopology(t, e2e.Example.CopyTo(t, t.TempDir())), labTable()
	top.provider.Kill()
	top.Issue(user5, "personnel")
	revokeOnlyAC(top.Lab, user3)
	ours := dial(t, top.LDAP)
	ours.add("cn=new,"+suffix, "objectClass: device", "cn: new")
	ours.set(user2, "title", "changed in the outage")
	waiting := publishingStatus(top.Lab).Pending

	top.Kill()
	top.Lab = serve(t, top.Data, top.flags...)
	if status := publishingStatus(top.Lab); status.State != publisher.Disconnected || waiting < 4 || status.Pending < waiting {
		t.Errorf("%d changes were waiting, and after the crash publishing is %+v", waiting, status)
	}
	openFlights(top.Lab)
	top.requireAtNodes(want) // none of it has reached them

	e2e.Check(t, top.provider.Start())
	if status := settle(top.Lab, publisher.Level); status.Comparison.Differing > 0 {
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
	top := newTopology(t, e2e.Example.CopyTo(t, t.TempDir()))
	backup := top.Backup()
	revokeOnlyAC(top.Lab, user3) // so the nodes have seen a CRL number that the backup has not
	top.Issue(user5, "personnel")
	top.await(user5, flights, pep.Permit)
	top.Kill()

	top.Data = t.TempDir()
	top.Pmibox("restore", backup)
	top.Lab = serve(t, top.Data)
	revokeOnlyAC(top.Lab, user3)
	revokeOnlyAC(top.Lab, user2)
	top.Stop()

	top.Lab = serve(t, top.Data, top.flags...)
	top.await(user2, flights, pep.Deny)
	top.await(user5, flights, pep.Deny)
	want := labTable()
	want[user2], want[user3] = "Deny Deny Deny Deny", "Deny Deny Deny Deny"
	top.requireAtNodes(want)
}
