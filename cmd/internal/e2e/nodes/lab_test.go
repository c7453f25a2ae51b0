// Package nodes_test enrols decision nodes and runs them on directories that
// serve well, lie, lag and fail.
package nodes_test

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base    = data.LabBaseDN
	aa      = "cn=AA,ou=authorities," + base
	user1   = "cn=User1,ou=airline," + base
	user2   = "cn=User2,ou=atm," + base
	user3   = "cn=User3,ou=caac," + base
	user4   = "cn=User4,ou=airline," + base
	user5   = "cn=User5,ou=atm," + base
	flights = "cn=flight_information,ou=resources," + base
	notices = "cn=public_information,ou=resources," + base
)

var (
	labPolicy = string(e2e.Must(fs.ReadFile(data.Lab(), "mypolicy.xml")))
	// openPolicy lets the public query flights.
	openPolicy = regexp.MustCompile(`(?s)(<TargetAccess ID="public">.*)public_information`).ReplaceAllString(labPolicy, "${1}flight_information")
)

// A front is the HTTP listener of an appliance or a node, and a token for it.
type front struct {
	tb         testing.TB
	url, token string
}

func frontOf(l *e2e.Lab) front { return front{l.TB, l.HTTP, l.Secret("admin.token")} }

func (f front) send(method, path, body string) (status int, answer string) {
	f.tb.Helper()
	status, answer, _ = e2e.Send(f.tb, method, f.url+path, f.token, body)
	return status, answer
}

// call is send for a request that must succeed.
func (f front) call(method, path, body string) string {
	f.tb.Helper()
	return e2e.Succeed(f.tb, method, f.url+path, f.token, body)
}

func evaluation(subject, resource string) string {
	return `{"subject": {"type": "user", "id": "` + subject + `"}, "action": {"name": "query"}, "resource": {"type": "resource", "id": "` + resource + `"}}`
}

// query asks whether subject may query resource.
func (f front) query(subject, resource string) pep.Decision {
	f.tb.Helper()
	var verdict struct{ Context pep.Decision }
	e2e.Check(f.tb, json.Unmarshal([]byte(f.call(http.MethodPost, "/access/v1/evaluation", evaluation(subject, resource))), &verdict))
	return verdict.Context
}

// await waits for an effect whose reason has the words.
func (f front) await(subject, resource string, effect pep.Effect, words string) {
	f.tb.Helper()
	e2e.Eventually(f.tb, string(effect)+" with "+words, func() (bool, any) {
		d := f.query(subject, resource)
		return d.Effect == effect && strings.Contains(d.Reason, words), d
	})
}

// refuse is await for a subject who must get no Permit for flights meanwhile either.
func (f front) refuse(subject, words string) {
	f.tb.Helper()
	e2e.Eventually(f.tb, "a refusal with "+words, func() (bool, any) {
		d := f.query(subject, flights)
		if d.Effect == pep.Permit {
			f.tb.Fatalf("%s may query %s: %s", subject, flights, d.Reason)
		}
		return strings.Contains(d.Reason, words), d
	})
}

func (f front) expect(subject, resource string, effect pep.Effect) {
	f.tb.Helper()
	if d := f.query(subject, resource); d.Effect != effect {
		f.tb.Errorf("%s to query %s: %v, want %s", subject, resource, d, effect)
	}
}

func (f front) awaitReadiness(want int, words string) {
	f.tb.Helper()
	e2e.Eventually(f.tb, http.StatusText(want)+" with "+words, func() (bool, any) {
		status, answer := f.send(http.MethodGet, "/readyz", "")
		return status == want && strings.Contains(answer, words), answer
	})
}

func (f front) metric(name string) float64 {
	f.tb.Helper()
	_, rest, _ := strings.Cut(f.call(http.MethodGet, "/metrics", ""), "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		f.tb.Fatalf("no metric %s", name)
	}
	return value
}

// enroll returns the folder of a new node's bundle.
func enroll(l *e2e.Lab, name string, flags ...string) string {
	l.TB.Helper()
	bundle := filepath.Join(l.TB.TempDir(), name)
	l.Pmibox(append([]string{"node", "enroll", name, "--out", bundle}, flags...)...)
	return bundle
}

func setPolicy(l *e2e.Lab, xml string) {
	e2e.Must(l.Client().SetPolicy(l.TB.Context(), []byte(xml), ""))
}

// A node is a running "pmibox node serve", and its PEP.
type node struct {
	*e2e.Node
	front
}

func start(tb testing.TB, bundle string, flags ...string) node {
	tb.Helper()
	n := e2e.ServeNode(tb, bundle, flags...)
	return node{n, front{tb, n.HTTP, n.Token}}
}

// ready is start for a node that must become ready.
func ready(tb testing.TB, bundle string, flags ...string) node {
	tb.Helper()
	n := start(tb, bundle, flags...)
	n.awaitReadiness(http.StatusOK, "ok")
	return n
}

func (n node) awaitUsable(url string, want float64) {
	n.tb.Helper()
	e2e.Eventually(n.tb, url+" to become usable or unusable", func() (bool, any) {
		usable := n.metric(`pmibox_node_directory_usable{directory="` + url + `"}`)
		return usable == want, usable
	})
}

func (n node) awaitLog(words string, times int) {
	n.tb.Helper()
	e2e.Eventually(n.tb, words, func() (bool, any) { return strings.Count(n.Output(), words) >= times, n.Output() })
}

func read(folder, name string) []byte {
	return bytes.TrimSpace(e2e.Must(os.ReadFile(filepath.Join(folder, name))))
}
