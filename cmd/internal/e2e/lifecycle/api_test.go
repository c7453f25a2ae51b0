package lifecycle_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptrace"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/web/api"
)

// TestTheAPI runs its cases on one appliance. Each that changes something has a user of its own.
func TestTheAPI(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	for name, test := range map[string]func(*testing.T, *e2e.Lab){
		"approvals at once issue one AC":        approvalsAtOnceIssueOneAC,
		"a caller deleted in flight is refused": aCallerDeletedInFlightIsRefused,
		"bad calls are told why":                badCallsAreToldWhy,
		"guessing is slowed down":               guessingIsSlowedDown,
		"another site cannot use a login":       anotherSiteCannotUseALogin,
	} {
		t.Run(name, func(t *testing.T) {
			test(t, l.For(t))
		})
	}
}

func approvalsAtOnceIssueOneAC(t *testing.T, l *e2e.Lab) {
	id := do[api.Request](l, "alice", "POST /requests", terms("", "public")).ID
	got := make([]int, 9)
	var approvers sync.WaitGroup
	for i := range got {
		approvers.Go(func() {
			got[i] = call(l, []string{"rita", "rolf", admin}[i%3], "POST /requests/"+id+"/approve", nil).status
		})
	}
	approvers.Wait()
	if slices.Sort(got); !slices.Equal(got, append([]int{200}, slices.Repeat([]int{409}, 8)...)) {
		t.Errorf("the statuses are %v; want one 200 and otherwise 409", got)
	}
	if acs := do[api.List[api.Certificate]](l, "alice", "GET /certificates", nil).Items; len(acs) != 1 {
		t.Errorf("alice has %d ACs", len(acs))
	}
}

func aCallerDeletedInFlightIsRefused(t *testing.T, l *e2e.Lab) {
	// The server asks for the body once it has checked the password.
	loggedIn := make(chan struct{})
	trace := &httptrace.ClientTrace{Got100Continue: func() { close(loggedIn) }}
	request := newRequest(l, "dora", "POST /requests", nil).WithContext(httptrace.WithClientTrace(t.Context(), trace))
	request.Header.Set("Expect", "100-continue")
	body, rest := io.Pipe()
	request.Body, request.GetBody, request.ContentLength = body, nil, -1
	answered := make(chan answer)
	go func() { answered <- send(request) }()

	<-loggedIn
	deleteUser(l, "dora")
	addUser(l, "dora")
	e2e.Check(t, json.NewEncoder(rest).Encode(terms("", "public")))
	e2e.Check(t, rest.Close())
	if a := <-answered; a.status != http.StatusUnauthorized {
		t.Errorf("got %d %s; want 401", a.status, a.body)
	}
}

func badCallsAreToldWhy(t *testing.T, l *e2e.Lab) {
	for _, c := range []struct {
		caller, route, body string
		status              int
		want                string
	}{
		{admin, "POST /certificates", `{"holder": "alice", "roles": ["public"], "not_after": "2030"}`, 400, `unknown field "not_after"`},
		{admin, "POST /certificates", `{"holder": "alice", "roles": "public"}`, 400, `"roles" must be of the type array, not string`},
		{admin, "POST /certificates", `{"holder": "alice", "notAfter": "soon"}`, 400, "no RFC 3339 time"},
		{admin, "POST /certificates", `{"notAfter": 1900000000}`, 400, "a time must be a string"},
		{admin, "POST /certificates", `[]`, 400, "the body must be of the type object, not array"},
		{admin, "POST /certificates", `{} {}`, 400, "goes on after"},
		{admin, "POST /certificates", strings.Repeat(" ", 4<<20+1), 413, "limit of 4 MiB"},
		{admin, "POST /certificates", `{"holder": "admin", "roles": ["public"]}`, 400, `no entry has the uid "admin"`},
		{admin, "POST /requests", `{"roles": ["public"]}`, 400, "the policy would not honour this AC"},
		{admin, "POST /keys", `{"type": "dsa"}`, 400, "choose rsa, ecdsa or ed25519"},
		{admin, "GET /certificates?limit=1001", "", 400, "1 to 1000 items"},
		{admin, "GET /certificates?after=x", "", 400, "not the \"next\" of an earlier page"},
		{admin, "GET /certificates?state=lost", "", 400, "choose from"},
		{admin, "GET /certificates/ff", "", 404, "no AC with the serial ff"},
		{admin, "DELETE /certificates/ff", "", 405, "takes GET, HEAD"},
		{admin, "GET /acrl?key=00", "", 404, "no key with the ID"},
		// What does not exist is refused like what is somebody else's.
		{"bob", "GET /certificates/ff", "", 403, "may see other people's certificates"},
		{"bob", "POST /certificates/ff/revoke", "", 403, "may revoke an AC"},
		{"bob", "GET /requests/99", "", 403, "may see other people's requests"},
		{"bob", "GET /certificates?holder=ghost", "", 403, "may list other people's certificates"},
	} {
		a := call(l, c.caller, c.route, []byte(c.body))
		if detail := decode[api.Problem](a).Detail; a.status != c.status || !strings.Contains(detail, c.want) {
			t.Errorf("%s with %.80s: got %d %q; want %d %q", c.route, c.body, a.status, detail, c.status, c.want)
		}
	}
}

func guessingIsSlowedDown(t *testing.T, l *e2e.Lab) {
	guess := func() answer {
		request := newRequest(l, nobody, "GET /requests", nil)
		request.SetBasicAuth("carol", "guess")
		return send(request)
	}
	for range 10 {
		if a := guess(); a.status != http.StatusUnauthorized {
			t.Fatalf("got %d %s; want 401", a.status, a.body)
		}
	}
	if a := guess(); a.status != http.StatusTooManyRequests || a.header.Get("Retry-After") == "" {
		t.Errorf("got %d %v; want 429 with Retry-After", a.status, a.header)
	}
}

func anotherSiteCannotUseALogin(t *testing.T, l *e2e.Lab) {
	request := newRequest(l, "alice", "POST /requests", terms("", "public"))
	request.Header.Set("Sec-Fetch-Site", "cross-site")
	if a := send(request); a.status != http.StatusForbidden || !bytes.Contains(a.body, []byte("another site")) {
		t.Errorf("got %d %s; want 403", a.status, a.body)
	}
}

func TestTheACRLIsRenewedAfterALongStop(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	issue(l, terms("alice", "personnel"))
	l.Revoke(issue(l, terms("bob", "personnel")).Serial)
	before := e2e.Must(attrcert.ParseRevocationList(download(l, "/acrl")))

	restartAt(l, l.Now().Add(200*day))
	after := e2e.Must(attrcert.ParseRevocationList(download(l, "/acrl")))
	if !after.ThisUpdate.Equal(l.Now()) || after.Number.Cmp(before.Number) <= 0 || len(after.Entries) != len(before.Entries) {
		t.Errorf("%s, of %s, has %d entries; %s had %d", after, after.ThisUpdate, len(after.Entries), before, len(before.Entries))
	}
	wantDecision(l, "a valid AC", "Permit", "alice")
	wantDecision(l, "a revoked AC", "Deny", "bob")
}

func TestNoClockRevivesARevokedAC(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	start, short := l.Now(), terms("alice", "personnel")
	short.NotAfter = start.Add(time.Hour)
	ac := issue(l, short)
	l.SetClock(start.Add(time.Minute))
	l.Revoke(ac.Serial)

	restartAt(l, start.Add(100*day))
	restartAt(l, start)
	wantDecision(l, "with the clock put back", "Deny", "alice", ac.DER)
}
