package operations_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func expectHealth(t *testing.T, got e2e.Result, code int, words string) {
	t.Helper()
	if got.Code != code || !strings.Contains(got.Stdout, words) {
		t.Errorf("got %+v; want exit code %d and %q", got, code, words)
	}
}

func TestHealthNeedsNoSecretAndAnyOneListener(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	expectHealth(t, run(t, data, "", "health"), 1, "not ready: there is no")
	for _, listener := range []string{"ldap", "ldaps", "http", "https"} {
		a := e2e.ServeData(t, data, "--lab=false", "--anonymous=false", "--require-tls",
			"--ldap=off", "--ldaps=off", "--http=off", "--https=off", "--"+listener+"=127.0.0.1:0")
		e2e.Check(t, os.Remove(a.Path("admin.token")))
		expectHealth(t, run(t, data, "", "health"), 0, "ready")
		url := a.LDAP + a.LDAPS + a.HTTP + a.HTTPS
		expectHealth(t, run(t, "elsewhere", string(a.Read("ca.pem")), "health", "--url", url, "--ca", "-"), 0, "ready")
		if a.LDAPS+a.HTTPS != "" {
			expectHealth(t, run(t, data, "", "health", "--url", url), 1, "ca.pem as --ca")
		}

		// A process that was killed leaves its endpoints behind.
		endpoints := a.Read("endpoints.json")
		a.Stop()
		e2e.Check(t, os.WriteFile(a.Path("endpoints.json"), endpoints, 0o600))
		expectHealth(t, run(t, data, "", "health", "--wait", "100ms"), 1, "not ready")
	}
}

func TestHealthDoesNotWaitForWhatIsNoURL(t *testing.T) {
	t.Parallel()
	for _, url := range []string{"localhost:0", "127.0.0.1:0", "ftp://localhost:0", "ldap://"} {
		if got := run(t, "", "", "health", "--url", url, "--wait", "1h"); got.Code != 2 || !strings.Contains(got.Stderr, "such as http://") {
			t.Errorf("%s: %+v", url, got)
		}
	}
}

func TestThePortOpensOnlyOnceTheSeedIsInAndStaysOpen(t *testing.T) {
	t.Parallel()
	const people = 2000
	var ldif []byte
	for i := range people {
		ldif = fmt.Appendf(ldif, "dn: cn=%d,%s\nobjectClass: person\nsn: seeded\n\n", i, base)
	}
	// No other test listens on this address, so its port stays free.
	reserved, err := net.Listen("tcp", "127.0.45.1:0")
	if err != nil {
		t.Skipf("this system has one loopback address: %v", err)
	}
	address, data := reserved.Addr().String(), t.TempDir()
	e2e.Check(t, reserved.Close())
	serve := e2e.Pmibox(t, e2e.ServeArgs(data, "--ldap", address, "--seed", filepath.Dir(e2e.TempFile(t, "people.ldif", ldif)))...)

	waiter := e2e.Pmibox(t, "health", "--data", data, "--wait", "2m")
	e2e.Check(t, waiter.Start())
	type answer struct {
		conn  *ldap.Conn
		found *ldap.SearchResult
		err   error
	}
	first := make(chan answer, 1)
	everybody := &ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: "(sn=seeded)"}
	go func() {
		for ; t.Context().Err() == nil; time.Sleep(time.Millisecond) {
			if conn, err := ldap.DialURL("ldap://" + address); err == nil {
				found, err := conn.Search(everybody)
				first <- answer{conn, found, err}
				return
			}
		}
	}()
	e2e.Start(t, data, serve)
	e2e.Check(t, waiter.Wait())

	got := <-first
	if e2e.Check(t, got.err); len(got.found.Entries) != people {
		t.Errorf("the first connection found %d of %d people", len(got.found.Entries), people)
	}
	_, err = got.conn.Search(everybody)
	e2e.Check(t, errors.Join(err, got.conn.Close()))
}
