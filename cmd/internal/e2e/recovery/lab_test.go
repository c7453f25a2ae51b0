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

// pmibox runs a command on a data folder.
func pmibox(t testing.TB, data string, args ...string) e2e.Result {
	t.Helper()
	return e2e.Run(t, e2e.Pmibox(t, append(args, "--data", data)...))
}

func wantFailure(t testing.TB, got e2e.Result, code int, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got.Code != code || !strings.Contains(got.Stdout+got.Stderr, text) {
			t.Errorf("got %+v, want exit code %d and %q", got, code, text)
		}
	}
}

func sendRequest(l *e2e.Lab, route string, body []byte) (*http.Response, error) {
	method, path, _ := strings.Cut(route, " ")
	request := e2e.Must(http.NewRequest(method, l.HTTP+api.Prefix+path, bytes.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+l.Secret("admin.token"))
	return http.DefaultClient.Do(request)
}

// try calls the API as the administrator. A refusal is an [*api.Problem].
func try[Out any](l *e2e.Lab, route string, in any) (out Out, err error) {
	body, isFile := in.([]byte)
	if !isFile && in != nil {
		body = e2e.Must(json.Marshal(in))
	}
	response, err := sendRequest(l, route, body)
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

func do[Out any](l *e2e.Lab, route string, in any) Out {
	l.TB.Helper()
	out, err := try[Out](l, route, in)
	if err != nil {
		l.TB.Fatalf("%s: %v", route, err)
	}
	return out
}

func publicRole(holder string) authority.Terms {
	return authority.Terms{Holder: holder, Privileges: authority.Privileges{Roles: []string{"public"}}}
}

func currentACRL(l *e2e.Lab) *attrcert.RevocationList {
	l.TB.Helper()
	return e2e.Must(attrcert.ParseRevocationList(l.Download(api.ACRLPath)))
}

func lists(list *attrcert.RevocationList, serial string) bool {
	number, _ := new(big.Int).SetString(serial, 16)
	_, listed := list.Lookup(number)
	return listed
}

// saveAC writes an AC to a file, for [verifies].
func saveAC(l *e2e.Lab, serial string) string {
	l.TB.Helper()
	path := filepath.Join(l.TB.TempDir(), serial)
	e2e.Check(l.TB, os.WriteFile(path, do[[]byte](l, "GET /certificates/"+serial+"/der", nil), 0o600))
	return path
}

// verifies judges a saved AC as an outsider would, by what the lab publishes now.
func verifies(l *e2e.Lab, path string) bool {
	l.TB.Helper()
	ac := e2e.Must(attrcert.Parse(e2e.Must(os.ReadFile(path))))
	der, err := try[[]byte](l, fmt.Sprintf("GET /acrl?key=%x", ac.AuthorityKeyID), nil)
	if err != nil {
		der = l.Download(api.ACRLPath)
	}
	e2e.Check(l.TB, os.WriteFile(path+".acrl", der, 0o600))
	result := e2e.Run(l.TB, e2e.Pmibox(l.TB, "ac", "verify", path, "--issuer", l.Path("aa.pem"), "--ca", l.Path("ca.pem"), "--acrl", path+".acrl"))
	if result.Code > 1 {
		l.TB.Fatalf("ac verify: %+v", result)
	}
	return result.Code == 0
}

// wantQuery checks the decision on whether user may query the flights.
func wantQuery(l *e2e.Lab, user, want string) {
	l.TB.Helper()
	got := do[struct{ Decision, Reason string }](l, "POST /decisions", api.Question{Subject: user, Resource: flights, Action: "query"})
	if got.Decision != want {
		l.TB.Errorf("%s gets %s (%s), want %s", user, got.Decision, got.Reason, want)
	}
}

func wantSound(l *e2e.Lab) {
	l.TB.Helper()
	if got := e2e.Must(l.Client().CheckStore(l.TB.Context())); !got.Sound {
		l.TB.Errorf("the store is not sound: %+v", got.Findings)
	}
}

func person(uid string) *ldap.AddRequest {
	add := ldap.NewAddRequest("uid="+uid+",ou=airline,"+base, nil)
	add.Attribute("objectClass", []string{"inetOrgPerson"})
	add.Attribute("cn", []string{uid})
	add.Attribute("sn", []string{uid})
	return add
}

// find returns the entries that match filter, as anybody sees them.
func find(l *e2e.Lab, filter string, attributes ...string) []*ldap.Entry {
	conn := e2e.Must(ldap.DialURL(l.LDAP))
	defer func() { e2e.Check(l.TB, conn.Close()) }()
	return e2e.Must(conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes})).Entries
}

// files returns the content of each file in a folder.
func files(folder string) map[string]string {
	content := make(map[string]string)
	for _, file := range e2e.Must(os.ReadDir(folder)) {
		if !file.IsDir() {
			content[file.Name()] = string(e2e.Must(os.ReadFile(filepath.Join(folder, file.Name()))))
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
