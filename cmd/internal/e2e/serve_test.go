package e2e_test

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// labFiles returns the files in DATA/lab, but for the endpoints.
func labFiles(t *testing.T, a *e2e.Lab) map[string]string {
	entries, err := os.ReadDir(a.Path(""))
	e2e.Check(t, err)
	files := make(map[string]string)
	for _, entry := range entries {
		files[entry.Name()] = string(a.Read(entry.Name()))
	}
	delete(files, "endpoints.json")
	return files
}

func bindError(l *e2e.Lab, name, password string) error {
	_, err := l.Bind(name, password)
	return err
}

func TestTheFirstStartWritesTheLabAndARestartKeepsIt(t *testing.T) {
	t.Parallel()
	first := e2e.Serve(t)
	files := labFiles(t, first)
	for name := range strings.FieldsSeq("ca.pem aa.pem saml.pem admin.password admin.token pep.token pep.cer pep.key user.password User1.cer User1.key User1.p12 User5.p12") {
		info, err := os.Stat(first.Path(name))
		e2e.Check(t, err)
		if secret := !strings.HasSuffix(name, ".pem") && !strings.HasSuffix(name, ".cer"); secret && info.Mode() != 0o600 {
			t.Errorf("%s has the mode %v", name, info.Mode())
		}
	}
	ac := firstAC(first, user1)
	first.Stop()
	e2e.Check(t, os.Remove(first.Path("User2.key")))

	second := e2e.ServeData(t, first.Data)
	l := second
	if !maps.Equal(files, labFiles(t, second)) || string(firstAC(l, user1)) != string(ac) {
		t.Error("the restart changed the lab")
	}
	expectDecision(l, ask(l, user1, notices, "query", loginAssertion(l, "User1")), "Permit", "")
	for name, file := range map[string]string{"cn=admin," + base: "admin.password", user1: "user.password"} {
		e2e.Check(t, bindError(second, name, files[file]))
		if strings.Count(first.Output()+second.Output(), files[file]) != 1 {
			t.Errorf("%s was not shown exactly once", file)
		}
	}
}

func TestFlagsAreAlsoVariables(t *testing.T) {
	t.Parallel()
	const suffix = `o=R&D\, 研发,c=CN`
	data := t.TempDir()
	cmd := e2e.Pmibox(t, e2e.ServeArgs(data, "--public-tls-url", "https://lab.example:444/")...)
	cmd.Env = append(cmd.Env, "PMIBOX_BASE_DN="+suffix, "PMIBOX_LAB=true", "PMIBOX_USER_PASSWORD=user secret", "PMIBOX_ENTITY_ID=urn:lab",
		"PMIBOX_ADMIN_PASSWORD_FILE="+e2e.TempFile(t, "password", []byte("admin secret\r\n")), "PMIBOX_PUBLIC_TLS_URL=https://loses.example")
	a := e2e.Start(t, data, cmd)
	e2e.Check(t, bindError(a, "cn=admin,"+suffix, "admin secret"))
	e2e.Check(t, bindError(a, "cn=User1,ou=airline,"+suffix, "user secret"))

	l, inXML := a, strings.ReplaceAll(suffix, "&", "&amp;")
	expectDecision(l, ask(l, "cn=User1,ou=airline,"+inXML, "cn=public_information,ou=resources,"+inXML, "query", loginAssertion(l, "User1")), "Permit", "")
	_, metadata := sendTLS(l, nil, http.MethodGet, "/saml/metadata", "")
	if !strings.Contains(metadata, `entityID="urn:lab"`) || !strings.Contains(metadata, `"https://lab.example:444/saml/authz"`) {
		t.Errorf("the metadata is %s", metadata)
	}
	a.Stop()
	store, err := os.ReadFile(filepath.Join(data, "pmibox.db"))
	e2e.Check(t, err)
	if text := string(store) + a.Output(); strings.Contains(text, "admin secret") || strings.Contains(text, "user secret") {
		t.Error("a password that was given is in the store or the output")
	}

	// A later start takes a new password, and a new name for its TLS certificate.
	a = e2e.ServeData(t, data, "--base-dn", suffix, "--admin-password", "another", "--tls-name", "other.example")
	e2e.Check(t, bindError(a, "cn=admin,"+suffix, "another"))
	conn, err := tls.Dial("tcp", strings.TrimPrefix(a.LDAPS, "ldaps://"), &tls.Config{RootCAs: l.Roots(), ServerName: "other.example"})
	e2e.Check(t, err)
	e2e.Check(t, conn.Close())
}

func TestPasswordsFromFlagsSeedsAndFiles(t *testing.T) {
	t.Parallel()
	admin := "cn=admin," + base
	seed := e2e.TempFile(t, "admin.ldif", []byte("dn: "+admin+"\nobjectClass: person\nsn: a\nuserPassword: seeded\n"))
	a := e2e.Serve(t, "--seed", filepath.Dir(seed))
	e2e.Check(t, bindError(a, admin, "seeded"))
	e2e.Check(t, bindError(a, admin, a.Secret("admin.password")))

	// Somebody else takes User1's name.
	conn, err := ldap.DialURL(a.LDAP)
	e2e.Check(t, err)
	e2e.Check(t, conn.Bind(admin, "seeded"))
	e2e.Check(t, conn.Del(&ldap.DelRequest{DN: user1}))
	e2e.Check(t, conn.Add(&ldap.AddRequest{DN: user1, Attributes: []ldap.Attribute{
		{Type: "objectClass", Vals: []string{"person"}}, {Type: "sn", Vals: []string{"b"}}, {Type: "userPassword", Vals: []string{"mine"}},
	}}))
	e2e.Check(t, conn.Close())
	a.Stop()

	// A start that cannot write the second file is made up by the next.
	flags := []string{"--admin-password", "new", "--user-password", "shared"}
	e2e.Check(t, os.Mkdir(a.Path(".user.password.new"), 0o700))
	if got := e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(a.Data, flags...)...)); got.Code != 2 {
		t.Fatalf("got %+v", got)
	}
	e2e.Check(t, os.Remove(a.Path(".user.password.new")))
	e2e.Check(t, os.Chmod(a.Path("admin.token"), 0o644))

	cmd := e2e.Pmibox(t, e2e.ServeArgs(a.Data, flags...)...)
	cmd.Env = append(cmd.Env, "PMIBOX_ADMIN_PASSWORD_FILE="+seed) // the flag wins
	a = e2e.Start(t, a.Data, cmd)
	e2e.Check(t, bindError(a, admin, "new"))
	e2e.Check(t, bindError(a, user2, "shared"))
	e2e.Check(t, bindError(a, user1, "mine"))
	_, _, _, err = pkcs12.DecodeChain(a.Read("User2.p12"), "shared")
	e2e.Check(t, err)
	if _, left := labFiles(t, a)["User1.key"]; left || bindError(a, user1, "shared") == nil || bindError(a, admin, "seeded") == nil {
		t.Error("something of the deleted user, or the old password, lives on")
	}
	if info, err := os.Stat(a.Path("admin.token")); err != nil || info.Mode() != 0o600 {
		t.Errorf("admin.token is %v, %v", info, err)
	}
}

func TestAnotherBaseDNHasNoLabAndDeniesAll(t *testing.T) {
	t.Parallel()
	a := e2e.Serve(t, "--base-dn", "dc=example,dc=org", "--ldaps", "off")
	if _, hasUsers := labFiles(t, a)["user.password"]; hasUsers || a.LDAPS != "" {
		t.Errorf("the output is %s", a.Output())
	}
	l := a
	expectDecision(l, ask(l, "cn=admin,dc=example,dc=org", "dc=example,dc=org", "query"), "Deny", "no policy")
}

func TestAFailedStartSaysWhyInOneLine(t *testing.T) {
	t.Parallel()
	running := e2e.ServeCopy(t)
	stopped := e2e.ServeCopy(t)
	stopped.Stop()
	file := e2e.TempFile(t, "file", nil)
	for _, test := range []struct {
		flags []string
		want  string
	}{
		{[]string{"--data", running.Data}, "in use by another pmibox: stop"},
		{[]string{"--data", stopped.Data, "--http", strings.TrimPrefix(running.HTTP, "http://")}, "--http: .* already in use: stop"},
		{[]string{"--data", stopped.Data, "--base-dn", "dc=other"}, base + ".*dc=other"},
		{[]string{"--data", filepath.Join(file, "data")}, "not a directory: give --data a folder"},
		{[]string{"--seed", filepath.Join(file+"s", "seed")}, "the seed .* no such file or directory: give"},
		{[]string{"--ldap", "1389"}, `--ldap "1389" is no address: give HOST:PORT`},
		{[]string{"--ldap=off", "--ldaps=off", "--http=off", "--https=off"}, "every listener is off: give"},
		{[]string{"--http", "127.0.0.1:9", "--https", "127.0.0.1:9"}, "--http and --https are both .*: give"},
		{[]string{"--user-password", "p\U0001F600"}, "--user-password .* choose another"},
		{[]string{"--base-dn", "example.org"}, "--base-dn: .* give one such as"},
		{[]string{"--public-url", "lab.example"}, "--public-url .* give one such as"},
		{[]string{"--admin-password", "a", "--admin-password-file", file}, "keep one"},
		{[]string{"--admin-password-file", file}, "must hold one line"},
		{[]string{"--size-limit", "many"}, "size-limit.*--help"},
		{[]string{"--lab", "false"}, "--name=value"},
		{[]string{"--port"}, "unknown flag: --port: .*--help"},
	} {
		got := e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(t.TempDir(), test.flags...)...))
		if got.Code != 2 || got.Stdout != "" || !regexp.MustCompile(`^pmibox: .*`+test.want+`.*\n$`).MatchString(got.Stderr) {
			t.Errorf("%q: exit code %d, %q%q; want one line with %q", test.flags, got.Code, got.Stdout, got.Stderr, test.want)
		}
	}
	running.Read("endpoints.json") // the second process left it alone
}

func TestAFirstStartThatIsCutOffLeavesNothingHalfMade(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	// This seed fails at the very end, once the keys and the lab's ACs are made.
	seed := filepath.Dir(e2e.TempFile(t, "roles.csv", []byte("holder,role\nUser1,pilot\n")))
	if got := e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(data, "--seed", seed)...)); got.Code != 2 || !strings.Contains(got.Stderr, "roles.csv:2: ") {
		t.Fatalf("got %+v", got)
	}
	for delay := 10 * time.Millisecond; delay < time.Second; delay *= 2 {
		cmd := e2e.Pmibox(t, e2e.ServeArgs(data)...)
		e2e.Check(t, cmd.Start())
		time.Sleep(delay)
		e2e.Check(t, cmd.Process.Kill())
		_ = cmd.Wait() // it was killed
	}
	a := e2e.ServeData(t, data)
	l := a
	expectDecision(l, ask(l, user1, notices, "query", loginAssertion(l, "User1")), "Permit", "")
	e2e.Check(t, bindError(a, user1, a.Secret("user.password")))
	e2e.Check(t, bindError(a, "cn=admin,"+base, a.Secret("admin.password")))
	if got := strings.Count(l.API(http.MethodGet, "/certificates", ""), `"serial"`); got != 6 {
		t.Errorf("the lab has %d ACs", got)
	}
}

func dial(t *testing.T, url string) net.Conn {
	_, address, _ := strings.Cut(url, "://")
	conn, err := net.Dial("tcp", address)
	e2e.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func readResponse(t *testing.T, r *bufio.Reader) (int, string) {
	response, err := http.ReadResponse(r, nil)
	e2e.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	e2e.Check(t, err)
	return response.StatusCode, string(body)
}

func TestSIGTERMLetsARequestFinish(t *testing.T) {
	t.Parallel()
	a := e2e.ServeCopy(t)
	idle := dial(t, a.HTTP)
	dial(t, a.LDAP)
	busy := dial(t, a.HTTP)
	const body = `{"holder": "User1", "roles": ["official"]}`
	fmt.Fprintf(busy, "POST /api/v1/certificates HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", a.Secret("admin.token"), len(body))
	answers := bufio.NewReader(busy)
	readResponse(t, answers) // the handler is waiting for the body

	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		a.Stop()
	}()
	_, _ = idle.Read(make([]byte, 1)) // returns once the shutdown has begun
	fmt.Fprint(busy, body)
	if status, text := readResponse(t, answers); status != http.StatusCreated {
		t.Errorf("got %d %s", status, text)
	}
	<-stopped
	if strings.Contains(a.Output(), "without waiting") {
		t.Errorf("an idle connection held the shutdown up:\n%s", a.Output())
	}
}

func TestTheLimitOfHTTPConnectionsIsNamed(t *testing.T) {
	t.Parallel()
	a := e2e.ServeCopy(t)
	ready := func(conn net.Conn) (int, string) {
		fmt.Fprint(conn, "GET /readyz HTTP/1.1\r\nHost: x\r\n\r\n")
		return readResponse(t, bufio.NewReader(conn))
	}
	for i := range 4096 {
		if status, text := ready(dial(t, a.HTTP)); status != http.StatusOK {
			t.Fatalf("connection %d got %d %s", i+1, status, text)
		}
	}
	if status, text := ready(dial(t, a.HTTP)); status != http.StatusServiceUnavailable || !strings.Contains(text, "limit of 4096 connections") {
		t.Errorf("got %d %s", status, text)
	}
}
