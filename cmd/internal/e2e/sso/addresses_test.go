package sso_test

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

// A forwarder is a port that an engine has mapped to a listener of a lab.
type forwarder struct {
	url    string
	target atomic.Pointer[string]
}

func newForwarder(tb testing.TB, scheme string) *forwarder {
	listener := e2e.Must(net.Listen("tcp", "127.0.0.1:0"))
	tb.Cleanup(func() { listener.Close() })
	f := &forwarder{url: scheme + "://" + strings.Replace(listener.Addr().String(), "127.0.0.1", "localhost", 1)}
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // either end may hang up
		to.Close()
	}
	go func() {
		for {
			outer, err := listener.Accept()
			if err != nil {
				return
			}
			if inner, err := net.Dial("tcp", *f.target.Load()); err != nil {
				outer.Close()
			} else {
				go pipe(inner, outer)
				go pipe(outer, inner)
			}
		}
	}()
	return f
}

// to sends new connections to the listener with that URL.
func (f *forwarder) to(listener string) *forwarder {
	f.target.Store(&e2e.Must(url.Parse(listener)).Host)
	return f
}

// through returns the lab as a client sees it whose HTTP address is the forwarder.
func (f *forwarder) through(l *e2e.Lab) *e2e.Lab {
	mapped := l.For(l.TB)
	mapped.HTTP = f.to(l.HTTP).url
	return mapped
}

func fromHost(s *lab.Spec) { s.PublicURL = "auto" }

func TestPysaml2IsConfiguredOnceForEveryLabOfASeed(t *testing.T) {
	t.Parallel()
	seed, port := t.TempDir(), newForwarder(t, "http")
	e2e.Output(t, e2e.Pmibox(t, "keys", "generate", seed))
	first := e2e.NewLab(t, labtest.Seed(seed), fromHost)
	step, metadata := pysaml2(t, port.through(first)), idpMetadata(port.through(first))
	e2e.Check(t, os.WriteFile(filepath.Join(seed, "sp.xml"), []byte(step("metadata", "")), 0o644))
	names := make(map[string]bool)
	logIn := func(l *e2e.Lab) {
		t.Helper()
		l.Pmibox("sp", "set", "https://pysaml2.invalid/sp", "--name-id", "persistent")
		if !bytes.Equal(idpMetadata(l), metadata) {
			t.Error("the metadata differs")
		}
		answer := newBrowser(l).get(step("begin", "")).logIn("User4")
		e2e.Contains(t, step("consume", answer.fields.Get("SAMLResponse")), `["personnel", "public"]`)
		if names[regexp.MustCompile(`>(\w+)</\w+:NameID>`).FindStringSubmatch(answer.response())[1]] = true; len(names) > 1 {
			t.Errorf("the persistent names differ: %v", names)
		}
	}
	logIn(port.through(first))
	first.Stop()

	second := port.through(e2e.NewLab(t, labtest.Seed(seed), fromHost))
	logIn(second)
	second.Pmibox("reset")
	logIn(second)
}

func TestBrowsersUseAnotherAddressThanApplications(t *testing.T) {
	t.Parallel()
	port := newForwarder(t, "http")
	l := e2e.NewLab(t, func(s *lab.Spec) { s.PublicURL, s.BrowserURL = "http://pmibox.invalid:8080", port.url+"/" })
	port.to(l.HTTP)
	metadata := string(idpMetadata(l))
	e2e.Contains(t, metadata, `entityID="http://pmibox.invalid:8080/saml/metadata"`, `Location="https://pmibox.invalid:`, port.url+"/saml/sso", port.url+"/saml/slo")
	for line := range strings.Lines(metadata) {
		if forBrowsers := strings.Contains(line, "bindings:HTTP-"); strings.Contains(line, port.url) != forBrowsers {
			t.Errorf("the wrong address is in %s", line)
		}
	}
	ac := e2e.Must(l.Client().Certificate(t.Context(), l.Issue("User1", "public")))
	e2e.Contains(t, string(ac.DER), "http://pmibox.invalid:8080/")

	step, b := pysaml2(t, l), newBrowser(l)
	e2e.Contains(t, step("consume", b.get(step("begin", "")).logIn("User2").fields.Get("SAMLResponse")), `"uid": ["User2"]`)
	e2e.Contains(t, step("logged_out", b.get(step("logout", "")).expect(303).header.Get("Location")), "status:Success")
	b.get(port.url + "/apps/flight/").logIn("User2").expect(200)
}

func TestEachMappedPortIsALabOfItsOwnName(t *testing.T) {
	t.Parallel()
	const entityID = "urn:example:lab" // which gives both ports the same cookie
	l := e2e.NewLab(t, fromHost, func(s *lab.Spec) { s.EntityID = entityID })
	one, two, secure := newForwarder(t, "http").through(l), newForwarder(t, "http").through(l), newForwarder(t, "https").to(l.HTTPS).url

	b := newBrowser(l)
	for _, base := range []string{one.HTTP, two.HTTP, secure} {
		metadata := b.get(base+"/saml/metadata").expect(200, base+"/saml/sso", base+"/saml/attributes").body
		if strings.Count(metadata, `Location="`) != strings.Count(metadata, `Location="`+base+"/") {
			t.Errorf("another address than %s is in %s", base, metadata)
		}
		b.get(base+"/.well-known/authzen-configuration").expect(200, base+"/access/v1/evaluation")
		b.get(base + "/apps/flight/").logIn("User2").expect(200) // the login under the name before does not count
	}

	step := pysaml2(t, one)
	newBrowser(l).get(strings.Replace(step("begin", ""), one.HTTP, two.HTTP, 1)).expect(400, "the Destination is")
	e2e.Contains(t, step("consume", newBrowser(l).get(step("begin", "")).logIn("User2").fields.Get("SAMLResponse")), `"uid": ["User2"]`)
	e2e.Contains(t, step("query", "signature"), `"permisRole": ["personnel"]`)
	e2e.Contains(t, two.API(http.MethodGet, "/exchanges", ""), "pysaml2.invalid")
	e2e.Lacks(t, string(two.Download("/metrics")), `pmibox_saml_exchanges_total{outcome="served",route="/saml/sso"} 0`)

	query := func(target string) string {
		terms := client.Terms{Holder: "User1", Privileges: client.Privileges{Roles: []string{"personnel"}, Targets: []string{target}}}
		e2e.Lacks(t, strings.ReplaceAll(string(e2e.Must(one.Client().Issue(t.Context(), terms)).DER), target, ""), "localhost")
		return one.Try("decide", "--url", one.HTTP, "--token", l.Secret("admin.token"), "--subject", "User1", "--action", "query", "--target", flights).Stdout
	}
	e2e.Contains(t, query(one.HTTP), "Deny")
	e2e.Contains(t, query(entityID), "Permit")
	e2e.Contains(t, two.API(http.MethodGet, "/decisions", ""), "User1")
}

func TestAddressesThatCannotWorkTogether(t *testing.T) {
	t.Parallel()
	for want, flags := range map[string][]string{
		`--browser-url "localhost:8080" is no base URL`: {"--browser-url", "localhost:8080"},
		"leave those out": {"--public-url", "auto", "--browser-url", "http://localhost:8080"},
	} {
		e2e.Contains(t, e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(t.TempDir(), flags...)...)).Stderr, want)
	}
}
