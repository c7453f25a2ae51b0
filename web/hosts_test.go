package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

// hostCases has the base URL of each Host over plain HTTP, or "" if it is refused.
var hostCases = map[string]string{
	"localhost:32771": "http://localhost:32771", "LAB.Example": "http://lab.example", "lab:80": "http://lab", "lab:0080": "http://lab",
	"lab:443": "http://lab:443", "lab:": "http://lab", "my_lab.local.:8080": "http://my_lab.local.:8080", "192.0.2.7:8080": "http://192.0.2.7:8080",
	"[::1]:8080": "http://[::1]:8080", "[::1]": "http://[::1]",

	"": "", ":8080": "", "lab:0": "", "lab:65536": "", "lab:x": "", "lab:1:2": "", "::1": "", "[lab]": "", "[fe80::1%25eth0]": "", "*.lab": "", "a..b": "",
	"lab/path": "", "user@lab": "", "lab?x": "", "lab#x": "", "l%61b": "", `lab"><x`: "", "lab x": "", "lab,other": "", "läb": "", strings.Repeat("a", 300): "",
}

func TestBaseURLTakesOnlyAHostAndAPort(t *testing.T) {
	t.Parallel()
	for host, want := range hostCases {
		if got, ok := baseURL(host, false); got != want || ok != (want != "") {
			t.Errorf("%q gives %q, want %q", host, got, want)
		}
	}
	if got, _ := baseURL("lab:443", true); got != "https://lab" {
		t.Errorf("over TLS it is %q", got)
	}
}

func FuzzBaseURL(f *testing.F) {
	for host := range hostCases {
		f.Add(host, false)
	}
	f.Fuzz(func(t *testing.T, host string, secure bool) {
		base, ok := baseURL(host, secure)
		if !ok {
			return
		}
		u, err := url.Parse(base)
		if err != nil || strings.Trim(u.Host, "abcdefghijklmnopqrstuvwxyz0123456789_-.:[]") != "" {
			t.Fatalf("%q gives %q", host, base)
		}
		if again, _ := baseURL(u.Host, secure); again != base {
			t.Errorf("%q gives %q, and that gives %q", host, base, again)
		}
	})
}

func TestTheSitesAreBoundedAndOneInUseStays(t *testing.T) {
	t.Parallel()
	builds := make(map[string]int)
	h := &hostRouter{fixed: http.HandlerFunc(ok), build: func(base string) (http.Handler, error) {
		if builds[base]++; base == "http://flaky" && builds[base] == 1 {
			return nil, errors.New("the store failed")
		}
		return http.HandlerFunc(ok), nil
	}}
	want := func(status int, host, path string) {
		t.Helper()
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
		r.Host = host
		if h.ServeHTTP(w, r); w.Code != status {
			t.Errorf("%s%s answers %d, want %d", host, path, w.Code, status)
		}
	}
	for i := range 10 * maxSites {
		want(http.StatusOK, fmt.Sprint("other:", i+1), "/")
		want(http.StatusOK, "lab", "/")
	}
	want(http.StatusInternalServerError, "flaky", "/")
	want(http.StatusOK, "flaky", "/")
	want(http.StatusBadRequest, "", "/")
	want(http.StatusOK, "", readyPath)
	if len(h.sites) != maxSites || builds["http://lab"] != 1 {
		t.Errorf("%d sites are kept, and the busy one was built %d times", len(h.sites), builds["http://lab"])
	}
}
