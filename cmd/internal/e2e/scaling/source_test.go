package scaling_test

import (
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory/publisher"
)

func writeFile(tb testing.TB, name, content string) (path string) {
	return e2e.TempFile(tb, name, []byte(content))
}

// newTarget starts an empty OpenLDAP, with more directives for its database.
func newTarget(tb testing.TB, directives string) *slapd.Server {
	tb.Helper()
	return e2e.Slapd(tb, slapd.Config{Suffix: suffix, Password: password, Database: directives})
}

// publishTo returns the flags that publish to url as its administrator.
func publishTo(tb testing.TB, url string, more ...string) []string {
	return append([]string{"--publish-to", url, "--publish-bind-dn", admin, "--publish-password-file", writeFile(tb, "password", password+"\n")}, more...)
}

func serve(tb testing.TB, data string, flags ...string) *e2e.Lab {
	tb.Helper()
	return e2e.ServeData(tb, data, append([]string{"--admin-password", password}, flags...)...)
}

type certificate struct{ Serial string }

// revokeOnlyAC revokes the one AC that a holder has.
func revokeOnlyAC(s *e2e.Lab, holder string) {
	s.TB.Helper()
	held := e2e.Decode[[]certificate](s.TB, s.Pmibox("ac", "list", "--holder", holder, "--state", "valid", "--json"))
	s.Pmibox("ac", "revoke", held[0].Serial)
}

func publishingStatus(s *e2e.Lab, args ...string) publisher.Status {
	s.TB.Helper()
	printed := s.Try(append([]string{"publish", "status", "--json"}, args...)...)
	if printed.Stdout == "" {
		s.TB.Fatalf("no status: %+v\n%s", printed, s.Output())
	}
	return e2e.Decode[publisher.Status](s.TB, printed.Stdout)
}

// settle waits until all has been sent, and demands a state.
func settle(s *e2e.Lab, want publisher.State) publisher.Status {
	s.TB.Helper()
	status := publishingStatus(s, "--wait", e2e.Patience.String())
	if status.State != want {
		s.TB.Fatalf("publishing is %+v, want it %s\n%s", status, want, s.Output())
	}
	return status
}

// requireCopy demands that the directory at url is level with the source.
func requireCopy(s *e2e.Lab, url string) {
	s.TB.Helper()
	settle(s, publisher.Level)
	e2e.Check(s.TB, dial(s.TB, url).snapshot().copyOf(dial(s.TB, s.LDAP).snapshot()))
}

func replaceInFile(tb testing.TB, path, old, replacement string) {
	tb.Helper()
	content, err := os.ReadFile(path)
	e2e.Check(tb, err)
	e2e.Contains(tb, string(content), old)
	e2e.Check(tb, os.WriteFile(path, []byte(strings.Replace(string(content), old, replacement, 1)), 0o600))
}

// loopbackCertificate returns the files of a self-signed one for 127.0.0.1.
func loopbackCertificate(tb testing.TB) (certificate, key string) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	der, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	e2e.Check(tb, err)
	encode := func(label string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
	}
	return writeFile(tb, "tls.pem", encode("CERTIFICATE", server.Certificate().Raw)), writeFile(tb, "tls.key", encode("PRIVATE KEY", der))
}
