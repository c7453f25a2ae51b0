package sso_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMetadataFromElsewhere(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Subtest("an aggregate", testAggregate)
	l.Subtest("refusals name the cause", testMetadataFaults)
	l.Subtest("from a URL", testFetching)
}

const saml1 = "urn:oasis:names:tc:SAML:1.1:protocol"

func simpleMetadata(id string) string {
	return spMetadata(id, "", consumer("https://sp.invalid/acs", ""))
}

func testAggregate(t *testing.T, l *e2e.Lab) {
	// It is over the limits of a message, in elements and in bytes, and over that of other JSON.
	aggregate := `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" validUntil="2001-02-03T04:05:06Z">` +
		strings.Repeat(`<EntityDescriptor entityID="urn:idp"><IDPSSODescriptor/></EntityDescriptor>`, 5001) + strings.Repeat(" ", 4<<20) +
		simpleMetadata("urn:one") + simpleMetadata("urn:two") + simpleMetadata("urn:two") +
		strings.Replace(simpleMetadata("urn:old"), protocolNS, saml1, 1) + spMetadata("urn:broken", "", consumer("ftp://sp.invalid", "")) +
		spMetadata("urn:named", "", `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>k</KeyName></KeyInfo></KeyDescriptor>`+consumer("https://sp.invalid", "")) +
		`</EntitiesDescriptor>`
	one := l.Pipe(aggregate, "sp", "add", "-", "--entity-id", "urn:one")
	e2e.Contains(t, one.Stdout, "urn:one")
	e2e.Lacks(t, one.Stdout+one.Stderr, "urn:two", "urn:old")

	all := l.Pipe(aggregate, "sp", "add", "-", "--replace")
	e2e.Contains(t, all.Stdout, "urn:one", "urn:two", "urn:named")
	e2e.Contains(t, all.Stderr, `urn:old: its <SPSSODescriptor> is for "`+saml1, `"urn:broken" is left out`, "urn:two is described twice",
		"urn:named: a <KeyDescriptor> holds neither", "expired at 2001-02-03T04:05:06Z")
	e2e.Contains(t, l.Pmibox("sp", "show", "urn:two"), "2001-02-03T04:05:06Z")
}

func testMetadataFaults(t *testing.T, l *e2e.Lab) {
	empty := filepath.Join(t.TempDir(), "sp.xml")
	e2e.Check(t, os.WriteFile(empty, nil, 0o600))
	e2e.Contains(t, l.Try("sp", "add", empty).Stderr, "sp.xml", "the file is empty")
	for _, test := range []struct{ old, replacement, want string }{
		{protocolNS, saml1, "only SAML 2.0 is spoken here"},
		{"SAML:2.0:metadata", "SAML:metadata", "<EntityDescriptor> is in the namespace"},
		{"<SPSSODescriptor", `<SPSSODescriptor xmlns=""`, "<SPSSODescriptor> is in the namespace"},
		{"<AssertionConsumerService", `<AssertionConsumerService xmlns="urn:x"`, "<AssertionConsumerService> is in the namespace"},
	} {
		answer := callAPI(l, http.MethodPost, "/sps", object{"metadata": strings.Replace(simpleMetadata("urn:x"), test.old, test.replacement, 1)})
		e2e.Contains(l.TB, fmt.Sprint(e2e.Decode[object](l.TB, answer.expect(400).body)), test.want)
	}
}

func testFetching(t *testing.T, l *e2e.Lab) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a redirect to another server was followed") }))
	t.Cleanup(other.Close)
	var fetched atomic.Int32
	routes := http.NewServeMux()
	routes.HandleFunc("/metadata", func(w http.ResponseWriter, _ *http.Request) {
		fetched.Add(1)
		fmt.Fprint(w, simpleMetadata("urn:fetched"))
	})
	routes.HandleFunc("/page", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html></html>") })
	routes.HandleFunc("/endless", func(w http.ResponseWriter, _ *http.Request) {
		for blank, err := make([]byte, 1<<20), error(nil); err == nil; {
			_, err = w.Write(blank)
		}
	})
	for path, target := range map[string]string{"/moved": "/metadata", "/loop": "/loop", "/away": other.URL} {
		routes.Handle(path, http.RedirectHandler(target, http.StatusFound))
	}
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)

	for path, want := range map[string]string{"/away": "other server", "/loop": "redirects", "/page": "no SAML metadata", "/absent": "404", "/endless": "limit of 64 MiB"} {
		e2e.Contains(t, l.Try("sp", "add", server.URL+path).Stderr, want)
	}
	e2e.Contains(t, l.Pmibox("sp", "add", server.URL+"/moved"), "urn:fetched")
	provider{l, "urn:fetched"}.logIn("User1", "").expectStatus("Success")
	if fetched.Load() != 1 {
		t.Errorf("the metadata was fetched %d times", fetched.Load())
	}
}
