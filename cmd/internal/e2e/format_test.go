package e2e_test

import (
	"compress/gzip"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// The fixture is the example lab with the passwords "fixture", after User4 has
// delegated official to User1, User2 has asked for a role, the AA's key has
// been rolled over and an SP has been registered. Its keys and tokens were
// made for it alone. It is never made anew: every later version must open this very file.
func TestAStoreOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	file, err := os.Open("testdata/format-1.db.gz")
	e2e.Check(t, err)
	defer file.Close() //nolint:errcheck // it is only read
	unzipped, err := gzip.NewReader(file)
	e2e.Check(t, err)
	store, err := io.ReadAll(unzipped)
	e2e.Check(t, err)

	var c clock
	c.move(time.Until(time.Date(2026, 12, 25, 0, 0, 0, 0, time.UTC)))
	l := labAt(t, filepath.Dir(e2e.TempFile(t, "pmibox.db", store)), &c)

	expectDecision(l, ask(l, user1, flights, "query", loginAssertion(l, "User1")), "Permit", "official")
	expectDecision(l, ask(l, "cn=User5,ou=atm,"+base, flights, "query"), "Deny", "revoked")
	l.API(http.MethodPost, "/requests/1/approve", "")
	expectDecision(l, ask(l, user2, notices, "query"), "Permit", "public")
	for path, want := range map[string]string{"/audit/verify": `"intact":true`, "/keys": "ECDSA", "/sps": "https://app.example.org/acs"} {
		if got := l.API(http.MethodGet, path, ""); !strings.Contains(got, want) {
			t.Errorf("%s lacks %s: %s", path, want, got)
		}
	}
	conn, err := ldap.DialURL(l.LDAP)
	e2e.Check(t, err)
	e2e.Check(t, conn.Bind(user1, "fixture"))
	e2e.Check(t, conn.Close())
}
