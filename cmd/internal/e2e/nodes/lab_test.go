// Package nodes_test enrols decision nodes and runs them on directories that
// serve well, lie, lag and fail.
package nodes_test

import (
	"bytes"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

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
	labPolicy = string(must(fs.ReadFile(data.Lab(), "mypolicy.xml")))
	// openPolicy lets the public query flights.
	openPolicy = regexp.MustCompile(`(?s)(<TargetAccess ID="public">.*)public_information`).ReplaceAllString(labPolicy, "${1}flight_information")
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func contains(tb testing.TB, text string, wanted ...string) {
	tb.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			tb.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

// eventually waits for done to report true. Its other result says what it saw.
func eventually(tb testing.TB, want string, done func() (bool, any)) {
	tb.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(50 * time.Millisecond) {
		ok, saw := done()
		if ok {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatalf("want %s, and still got %v", want, saw)
		}
	}
}

// A front is the HTTP listener of an appliance or a node, and a token for it.
type front struct {
	tb         testing.TB
	url, token string
}

func (f front) send(method, path, body string) (status int, answer string) {
	f.tb.Helper()
	request := must(http.NewRequestWithContext(f.tb.Context(), method, f.url+path, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+f.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	check(f.tb, err)
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

// call is send for a request that must succeed.
func (f front) call(method, path, body string) string {
	f.tb.Helper()
	status, answer := f.send(method, path, body)
	if status/100 != 2 {
		f.tb.Fatalf("%s %s: %d %s", method, path, status, answer)
	}
	return answer
}

func evaluation(subject, resource string) string {
	return `{"subject": {"type": "user", "id": "` + subject + `"}, "action": {"name": "query"}, "resource": {"type": "resource", "id": "` + resource + `"}}`
}

// query asks whether subject may query resource.
func (f front) query(subject, resource string) pep.Decision {
	f.tb.Helper()
	var verdict struct{ Context pep.Decision }
	check(f.tb, json.Unmarshal([]byte(f.call(http.MethodPost, "/access/v1/evaluation", evaluation(subject, resource))), &verdict))
	return verdict.Context
}

// await waits for an effect whose reason has the words.
func (f front) await(subject, resource string, effect pep.Effect, words string) {
	f.tb.Helper()
	eventually(f.tb, string(effect)+" with "+words, func() (bool, any) {
		d := f.query(subject, resource)
		return d.Effect == effect && strings.Contains(d.Reason, words), d
	})
}

// refuse is await for a subject who must get no Permit for flights meanwhile either.
func (f front) refuse(subject, words string) {
	f.tb.Helper()
	eventually(f.tb, "a refusal with "+words, func() (bool, any) {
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
	eventually(f.tb, http.StatusText(want)+" with "+words, func() (bool, any) {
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

// A lab is a running appliance with the example lab, and its administrator.
type lab struct {
	*e2e.Appliance
	front
}

func serve(tb testing.TB, flags ...string) lab {
	a := e2e.Serve(tb, flags...)
	return lab{a, front{tb, a.HTTP, a.Secret("admin.token")}}
}

func (l lab) pmibox(args ...string) string {
	l.tb.Helper()
	return e2e.Output(l.tb, e2e.Pmibox(l.tb, append(args, "--data", l.Data)...))
}

// enroll returns the folder of a new node's bundle.
func (l lab) enroll(name string, flags ...string) string {
	l.tb.Helper()
	bundle := filepath.Join(l.tb.TempDir(), name)
	l.pmibox(append([]string{"node", "enroll", name, "--out", bundle}, flags...)...)
	return bundle
}

func (l lab) issue(holder, role string, more ...string) (serial string) {
	l.tb.Helper()
	var issued struct{ Serial string }
	terms := strings.Join(append(more, `"holder": "`+holder+`", "roles": ["`+role+`"]`), ", ")
	check(l.tb, json.Unmarshal([]byte(l.call(http.MethodPost, "/api/v1/certificates", "{"+terms+"}")), &issued))
	return issued.Serial
}

func (l lab) revoke(serial string) {
	l.call(http.MethodPost, "/api/v1/certificates/"+serial+"/revoke", "")
}
func (l lab) setPolicy(xml string) { l.call(http.MethodPut, "/api/v1/policy", xml) }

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
	eventually(n.tb, url+" to change its standing", func() (bool, any) {
		usable := n.metric(`pmibox_node_directory_usable{directory="` + url + `"}`)
		return usable == want, usable
	})
}

func (n node) awaitLog(words string, times int) {
	n.tb.Helper()
	eventually(n.tb, words, func() (bool, any) { return strings.Count(n.Output(), words) >= times, n.Output() })
}

func read(folder, name string) []byte {
	return bytes.TrimSpace(must(os.ReadFile(filepath.Join(folder, name))))
}
