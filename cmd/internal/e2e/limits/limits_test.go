// Package limits_test goes beyond each limit of an appliance that cannot have
// more than a little memory. Where it can, it sends only the start of what it
// announces, or never stops sending, so that only a prompt refusal passes.
package limits_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	mib = 1 << 20
	// memoryCap bounds all that the process maps for writing. Beyond it, it dies.
	memoryCap = 512 * mib
	// patience is less than any timeout that could end a request in a limit's place.
	patience = 25 * time.Second
)

func expect(t *testing.T, answer, limit string) {
	t.Helper()
	if !strings.Contains(answer, limit) {
		t.Errorf("want %q in %.600q", limit, answer)
	}
}

func serveCapped(t *testing.T, pmibox string) *e2e.Lab {
	data := t.TempDir()
	capped := []string{"-c", fmt.Sprintf(`ulimit -d %d && exec "$0" "$@"`, memoryCap>>10), pmibox}
	return e2e.Start(t, data, e2e.Command(t, "sh", append(capped, e2e.ServeArgs(data)...)...))
}

func dial(t *testing.T, url string) net.Conn {
	t.Helper()
	_, address, _ := strings.Cut(url, "://")
	conn, err := net.Dial("tcp", address)
	e2e.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	e2e.Check(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func TestEveryLimitIsNamedUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	pmibox := e2e.Install(t) // neither the race detector nor the stacks of C threads fit under the cap
	for _, group := range []struct {
		name string
		test func(*testing.T, *e2e.Lab)
	}{
		{"slow peer", testSlowPeer}, {"connections", testConnections}, {"LDAP", testLDAP}, {"HTTP", testHTTP}, {"delegation", testDelegation},
	} {
		t.Run(group.name, func(t *testing.T) {
			t.Parallel()
			a := serveCapped(t, pmibox)
			t.Cleanup(func() {
				if t.Failed() {
					t.Logf("%.5000s", a.Output())
				}
			})
			t.Run("refuses", func(t *testing.T) { group.test(t, a) })
			expect(t, e2e.Output(t, e2e.Command(t, pmibox, "health", "--data", a.Data, "--wait", "1m")), "ready")
			expect(t, post(t, a, "POST /access/v1/evaluation", asJSON, question+"}"), `"decision":true`)
		})
	}
}

// testConnections fills both servers at once.
func testConnections(t *testing.T, a *e2e.Lab) {
	const limit = 4096
	ready := func(conn net.Conn) string {
		fmt.Fprint(conn, "GET /readyz HTTP/1.1\r\nHost: lab\r\n\r\n")
		return readAnswer(t, bufio.NewReader(conn))
	}
	for range limit {
		expect(t, ready(dial(t, a.HTTP)), "200 OK")
		expect(t, exchange(t, dial(t, a.LDAP), bind("", "")), success)
	}
	expect(t, ready(dial(t, a.HTTP)), "limit of 4096 connections")
	expect(t, exchange(t, dial(t, a.LDAP), nil), "limit of 4,096 LDAP connections")
}

// testSlowPeer waits out the shortest timeout. Those of LDAP are too long for
// a real clock, and are tested in its server's package.
func testSlowPeer(t *testing.T, a *e2e.Lab) {
	conn := dial(t, a.HTTP)
	fmt.Fprint(conn, "GET /readyz HTTP/1.1\r\nHost: lab\r\n")
	_, err := io.ReadAll(conn)
	e2e.Check(t, err)
}
