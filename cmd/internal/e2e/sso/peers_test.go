package sso_test

import (
	"bufio"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestOtherPeoplesServiceProviders(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Subtest("pysaml2", testPysaml2)
	l.Subtest("crewjam", testCrewjam)
	l.Subtest("mellon", testMellon)
}

// pysaml2 starts and registers the provider of sp.py, and returns a way to take its steps.
func pysaml2(t *testing.T, l *e2e.Lab) (step func(name, argument string) string) {
	cmd := e2e.Command(t, e2e.Python(t, "saml2", "python3-pysaml2"), "testdata/sp.py", newPeerFolder(l).Dir, l.Path("ca.pem"))
	stdin, err := cmd.StdinPipe()
	e2e.Check(t, err)
	stdout, err := cmd.StdoutPipe()
	e2e.Check(t, err)
	var log strings.Builder
	cmd.Stderr = &log
	e2e.Check(t, cmd.Start())
	t.Cleanup(func() {
		stdin.Close()
		if err := cmd.Wait(); err != nil {
			t.Errorf("pysaml2: %v\n%s", err, &log)
		}
	})
	results := bufio.NewReader(stdout)
	step = func(name, argument string) string {
		fmt.Fprintln(stdin, name, argument)
		line, err := results.ReadString('\n')
		if err != nil {
			t.Fatalf("the step %s failed", name)
		}
		return strings.TrimSpace(line)
	}
	register(l, []byte(step("metadata", "")), nil)
	return step
}

func testPysaml2(t *testing.T, l *e2e.Lab) {
	step, b := pysaml2(t, l), newBrowser(l)
	e2e.Contains(t, step("consume", b.get(step("begin", "")).logIn("User5").fields.Get("SAMLResponse")), `"uid": ["User5"]`) // who has no role

	l.Pmibox("sp", "set", "https://pysaml2.invalid/sp", "--encrypt", "aes256-gcm", "--name-id", "transient", "--require-signed")
	b = newBrowser(l)
	response := b.get(step("begin", "")).logIn("User4")
	e2e.Contains(t, response.response(), "EncryptedAssertion")
	e2e.Contains(t, step("consume", response.fields.Get("SAMLResponse")), `["personnel", "public"]`, `"mail": ["user4@airline.example"]`)
	for _, proof := range []string{"TLS", "signature"} {
		e2e.Contains(t, step("query", proof), `"permisRole": ["personnel", "public"]`)
	}
	e2e.Contains(t, step("logged_out", b.get(step("logout", "")).expect(303).header.Get("Location")), "status:Success")
	b.get(step("begin", "")).expectLoginForm()
}

func testMellon(t *testing.T, l *e2e.Lab) {
	apache, w, address := e2e.Program(t, "apache2", "apache2"), newPeerFolder(l), freeAddress(t)
	modules := filepath.Dir(e2e.File(t, "/usr/lib/apache2/modules/mod_auth_mellon.so", "libapache2-mod-auth-mellon"))
	site := "http://" + address
	w.write("flights", []byte("the flights"))
	w.write("bye", []byte("goodbye"))
	config := w.fill("httpd.conf", object{"URL": site, "Listen": address, "Modules": modules})
	startListening(t, address, e2e.Command(t, apache, "-f", config, "-DFOREGROUND"))

	b, flight := newBrowser(l), l.Localhost()+"/apps/flight/"
	register(l, []byte(b.get(site+"/mellon/metadata").body), object{"encrypt": "aes128-cbc", "requireSigned": true})
	newBrowser(l).get(site + "/flights").logIn("User1").expect(403)
	newBrowser(l).get(site + "/flights").logIn("User5").expect(403)
	e2e.Contains(t, b.get(site+"/flights").logIn("User2").expect(200, "the flights").header.Get("X-User"), "User2")

	// The logout begins at mellon, and then at another provider.
	b.get(flight).expect(200)
	b.get(site+"/mellon/logout?ReturnTo="+url.QueryEscape(site+"/bye")).expect(200, "goodbye")
	b.get(flight).logIn("User2").expect(200)
	b.get(site + "/flights").expect(200)
	e2e.Lacks(t, b.post(flight+"saml/logout", nil).expect(200, "You are logged out").body, "Not every")
	b.get(site + "/flights").expectLoginForm()
}
