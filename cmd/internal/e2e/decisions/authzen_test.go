package decisions_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

const (
	asUser1   = `"subject": {"type": "user", "id": "User1"}`
	anyUser   = `"subject": {"type": "user"}`
	onNotices = `"resource": {"type": "resource", "id": "` + notices + `"}`
	toQuery   = `"action": {"name": "query"}`
	toPublish = `"action": {"name": "publish"}`
)

func body(members ...string) string { return "{" + strings.Join(members, ", ") + "}" }

func items(bodies ...string) string { return `"evaluations": [` + strings.Join(bodies, ", ") + `]` }

func semantic(name string) string { return `"options": {"evaluations_semantic": "` + name + `"}` }

var exchanges = []struct {
	path, body string
	status     int
	want       string
}{
	{"evaluation", body(asUser1, onNotices, toQuery, `"unknown": 1`), 200, `{"decision":true,"context":{"effect":"Permit"`},
	{"evaluation", body(asUser1, onNotices, toPublish), 200, `{"decision":false,"context":{"effect":"Deny"`},
	{"evaluation", body(asUser1, onNotices, toQuery, `"context": {"a": null, "b": [1], "c": {}, "d": 1.5, "e": true}`), 200, `"decision":true`},
	{"evaluation", body(`"subject": {"type": "user", "id": "nobody"}`, onNotices, toQuery), 200, `no entry has the uid \"nobody\"`},
	{"evaluation", body(`"subject": {"type": "robot", "id": "User1"}`, onNotices, toQuery), 200, `"decision":false`},
	{"evaluation", body(asUser1, `"resource": {"type": "resource", "id": "notices"}`, toQuery), 200, `"effect":"Indeterminate"`},
	{"evaluation", body(`"subject": {"type": "user", "id": "User1", "properties": {"attributeCertificates": [`+strings.Repeat(`"",`, 64)+`""]}}`, onNotices, toQuery), 200, "the limit is 64"},
	{"evaluation", body(onNotices, toQuery), 400, "lacks subject"},
	{"evaluation", body(anyUser, onNotices, toQuery), 400, "lacks subject.id"},
	{"evaluation", body(asUser1, `"resource": {"id": "x"}`, toQuery), 400, "lacks resource.type"},
	{"evaluation", body(asUser1, onNotices, `"action": {}`), 400, "lacks action.name"},
	{"evaluation", body(`"subject": "User1"`, onNotices, toQuery), 400, `"subject" must be`},
	{"evaluation", body(asUser1, onNotices, `"action": {"name": 1}`), 400, `"name" must be`},
	{"evaluation", "", 400, "JSON"},
	{"evaluation", "{", 400, "JSON"},
	{"evaluation", "null", 400, "lacks subject"},

	{"evaluations", body(asUser1, onNotices, toQuery), 200, `{"decision":true,`},
	{"evaluations", body(asUser1, onNotices, toQuery, items()), 200, `{"decision":true,`},
	{"evaluations", body(asUser1, onNotices, items("{}")), 200, `{"evaluations":[{"decision":false,"context":{"error":{"status":400,"message":"the request lacks action.name"}}}]}`},
	{"evaluations", body(`"subject": 1`), 400, `"subject" must be`},
	{"evaluations", body(items("{}"), semantic("some")), 400, "choose execute_all"},
	{"evaluations", body(items(slices.Repeat([]string{"{}"}, 1001)...)), 400, "the limit is 1000"},

	{"search/action", body(asUser1, onNotices), 200, `"results":[{"name":"query"}]`},
	{"search/resource", body(asUser1, `"resource": {"type": "resource"}`, toQuery), 200, `"results":[{"type":"resource","id":"` + notices + `"}]`},
	{"search/subject", body(asUser1, onNotices, toPublish), 200, `"results":[{"type":"user","id":"cn=User3,ou=caac,o=pmi,c=GB"}]`},
	{"search/subject", body(`"subject": {"type": "robot"}`, onNotices, toQuery), 200, `{"page":{"next_token":"","count":0},"results":[]}`},
	{"search/subject", body(anyUser, onNotices), 400, "lacks action.name"},
	{"search/subject", body(anyUser, `"resource": {"type": "resource", "id": "notices"}`, toQuery), 400, "the resource cannot be read"},
	{"search/action", body(asUser1, `"resource": {"type": "resource", "id": "notices"}`), 400, "the resource cannot be read"},
	{"search/action", body(`"subject": {"type": "user", "id": "User1", "properties": {"attributeCertificates": ["AAAA"]}}`, onNotices), 400, "cannot be read: AC number 1"},
	{"search/action", body(anyUser, onNotices), 400, "lacks subject.id"},
	{"search/action", body(asUser1, onNotices, `"page": {"limit": -1}`), 400, "must not be negative"},
	{"search/action", body(asUser1, onNotices, `"page": {"token": "1"}`), 400, "not from this search"},
}

func TestAuthZEN(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t, func(s *spec.Spec) { s.SizeLimit = 1 }) // which must cut no search short
	l.Subtest("shapes and errors", testExchanges)
	l.Subtest("batches", testBatches)
	l.Subtest("pages", testPages)
	l.Subtest("transport", testTransport)
	l.Subtest("values", testValues)
}

func testExchanges(t *testing.T, l *e2e.Lab) {
	for _, c := range exchanges {
		if status, answer := postAuthZEN(l, c.path, c.body); status != c.status || !strings.Contains(answer, c.want) {
			t.Errorf("%s %.300s\n%d %s\nwant %d %s", c.path, c.body, status, answer, c.status, c.want)
		}
	}
}

// testValues changes the policy.
func testValues(t *testing.T, l *e2e.Lab) {
	l.API(http.MethodPut, "/policy", strings.Replace(labPolicy, "</TargetAccessPolicy>", `<TargetAccess>
		<RoleList/><TargetList><Target><TargetDomain ID="flight_information"/><AllowedAction ID="publish"/></Target></TargetList>
		<IF><OR>
			<NOT><PRESENT><Environment Parameter="site" Type="String"/></PRESENT></NOT>
			<NOT><EQ><Environment Parameter="site" Type="String"/><Constant Type="String" Value="北京"/></EQ></NOT>
		</OR></IF>
	</TargetAccess></TargetAccessPolicy>`, 1))
	for site, want := range map[string]string{
		`null`: "Permit", `"Paris"`: "Permit", `"北京"`: "Deny",
		`["北京"]`: "Indeterminate", `{"name": "北京"}`: "Indeterminate", "\"\xB1\xB1\xBE\xA9\"": "Indeterminate",
	} {
		request := body(asUser1, toPublish, `"resource": {"type": "resource", "id": "`+flights+`"}`, `"context": {"site": `+site+`}`)
		if _, answer := postAuthZEN(l, "evaluation", request); !strings.Contains(answer, `"effect":"`+want+`"`) {
			t.Errorf("the site %q gives %s, want %s", site, answer, want)
		}
	}
}

func testBatches(t *testing.T, l *e2e.Lab) {
	mixed := items("{}", body(toPublish), body(`"subject": {"type": "user", "id": "User3"}`, toPublish))
	for request, want := range map[string]string{
		mixed:                                 "[{true} {false} {true}]",
		mixed + "," + semantic("execute_all"): "[{true} {false} {true}]",
		mixed + "," + semantic("deny_on_first_deny"):     "[{true} {false}]",
		mixed + "," + semantic("permit_on_first_permit"): "[{true}]",
		items(body(anyUser), "{}"):                       "[{false} {true}]", // an entity is replaced whole
		items(slices.Repeat([]string{"{}"}, 1000)...):    "[" + strings.Repeat("{true} ", 999) + "{true}]",
	} {
		_, answer := postAuthZEN(l, "evaluations", body(asUser1, onNotices, toQuery, request))
		if got := e2e.Decode[struct{ Evaluations []struct{ Decision bool } }](t, answer); fmt.Sprint(got.Evaluations) != want {
			t.Errorf("%.300s gives %.300s", request, answer)
		}
	}
}

func testPages(t *testing.T, l *e2e.Lab) {
	type page struct {
		Results []struct{ ID string }
		Page    struct {
			Next string `json:"next_token"`
		}
	}
	ask := func(path, token string, more ...string) (int, string) {
		return postAuthZEN(l, path, body(append(more, asUser1, onNotices, `"page": {"limit": 2, "token": "`+token+`"}`)...))
	}
	_, answer := ask("search/subject", "", toQuery)
	first := e2e.Decode[page](t, answer)
	_, answer = ask("search/subject", first.Page.Next, toQuery)
	last := e2e.Decode[page](t, answer)
	if got := fmt.Sprint(first.Results, last.Results); got != "[{"+user1+"} {cn=User4,ou=airline,o=pmi,c=GB}] [{cn=User3,ou=caac,o=pmi,c=GB}]" || last.Page.Next != "" {
		t.Errorf("the pages are %s, and then %q", got, last.Page.Next)
	}
	for _, misuse := range [][3]string{
		{"search/subject", first.Page.Next, toPublish}, {"search/resource", first.Page.Next, toQuery}, {"search/subject", "-" + first.Page.Next, toQuery},
	} {
		if status, answer := ask(misuse[0], misuse[1], misuse[2]); status != http.StatusBadRequest {
			t.Errorf("%s: %d %s", misuse, status, answer)
		}
	}
}

func testTransport(t *testing.T, l *e2e.Lab) {
	question, url := body(asUser1, onNotices, toQuery), l.HTTP+"/access/v1/evaluation"
	if status, answer := postAuthZEN(l, "evaluation", question, "Content-Type", "text/plain"); status != http.StatusBadRequest {
		t.Errorf("plain text: %d %s", status, answer)
	}
	if status, answer := postAuthZEN(l, "evaluation", question+strings.Repeat(" ", 4<<20)); status/100 != 4 || !strings.Contains(answer, "limit of 4 MiB") {
		t.Errorf("a large body: %d %s", status, answer)
	}
	for token, want := range map[string]int{l.Secret("pep.token"): 200, l.Secret("admin.token"): 200, "": 401, "guess": 401} {
		if status, _, header := e2e.Send(t, http.MethodPost, url, token, question, "X-Request-ID", "r7"); status != want || header.Get("X-Request-ID") != "r7" {
			t.Errorf("got %d and %v, want %d and the request's ID", status, header, want)
		}
	}

	_, answer, _ := e2e.Send(t, http.MethodGet, l.HTTP+"/.well-known/authzen-configuration", "", "")
	metadata := e2e.Decode[values](t, answer)
	base := metadata["policy_decision_point"]
	delete(metadata, "policy_decision_point")
	for name, endpoint := range metadata {
		if status, _, _ := e2e.Send(t, http.MethodPost, strings.Replace(endpoint, base, l.HTTP, 1), l.Secret("pep.token"), question); status != http.StatusOK {
			t.Errorf("%s answers %d", name, status)
		}
	}
	if len(metadata) != 5 || !strings.HasPrefix(base, "https://") {
		t.Errorf("the metadata is %s", answer)
	}
}

// FuzzAuthZEN runs the appliance in this process, so that its code guides the fuzzer.
func FuzzAuthZEN(f *testing.F) {
	paths := []string{"evaluation", "evaluations", "search/subject", "search/resource", "search/action"}
	for _, c := range exchanges {
		f.Add(uint8(slices.Index(paths, c.path)), c.body)
	}
	a := labtest.New(f, func(s *spec.Spec) { s.Log = nil })
	token := string(e2e.Must(os.ReadFile(a.File("pep.token"))))

	f.Fuzz(func(t *testing.T, path uint8, request string) {
		status, answer, _ := e2e.Send(t, http.MethodPost, a.HTTP()+"/access/v1/"+paths[int(path)%len(paths)], token, request)
		answered := status == http.StatusOK && json.Valid([]byte(answer)) && !strings.Contains(answer, `"status":500`)
		if !answered && status != http.StatusBadRequest {
			t.Errorf("%d %s", status, answer)
		}
	})
}
