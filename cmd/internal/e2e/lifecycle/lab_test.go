// Package lifecycle_test follows attribute certificates from request to
// revocation, through the API and the command line of an appliance that runs in
// the test's process, on the test's clock.
package lifecycle_test

import (
	"bytes"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/go-ldap/ldap/v3"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/cli"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/web/api"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"pmibox": func() { os.Exit(cli.Main()) }})
}

const (
	day      = 24 * time.Hour
	password = "secret" // everybody's
	flights  = "cn=flight_information,ou=resources,o=pmi,c=GB"
)

// seeded is the example lab with the people of testdata/seed. All passwords are
// stored with a cheap hash, since each call to the API checks one.
var seeded = e2e.Template{Seed: func(tb testing.TB, data string) *e2e.Lab {
	l := e2e.NewLab(tb, settings, e2e.In(data), labtest.Seed("testdata/seed"))
	change := ldap.NewModifyRequest("cn=admin,o=pmi,c=GB", nil)
	change.Replace("userPassword", []string{cheapHash()})
	e2e.Check(tb, l.AsAdmin().Modify(change))
	return l
}}

func settings(s *lab.Spec) { s.LabControls, s.AdminPassword, s.UserPassword = true, password, password }

func cheapHash() string {
	sum := sha1.Sum([]byte(password))
	return "{SHA}" + base64.StdEncoding.EncodeToString(sum[:])
}

// startCopy starts a lab in folder that still has the example's own policy. Its
// clock stands still until it is set.
func startCopy(tb testing.TB, folder string) *e2e.Lab {
	l := e2e.NewLab(tb, settings, e2e.In(seeded.CopyTo(tb, folder)))
	l.SetClock(time.Now())
	return l
}

// newLab is startCopy with a policy that allows two steps of delegation.
func newLab(tb testing.TB) *e2e.Lab {
	l := startCopy(tb, tb.TempDir())
	e2e.Must(l.Client().SetPolicy(tb.Context(), labPolicy(), ""))
	return l
}

func labPolicy() []byte {
	return bytes.ReplaceAll(e2e.Must(fs.ReadFile(data.Lab(), "mypolicy.xml")), []byte(`Depth="1"`), []byte(`Depth="2"`))
}

// restartAt stops the appliance, and starts it again when the clock says t.
func restartAt(l *e2e.Lab, t time.Time) {
	l.Stop()
	l.SetClock(t)
	l.Start()
}

func overLDAP(l *e2e.Lab, write func(*ldap.Conn) error) {
	l.TB.Helper()
	e2e.Check(l.TB, write(l.AsAdmin()))
}

func nameOf(uid string) string { return "uid=" + uid + ",ou=atm,o=pmi,c=GB" }

func addUser(l *e2e.Lab, uid string) {
	overLDAP(l, func(conn *ldap.Conn) error {
		entry := ldap.NewAddRequest(nameOf(uid), nil)
		entry.Attribute("objectClass", []string{"account", "simpleSecurityObject"})
		entry.Attribute("uid", []string{uid})
		entry.Attribute("userPassword", []string{cheapHash()})
		return conn.Add(entry)
	})
}

func deleteUser(l *e2e.Lab, uid string) {
	overLDAP(l, func(conn *ldap.Conn) error { return conn.Del(ldap.NewDelRequest(nameOf(uid), nil)) })
}

func renameUser(l *e2e.Lab, from, to string) {
	overLDAP(l, func(conn *ldap.Conn) error {
		return conn.ModifyDN(ldap.NewModifyDNRequest(nameOf(from), "uid="+to, true, ""))
	})
}

// The callers who are not named by their uid.
const (
	nobody = ""
	forger = "a wrong token"
	pep    = "pep.token"
	admin  = "admin.token"
)

// newRequest makes one for a route, "METHOD PATH", whose path lies below the
// API's prefix unless it begins with two slashes. A body is a file or JSON.
func newRequest(l *e2e.Lab, caller, route string, body any) *http.Request {
	content, isFile := body.([]byte)
	if !isFile && body != nil {
		content = e2e.Must(json.Marshal(body))
	}
	method, path, _ := strings.Cut(route, " ")
	if path = api.Prefix + path; strings.HasPrefix(path, api.Prefix+"//") {
		path = path[len(api.Prefix)+1:]
	}
	request := e2e.Must(http.NewRequest(method, l.HTTP+path, bytes.NewReader(content)))
	request.Header.Set("Content-Type", "application/json")
	switch caller {
	case nobody:
	case forger:
		request.Header.Set("Authorization", "Bearer guess")
	case pep, admin:
		request.Header.Set("Authorization", "Bearer "+l.Secret(caller))
	default:
		request.SetBasicAuth(caller, password)
	}
	return request
}

// An answer is what the API said.
type answer struct {
	status int
	header http.Header
	body   []byte
}

func (a answer) ok() bool { return a.status < http.StatusMultipleChoices }

func send(request *http.Request) answer {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		panic(err) // it may run outside the test's goroutine
	}
	defer response.Body.Close()
	return answer{response.StatusCode, response.Header, e2e.Must(io.ReadAll(response.Body))}
}

func call(l *e2e.Lab, caller, route string, body any) answer {
	return send(newRequest(l, caller, route, body))
}

func decode[T any](a answer) (out T) {
	if err := json.Unmarshal(a.body, &out); err != nil {
		panic(err)
	}
	return out
}

// do makes a call that must succeed.
func do[T any](l *e2e.Lab, caller, route string, body any) T {
	l.TB.Helper()
	return decode[T](succeed(l, caller, route, body))
}

func succeed(l *e2e.Lab, caller, route string, body any) answer {
	l.TB.Helper()
	a := call(l, caller, route, body)
	if !a.ok() {
		l.TB.Fatalf("%s as %q: %s", route, caller, a.body)
	}
	return a
}

func download(l *e2e.Lab, path string) []byte {
	l.TB.Helper()
	return succeed(l, admin, "GET "+path, nil).body
}

func terms(holder string, roles ...string) authority.Terms {
	return authority.Terms{Holder: holder, Privileges: authority.Privileges{Roles: roles}}
}

func delegable(t authority.Terms) authority.Terms {
	t.Delegable = true
	return t
}

func issue(l *e2e.Lab, t authority.Terms) api.Certificate {
	l.TB.Helper()
	return do[api.Certificate](l, admin, "POST /certificates", t)
}

// validRoles returns those that the PDP finds valid, in order.
func validRoles(l *e2e.Lab, uid string) (roles []string) {
	l.TB.Helper()
	for _, role := range do[pdp.Rights](l, admin, "GET /rights?subject="+url.QueryEscape(nameOf(uid)), nil).Roles {
		roles = append(roles, role.Value)
	}
	return slices.Sorted(slices.Values(roles))
}

// wantDecision checks whether uid may query the flights, as personnel and officials may.
func wantDecision(l *e2e.Lab, when, want, uid string, pushed ...[]byte) {
	l.TB.Helper()
	question := api.Question{Subject: nameOf(uid), Resource: flights, Action: "query", Certificates: pushed}
	if got := do[struct{ Decision, Reason string }](l, pep, "POST /decisions", question); got.Decision != want {
		l.TB.Errorf("%s: got %s (%s); want %s", when, got.Decision, got.Reason, want)
	}
}
