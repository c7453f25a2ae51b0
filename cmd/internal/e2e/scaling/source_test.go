package scaling_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory/publisher"
)

func writeFile(tb testing.TB, name, content string) (path string) {
	tb.Helper()
	path = filepath.Join(tb.TempDir(), name)
	must(tb, os.WriteFile(path, []byte(content), 0o600))
	return path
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

// A source is the appliance, with the example lab.
type source struct {
	*e2e.Appliance
	tb testing.TB
}

func serve(tb testing.TB, data string, flags ...string) source {
	tb.Helper()
	return source{e2e.ServeData(tb, data, append([]string{"--admin-password", password}, flags...)...), tb}
}

func (s source) run(args ...string) e2e.Result {
	s.tb.Helper()
	return e2e.Run(s.tb, e2e.Pmibox(s.tb, append(args, "--data", s.Data)...))
}

// do runs a command that must succeed.
func (s source) do(args ...string) string {
	s.tb.Helper()
	return e2e.Output(s.tb, e2e.Pmibox(s.tb, append(args, "--data", s.Data)...))
}

func decode[T any](tb testing.TB, text string) (value T) {
	tb.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		tb.Fatalf("%v in %q", err, text)
	}
	return value
}

type certificate struct{ Serial string }

func (s source) issue(holder, role string) {
	s.tb.Helper()
	s.do("ac", "issue", holder, "--role", role)
}

// revoke revokes the one AC that a holder has.
func (s source) revoke(holder string) {
	s.tb.Helper()
	held := decode[[]certificate](s.tb, s.do("ac", "list", "--holder", holder, "--state", "valid", "--json"))
	s.do("ac", "revoke", held[0].Serial)
}

func (s source) backup() (path string) {
	s.tb.Helper()
	path = filepath.Join(s.tb.TempDir(), "backup")
	s.do("backup", path)
	return path
}

func (s source) status(args ...string) publisher.Status {
	s.tb.Helper()
	printed := s.run(append([]string{"publish", "status", "--json"}, args...)...)
	if printed.Stdout == "" {
		s.tb.Fatalf("no status: %+v\n%s", printed, s.Output())
	}
	return decode[publisher.Status](s.tb, printed.Stdout)
}

// settle waits until all has been sent, and demands a state.
func (s source) settle(want publisher.State) publisher.Status {
	s.tb.Helper()
	status := s.status("--wait", patience.String())
	if status.State != want {
		s.tb.Fatalf("publishing is %+v, want it %s\n%s", status, want, s.Output())
	}
	return status
}

// requireCopy demands that the directory at url is level with the source.
func (s source) requireCopy(url string) {
	s.tb.Helper()
	s.settle(publisher.Level)
	must(s.tb, dial(s.tb, url).snapshot().copyOf(dial(s.tb, s.LDAP).snapshot()))
}

func requireText(tb testing.TB, text string, wanted ...string) {
	tb.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			tb.Errorf("no %q in:\n%s", want, text)
		}
	}
}

func replaceInFile(tb testing.TB, path, old, replacement string) {
	tb.Helper()
	content, err := os.ReadFile(path)
	must(tb, err)
	requireText(tb, string(content), old)
	must(tb, os.WriteFile(path, []byte(strings.Replace(string(content), old, replacement, 1)), 0o600))
}

// loopbackCertificate returns the files of a self-signed one for 127.0.0.1.
func loopbackCertificate(tb testing.TB) (certificate, key string) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	der, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	must(tb, err)
	encode := func(label string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
	}
	return writeFile(tb, "tls.pem", encode("CERTIFICATE", server.Certificate().Raw)), writeFile(tb, "tls.key", encode("PRIVATE KEY", der))
}
