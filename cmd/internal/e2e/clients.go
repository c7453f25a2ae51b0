package e2e

import (
	"crypto/tls"
	"io"
	"net/http"
	"net/http/cookiejar"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/api/client"
)

// Command returns a pmibox command on the lab's data folder.
func (l *Lab) Command(args ...string) *exec.Cmd {
	return Pmibox(l.TB, append(args, "--data", l.Data)...)
}

// Pmibox runs a command, which must succeed, and returns its standard output.
func (l *Lab) Pmibox(args ...string) string {
	l.TB.Helper()
	return Output(l.TB, l.Command(args...))
}

// Try runs a command, whatever its exit code.
func (l *Lab) Try(args ...string) Result { return l.Pipe("", args...) }

// Pipe is [Lab.Try] with a standard input.
func (l *Lab) Pipe(input string, args ...string) Result {
	cmd := l.Command(args...)
	cmd.Stdin = strings.NewReader(input)
	return Run(l.TB, cmd)
}

// Backup runs "pmibox backup", and returns the path of the file.
func (l *Lab) Backup() string {
	l.TB.Helper()
	path := filepath.Join(l.TB.TempDir(), "backup")
	l.Pmibox("backup", path)
	return path
}

// Client returns the administrator's client of the API, over plain HTTP.
func (l *Lab) Client() *client.Client {
	return Must(client.New(client.Config{URL: l.HTTP, Token: l.Secret(labfiles.AdminToken), HTTPClient: http.DefaultClient}))
}

// Issue gives holder an AC for role, and returns its serial.
func (l *Lab) Issue(holder, role string) string {
	l.TB.Helper()
	issued, err := l.Client().Issue(l.TB.Context(), client.Terms{Holder: holder, Privileges: client.Privileges{Roles: []string{role}}})
	Check(l.TB, err)
	return issued.Serial
}

// Revoke revokes an AC.
func (l *Lab) Revoke(serial string) {
	l.TB.Helper()
	_, err := l.Client().Revoke(l.TB.Context(), serial, "")
	Check(l.TB, err)
}

// Send sends a request with a bearer token and further headers, given as pairs
// of name and value. It may be called from any goroutine: if no response comes,
// the test fails but goes on, and the status is 0.
func Send(tb testing.TB, method, url, token, body string, header ...string) (status int, response string, _ http.Header) {
	tb.Helper()
	request := Must(http.NewRequestWithContext(tb.Context(), method, url, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	got, err := http.DefaultClient.Do(request)
	if err != nil {
		tb.Error(err)
		return 0, "", nil
	}
	defer got.Body.Close()
	return got.StatusCode, string(Must(io.ReadAll(got.Body))), got.Header
}

// Succeed is [Send] for a request that must succeed. It returns the response's body.
func Succeed(tb testing.TB, method, url, token, body string) string {
	tb.Helper()
	status, response, _ := Send(tb, method, url, token, body)
	if status/100 != 2 {
		tb.Fatalf("%s %s: %d %s", method, url, status, response)
	}
	return response
}

// API is [Succeed] as the administrator, for a path below /api/v1.
func (l *Lab) API(method, path, body string) string {
	l.TB.Helper()
	return Succeed(l.TB, method, l.HTTP+"/api/v1"+path, l.Secret(labfiles.AdminToken), body)
}

// Download returns what anybody can get at a path of the HTTP listener.
func (l *Lab) Download(path string) []byte {
	l.TB.Helper()
	response, err := http.Get(l.HTTP + path)
	Check(l.TB, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		l.TB.Fatalf("GET %s: %s", path, response.Status)
	}
	return Must(io.ReadAll(response.Body))
}

// Browser returns a client that keeps cookies, trusts the lab's CA and offers
// the PKCs of the users named. Its transport is an [http.Transport] of its own.
func (l *Lab) Browser(users ...string) *http.Client {
	config := &tls.Config{RootCAs: l.Roots(), Time: l.Now}
	for _, user := range users {
		config.Certificates = append(config.Certificates, l.KeyPair(user))
	}
	transport := &http.Transport{TLSClientConfig: config}
	l.TB.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Jar: Must(cookiejar.New(nil)), Transport: transport}
}

// PEPConfig returns the configuration of the lab's own PEP.
func (l *Lab) PEPConfig() pep.Config {
	l.TB.Helper()
	return pep.Config{EntityID: data.LabPEP, Metadata: l.Download("/saml/metadata"), RootCAs: l.Roots(), Certificate: l.KeyPair(labfiles.PEP)}
}

// Bind returns an LDAP connection that lasts until the test ends, and the result of its bind.
func (l *Lab) Bind(name, password string) (*ldap.Conn, error) {
	l.TB.Helper()
	conn, err := ldap.DialURL(l.LDAP)
	Check(l.TB, err)
	l.TB.Cleanup(func() { _ = conn.Close() }) // the server may have gone first
	return conn, conn.Bind(name, password)
}

// exampleAdmin is the administrator under the default base DN.
const exampleAdmin = "cn=admin," + data.LabBaseDN

// AsAdmin is [Lab.Bind] as the administrator of a lab with the default base DN.
func (l *Lab) AsAdmin() *ldap.Conn {
	l.TB.Helper()
	conn, err := l.Bind(exampleAdmin, l.Secret(labfiles.AdminPassword))
	Check(l.TB, err)
	return conn
}

// LDAPCommand returns one of OpenLDAP's clients, which binds as [Lab.AsAdmin] does.
func (l *Lab) LDAPCommand(program string, args ...string) *exec.Cmd {
	login := []string{"-x", "-H", l.LDAP, "-D", exampleAdmin, "-y", l.Path(labfiles.AdminPassword)}
	cmd := Command(l.TB, Program(l.TB, program, "ldap-utils"), append(login, args...)...)
	cmd.Env = []string{"LDAPTLS_CACERT=" + l.Path(labfiles.CA)}
	return cmd
}
