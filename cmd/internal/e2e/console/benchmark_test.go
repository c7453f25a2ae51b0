package console_test

import (
	"net/http"
	"net/url"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// BenchmarkPages serves each list and search page with 100,000 users in one
// unit, each with an AC. A filter that nothing meets is the worst case.
func BenchmarkPages(b *testing.B) {
	seed, roles := crowd(b, 100_000)
	data := b.TempDir()
	// The harness would end its own command before a slow machine is through.
	bounded := e2e.Pmibox(b, e2e.ServeArgs(data, "--seed", seed)...)
	serve := exec.Command(bounded.Path, bounded.Args[1:]...)
	serve.Env = bounded.Env
	a := e2e.Start(b, data, serve)
	a.API(http.MethodPost, "/keys", `{"type": "ecdsa"}`)
	a.API(http.MethodPost, "/certificates/batch", string(roles))

	admin := loggedIn(b, a, "admin")
	search := func(text string) string { return "/directory/search?q=" + url.QueryEscape(text) }
	for _, page := range []struct{ name, path string }{
		{"overview", "/"},
		{"decision-form", "/decision"},
		{"decision", trial("p099999")},
		{"directory-unit", "/directory?dn=" + airline},
		{"directory-person", "/directory?dn=" + url.QueryEscape("cn=Person 099999,"+airline)},
		{"search-one", search("p099999")},
		{"search-many", search("p09")},
		{"search-all", search("person")},
		{"search-none", search("nobody")},
		{"search-unindexed", search("(cn=*nobody*)")},
		{"requests", "/requests"},
		{"certificates", "/certificates"},
		{"certificates-holder", "/certificates?holder=p000000"},
		{"certificates-rare-role", "/certificates?role=official"},
		{"certificates-rare-state", "/certificates?state=suspended"},
		{"acrl", "/certificates/acrl"},
		{"policy", "/policy"},
		{"audit", "/audit"},
		{"audit-rare-text", "/audit?q=nobody"},
		{"decisions", "/audit/decisions"},
	} {
		b.Run(page.name, func(b *testing.B) {
			c := *admin
			c.TB = b
			var times []time.Duration
			for b.Loop() {
				start := time.Now()
				c.get(page.path)
				times = append(times, time.Since(start))
			}
			slices.Sort(times)
			b.ReportMetric(times[0].Seconds()*1000, "best-ms")
			b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(times[len(times)-1].Seconds()*1000, "worst-ms")
		})
	}
}
