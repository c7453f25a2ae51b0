// Package lifecycle_test follows attribute certificates from request to
// revocation, through the API and the command line of an appliance that runs in
// the test's process, on the test's clock.
package lifecycle_test

import (
	"bytes"
	"context"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/cli"
	"github.com/pmibox/pmibox/cmd/internal/spec"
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

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A lab is the example lab with the people of testdata/seed, and a policy that
// allows two steps of delegation. Its clock stands still until it is set.
type lab struct {
	*appliance.Appliance
	tb    testing.TB
	data  string
	clock atomic.Int64 // Unix time
	stop  func()
}

// seeded is the files of a data folder after its first start, which is slow.
var seeded = sync.OnceValue(func() fs.FS {
	l := &lab{data: must(os.MkdirTemp("", "lifecycle"))}
	defer os.RemoveAll(l.data) //nolint:errcheck // it is a temporary folder
	l.setClock(time.Now())
	l.start("testdata/seed")
	l.overLDAP(func(conn *ldap.Conn) error {
		change := ldap.NewModifyRequest(l.Admin.String(), nil)
		change.Replace("userPassword", []string{cheapHash()})
		return conn.Modify(change)
	})
	l.stop()
	files := fstest.MapFS{}
	for _, path := range append(must(fs.Glob(os.DirFS(l.data), "lab/*")), "pmibox.db") {
		files[path] = &fstest.MapFile{Data: must(os.ReadFile(filepath.Join(l.data, path)))}
	}
	return files
})

func cheapHash() string {
	sum := sha1.Sum([]byte(password))
	return "{SHA}" + base64.StdEncoding.EncodeToString(sum[:])
}

// startCopy starts a lab in folder that still has the example's own policy.
func startCopy(folder string) *lab {
	check(os.CopyFS(folder, seeded()))
	l := &lab{data: folder}
	l.setClock(time.Now())
	l.start("")
	return l
}

func newLab(tb testing.TB) *lab {
	l := startCopy(tb.TempDir())
	l.tb = tb
	tb.Cleanup(func() { l.stop() })
	l.succeed(admin, "PUT /policy", labPolicy())
	return l
}

func labPolicy() []byte {
	return bytes.ReplaceAll(must(fs.ReadFile(data.Lab(), "mypolicy.xml")), []byte(`Depth="1"`), []byte(`Depth="2"`))
}

func (l *lab) now() time.Time       { return time.Unix(l.clock.Load(), 0).UTC() }
func (l *lab) setClock(t time.Time) { l.clock.Store(t.Unix()) }

func (l *lab) start(seed string) {
	const free = "127.0.0.1:0"
	a := must(appliance.Start(context.Background(), must(spec.Resolve(spec.Spec{
		Data: l.data, LDAP: free, LDAPS: "off", HTTP: free, HTTPS: free,
		LabControls: true, Seed: seed, AdminPassword: password, UserPassword: password, Now: l.now,
	}))))
	l.Appliance, l.stop = a, func() { check(a.Close()) }
}

// restartAt stops the appliance, and starts it again when the clock says t.
func (l *lab) restartAt(t time.Time) {
	l.stop()
	l.setClock(t)
	l.start("")
}

func (l *lab) overLDAP(write func(*ldap.Conn) error) {
	conn := must(ldap.DialURL(l.URLs.LDAP))
	defer conn.Close() //nolint:errcheck // every write was answered
	check(conn.Bind(l.Admin.String(), password))
	check(write(conn))
}

func nameOf(uid string) string { return "uid=" + uid + ",ou=atm,o=pmi,c=GB" }

func (l *lab) addUser(uid string) {
	l.overLDAP(func(conn *ldap.Conn) error {
		entry := ldap.NewAddRequest(nameOf(uid), nil)
		entry.Attribute("objectClass", []string{"account", "simpleSecurityObject"})
		entry.Attribute("uid", []string{uid})
		entry.Attribute("userPassword", []string{cheapHash()})
		return conn.Add(entry)
	})
}

func (l *lab) deleteUser(uid string) {
	l.overLDAP(func(conn *ldap.Conn) error { return conn.Del(ldap.NewDelRequest(nameOf(uid), nil)) })
}

func (l *lab) renameUser(from, to string) {
	l.overLDAP(func(conn *ldap.Conn) error {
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

// request makes one for a route, "METHOD PATH", whose path lies below the
// API's prefix unless it begins with two slashes. A body is a file or JSON.
func (l *lab) request(caller, route string, body any) *http.Request {
	content, isFile := body.([]byte)
	if !isFile && body != nil {
		content = must(json.Marshal(body))
	}
	method, path, _ := strings.Cut(route, " ")
	if path = api.Prefix + path; strings.HasPrefix(path, api.Prefix+"//") {
		path = path[len(api.Prefix)+1:]
	}
	request := must(http.NewRequest(method, l.URLs.HTTP+path, bytes.NewReader(content)))
	request.Header.Set("Content-Type", "application/json")
	switch caller {
	case nobody:
	case forger:
		request.Header.Set("Authorization", "Bearer guess")
	case pep, admin:
		request.Header.Set("Authorization", "Bearer "+string(must(l.Files.Read(caller))))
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
	check(err)
	defer response.Body.Close()
	return answer{response.StatusCode, response.Header, must(io.ReadAll(response.Body))}
}

func (l *lab) call(caller, route string, body any) answer {
	return send(l.request(caller, route, body))
}

func decode[T any](a answer) (out T) {
	check(json.Unmarshal(a.body, &out))
	return out
}

// do makes a call that must succeed.
func do[T any](l *lab, caller, route string, body any) T {
	l.tb.Helper()
	return decode[T](l.succeed(caller, route, body))
}

func (l *lab) succeed(caller, route string, body any) answer {
	l.tb.Helper()
	a := l.call(caller, route, body)
	if !a.ok() {
		l.tb.Fatalf("%s as %q: %s", route, caller, a.body)
	}
	return a
}

func (l *lab) download(path string) []byte {
	l.tb.Helper()
	return l.succeed(admin, "GET "+path, nil).body
}

func terms(holder string, roles ...string) authority.Terms {
	return authority.Terms{Holder: holder, Privileges: authority.Privileges{Roles: roles}}
}

func delegable(t authority.Terms) authority.Terms {
	t.Delegable = true
	return t
}

func (l *lab) issue(t authority.Terms) api.Certificate {
	l.tb.Helper()
	return do[api.Certificate](l, admin, "POST /certificates", t)
}

func (l *lab) revoke(serial string) {
	l.tb.Helper()
	l.succeed(admin, "POST /certificates/"+serial+"/revoke", nil)
}

// roles returns those that the PDP finds valid, in order.
func (l *lab) roles(uid string) (roles []string) {
	l.tb.Helper()
	for _, role := range do[pdp.Rights](l, admin, "GET /rights?subject="+url.QueryEscape(nameOf(uid)), nil).Roles {
		roles = append(roles, role.Value)
	}
	return slices.Sorted(slices.Values(roles))
}

// wantDecision checks whether uid may query the flights, as personnel and officials may.
func (l *lab) wantDecision(when, want, uid string, pushed ...[]byte) {
	l.tb.Helper()
	question := api.Question{Subject: nameOf(uid), Resource: flights, Action: "query", Certificates: pushed}
	if got := do[struct{ Decision, Reason string }](l, pep, "POST /decisions", question); got.Decision != want {
		l.tb.Errorf("%s: got %s (%s); want %s", when, got.Decision, got.Reason, want)
	}
}
