// Package recovery_test backs up, restores, resets, kills and starves
// appliances, and sees what is left.
package recovery_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/big"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base    = "o=pmi,c=GB"
	admin   = "cn=admin," + base
	user1   = "cn=User1,ou=airline," + base
	flights = "cn=flight_information,ou=resources," + base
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

type lab struct {
	*e2e.Appliance
	t     testing.TB
	token string
}

func serve(t testing.TB, data string, flags ...string) *lab {
	t.Helper()
	return labOf(t, e2e.ServeData(t, data, flags...))
}

func labOf(t testing.TB, a *e2e.Appliance) *lab { return &lab{a, t, a.Secret("admin.token")} }

// pmibox runs a command on a data folder.
func pmibox(t testing.TB, data string, args ...string) e2e.Result {
	t.Helper()
	return e2e.Run(t, e2e.Pmibox(t, append(args, "--data", data)...))
}

// run runs a command that must succeed, and returns its standard output.
func (l *lab) run(args ...string) string {
	l.t.Helper()
	return e2e.Output(l.t, e2e.Pmibox(l.t, append(args, "--data", l.Data)...))
}

func wantFailure(t testing.TB, got e2e.Result, code int, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got.Code != code || !strings.Contains(got.Stdout+got.Stderr, text) {
			t.Errorf("got %+v, want exit code %d and %q", got, code, text)
		}
	}
}

// backup returns the path of a new one.
func (l *lab) backup() string {
	l.t.Helper()
	path := filepath.Join(l.t.TempDir(), "backup")
	l.run("backup", path)
	return path
}

func (l *lab) request(route string, body []byte) (*http.Response, error) {
	method, path, _ := strings.Cut(route, " ")
	request := must(http.NewRequest(method, l.HTTP+api.Prefix+path, bytes.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+l.token)
	return http.DefaultClient.Do(request)
}

// try calls the API as the administrator. A refusal is an [*api.Problem].
func try[Out any](l *lab, route string, in any) (out Out, err error) {
	body, isFile := in.([]byte)
	if !isFile && in != nil {
		body = must(json.Marshal(in))
	}
	response, err := l.request(route, body)
	if err != nil {
		return out, err
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err != nil {
		return out, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		problem := new(api.Problem)
		return out, errors.Join(json.Unmarshal(body, problem), problem)
	}
	if file, ok := any(&out).(*[]byte); ok {
		*file = body
		return out, nil
	}
	return out, json.Unmarshal(body, &out)
}

func do[Out any](l *lab, route string, in any) Out {
	l.t.Helper()
	out, err := try[Out](l, route, in)
	if err != nil {
		l.t.Fatalf("%s: %v", route, err)
	}
	return out
}

func terms(holder, role string) authority.Terms {
	return authority.Terms{Holder: holder, Privileges: authority.Privileges{Roles: []string{role}}}
}

func (l *lab) issue(holder, role string) string {
	l.t.Helper()
	return do[api.Certificate](l, "POST /certificates", terms(holder, role)).Serial
}

func (l *lab) revoke(serial string) {
	l.t.Helper()
	do[api.Certificate](l, "POST /certificates/"+serial+"/revoke", nil)
}

func (l *lab) acrl() *attrcert.RevocationList {
	l.t.Helper()
	return must(attrcert.ParseRevocationList(do[[]byte](l, "GET /acrl", nil)))
}

func lists(list *attrcert.RevocationList, serial string) bool {
	number, _ := new(big.Int).SetString(serial, 16)
	_, listed := list.Lookup(number)
	return listed
}

// save writes an AC to a file, for [lab.verifies].
func (l *lab) save(serial string) string {
	l.t.Helper()
	path := filepath.Join(l.t.TempDir(), serial)
	check(os.WriteFile(path, do[[]byte](l, "GET /certificates/"+serial+"/der", nil), 0o600))
	return path
}

// verifies judges a saved AC as an outsider would, by what the lab publishes now.
func (l *lab) verifies(path string) bool {
	l.t.Helper()
	ac := must(attrcert.Parse(must(os.ReadFile(path))))
	der, err := try[[]byte](l, fmt.Sprintf("GET /acrl?key=%x", ac.AuthorityKeyID), nil)
	if err != nil {
		der = do[[]byte](l, "GET /acrl", nil)
	}
	check(os.WriteFile(path+".acrl", der, 0o600))
	result := e2e.Run(l.t, e2e.Pmibox(l.t, "ac", "verify", path, "--issuer", l.Path("aa.pem"), "--ca", l.Path("ca.pem"), "--acrl", path+".acrl"))
	if result.Code > 1 {
		l.t.Fatalf("ac verify: %+v", result)
	}
	return result.Code == 0
}

// wantQuery checks the decision on whether user may query the flights.
func (l *lab) wantQuery(user, want string) {
	l.t.Helper()
	got := do[struct{ Decision, Reason string }](l, "POST /decisions", api.Question{Subject: user, Resource: flights, Action: "query"})
	if got.Decision != want {
		l.t.Errorf("%s gets %s (%s), want %s", user, got.Decision, got.Reason, want)
	}
}

func (l *lab) wantSound() {
	l.t.Helper()
	if got := do[api.StoreCheck](l, "GET /store/check", nil); !got.Sound {
		l.t.Errorf("the store is not sound: %+v", got.Findings)
	}
}

func (l *lab) bind(name, password string) (*ldap.Conn, error) {
	conn := must(ldap.DialURL(l.LDAP))
	l.t.Cleanup(func() { _ = conn.Close() }) // the server may have gone first
	return conn, conn.Bind(name, password)
}

func (l *lab) asAdmin() *ldap.Conn { return must(l.bind(admin, l.Secret("admin.password"))) }

func person(uid string) *ldap.AddRequest {
	add := ldap.NewAddRequest("uid="+uid+",ou=airline,"+base, nil)
	add.Attribute("objectClass", []string{"inetOrgPerson"})
	add.Attribute("cn", []string{uid})
	add.Attribute("sn", []string{uid})
	return add
}

// find returns the entries that match filter, as anybody sees them.
func (l *lab) find(filter string, attributes ...string) []*ldap.Entry {
	conn := must(ldap.DialURL(l.LDAP))
	defer func() { check(conn.Close()) }()
	return must(conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes})).Entries
}

// files returns the content of each file in a folder.
func files(folder string) map[string]string {
	content := make(map[string]string)
	for _, file := range must(os.ReadDir(folder)) {
		if !file.IsDir() {
			content[file.Name()] = string(must(os.ReadFile(filepath.Join(folder, file.Name()))))
		}
	}
	return content
}

// wantSameFiles compares two results of files, but for the named ones.
func wantSameFiles(t testing.TB, got, want map[string]string, but ...string) {
	t.Helper()
	for name := range want {
		if got[name] != want[name] && !slices.Contains(but, name) {
			t.Errorf("%s has changed", name)
		}
	}
	if len(got) != len(want) {
		t.Errorf("there are the files %q, want %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}
