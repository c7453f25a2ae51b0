package client_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/web/api/client"
)

// mock returns a client of a server that answers with handler. Config gives the login.
func mock(t *testing.T, config client.Config, handler http.HandlerFunc) *client.Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	config.URL = server.URL + "/"
	return must(client.New(config))(t)
}

// must returns a function that gives value, or fails its test with err.
func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func wantProblem(t *testing.T, err error, status int, detail string) {
	t.Helper()
	if problem, ok := errors.AsType[*client.Problem](err); !ok || problem.Status != status || !strings.Contains(problem.Detail, detail) {
		t.Errorf("got %#v, want a problem with status %d and %q", err, status, detail)
	}
}

func TestNewRefusesABadConfig(t *testing.T) {
	t.Parallel()
	for want, config := range map[string]client.Config{
		`"" is no http or https URL`:                 {},
		`"localhost:8080" is no http or https URL`:   {URL: "localhost:8080"},
		`"ldap://localhost" is no http or https URL`: {URL: "ldap://localhost"},
		"both RootCAs and HTTPClient":                {URL: "https://localhost", RootCAs: x509.NewCertPool(), HTTPClient: &http.Client{}},
	} {
		if _, err := client.New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyTheChosenLoginIsSent(t *testing.T) {
	t.Parallel()
	echo := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Header.Get("Authorization")) }
	admin := mock(t, client.Config{Token: "secret"}, echo)
	for name, test := range map[string]struct {
		client *client.Client
		want   string
	}{
		"none":           {mock(t, client.Config{}, echo), ""},
		"token":          {admin, "Bearer secret"},
		"user and token": {mock(t, client.Config{Token: "secret", User: "a", Password: "b"}, echo), "Basic YTpi"},
		"as a user":      {admin.As("a", "b"), "Basic YTpi"},
		"as nobody":      {admin.As("", ""), ""},
	} {
		if got := string(must(test.client.Policy(t.Context()))(t)); got != test.want {
			t.Errorf("%s: sent %q, want %q", name, got, test.want)
		}
	}
}

func TestRootCAsVerifyTheServer(t *testing.T) {
	t.Parallel()
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()

	config := client.Config{URL: server.URL, RootCAs: x509.NewCertPool()}
	if _, err := must(client.New(config))(t).Policy(t.Context()); !errors.As(err, new(*tls.CertificateVerificationError)) {
		t.Errorf("without the CA: got %v, want a failure to verify", err)
	}
	config.RootCAs.AddCert(server.Certificate())
	if _, err := must(client.New(config))(t).Policy(t.Context()); err != nil {
		t.Errorf("with the CA: %v", err)
	}
}

func TestNoRedirectIsFollowed(t *testing.T) {
	t.Parallel()
	own := &http.Client{}
	for _, config := range []client.Config{{}, {HTTPClient: own}} {
		c := mock(t, config, func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				http.Redirect(w, r, "/elsewhere", http.StatusFound)
				return
			}
			fmt.Fprint(w, "{}")
		})
		if _, err := c.Reset(t.Context()); !errors.Is(err, client.ErrNotAPI) || !strings.Contains(err.Error(), "302 Found") {
			t.Errorf("got %v, want ErrNotAPI with the status", err)
		}
	}
	if own.CheckRedirect != nil {
		t.Error("New changed the caller's http.Client")
	}
}

func TestAnIDCannotLeadToAnotherRoute(t *testing.T) {
	t.Parallel()
	c := mock(t, client.Config{}, func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, `{"serial": %q}`, r.RequestURI) })
	for _, id := range []string{"", ".", ".."} {
		_, getErr := c.Certificate(t.Context(), id)
		_, revokeErr := c.Revoke(t.Context(), id, "")
		_, clearErr := c.ClearControl(t.Context(), id)
		for _, err := range []error{getErr, revokeErr, clearErr} {
			if !errors.Is(err, client.ErrEmptyID) {
				t.Errorf("%q: got %v, want ErrEmptyID", id, err)
			}
		}
	}
	if got, want := must(c.Certificate(t.Context(), "../a?b"))(t).Serial, "/api/v1/certificates/..%2Fa%3Fb"; got != want {
		t.Errorf("requested %s, want %s", got, want)
	}
}

func TestAListFollowsItsPagesUpToTheLimit(t *testing.T) {
	t.Parallel()
	// The server has three pages of two ACs each.
	c := mock(t, client.Config{}, func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("role") != "clerk" {
			t.Errorf("%s lacks the filter", r.URL)
		}
		after, _ := strconv.Atoi(r.FormValue("after")) // it is empty for the first page
		next := map[int]string{0: "2", 2: "4"}[after]
		fmt.Fprintf(w, `{"items": [{"serial": "%d"}, {"serial": "%d"}], "next": %q}`, after+1, after+2, next)
	})
	for limit, want := range map[int]string{0: "123456", 1: "1", 2: "12", 3: "123", 7: "123456"} {
		got := ""
		for _, ac := range must(c.Certificates(t.Context(), client.CertificateFilter{Role: "clerk", Limit: limit}))(t) {
			got += ac.Serial
		}
		if got != want {
			t.Errorf("limit %d: got %s, want %s", limit, got, want)
		}
	}
	if _, err := c.Certificates(t.Context(), client.CertificateFilter{Limit: -1}); err == nil {
		t.Error("a negative limit was accepted")
	}
}

func TestProgressLinesEndInAResultOrAnError(t *testing.T) {
	t.Parallel()
	// Each line is valid for a batch and for an import.
	const progress = `{"done": 1, "progress": {"done": 1}} {"done": 2, "progress": {"done": 2}}`
	for last, wantErr := range map[string]string{
		`{"serials": [], "report": {}}`:                          "",
		`{"problem": {"status": 400, "detail": "row 3 is bad"}}`: "row 3 is bad",
		``: "the answer broke off",
	} {
		c := mock(t, client.Config{}, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, progress, last) })
		var done []int
		_, batchErr := c.IssueBatch(t.Context(), nil, client.BatchOptions{Progress: func(b client.Batch) { done = append(done, b.Done) }})
		_, importErr := c.Import(t.Context(), nil, client.ImportOptions{Progress: func(p client.ImportProgress) { done = append(done, p.Done) }})
		_, silentBatchErr := c.IssueBatch(t.Context(), nil, client.BatchOptions{})
		_, silentImportErr := c.Import(t.Context(), nil, client.ImportOptions{})
		if !slices.Equal(done, []int{1, 2, 1, 2}) {
			t.Errorf("before %q: the progress was %v", last, done)
		}
		for _, err := range []error{batchErr, importErr, silentBatchErr, silentImportErr} {
			if (err == nil) != (wantErr == "") || err != nil && !strings.Contains(err.Error(), wantErr) {
				t.Errorf("after %q: got %v, want %q", last, err, wantErr)
			}
		}
	}
}
