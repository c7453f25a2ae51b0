package lifecycle_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/web/api"
)

const batchSize = 10_000

// crowdedLab starts a new lab with the users u0 to u9999.
func crowdedLab(b *testing.B) *e2e.Lab {
	var people bytes.Buffer
	for i := range batchSize {
		fmt.Fprintf(&people, "dn: %s\nobjectClass: account\nuid: u%d\n\n", nameOf(fmt.Sprint("u", i)), i)
	}
	seed := b.TempDir()
	e2e.Check(b, os.WriteFile(filepath.Join(seed, "people.ldif"), people.Bytes(), 0o600))
	l := e2e.NewLab(b, settings, labtest.Seed(seed), func(s *lab.Spec) { s.Log = nil })
	l.SetClock(time.Now())
	return l
}

// revokedBatch gives each of them an AC that is revoked at once.
func revokedBatch() []byte {
	file := []byte("holder,role,notAfter,revoked\n")
	for i := range batchSize {
		file = fmt.Appendf(file, "u%d,personnel,%d-12-31,privilegeWithdrawn\n", i, time.Now().Year()+1)
	}
	return file
}

func timed(f func()) time.Duration {
	start := time.Now()
	f()
	return time.Since(start)
}

// BenchmarkLongACRL does the same over the API of two labs in turn, one of
// which has revoked 10,000 ACs, and reports medians.
func BenchmarkLongACRL(b *testing.B) {
	short, long := crowdedLab(b), crowdedLab(b)
	succeed(long, admin, "POST /certificates/batch", revokedBatch())
	if n := len(e2e.Must(attrcert.ParseRevocationList(download(long, "/acrl"))).Entries); n < batchSize {
		b.Fatalf("the ACRL has only %d entries", n)
	}
	decide := func(l *e2e.Lab, pushed ...[]byte) time.Duration {
		question := api.Question{Subject: "User2", Resource: flights, Action: "query", Certificates: pushed}
		var a answer
		took := timed(func() { a = call(l, pep, "POST /decisions", question) })
		if !bytes.Contains(a.body, []byte(`"Permit"`)) {
			b.Fatalf("%s", a.body)
		}
		return took
	}
	// A question that brings an AC along is never answered from a cache.
	own := map[*e2e.Lab][]byte{short: issue(short, terms("User2", "public")).DER, long: issue(long, terms("User2", "public")).DER}
	for _, c := range []struct {
		name    string
		measure func(*e2e.Lab) time.Duration
	}{
		{"decision", func(l *e2e.Lab) time.Duration { return decide(l) }},
		{"uncached decision", func(l *e2e.Lab) time.Duration { return decide(l, own[l]) }},
		{"revocation", func(l *e2e.Lab) time.Duration {
			serial := issue(l, terms("User1", "public")).Serial
			return timed(func() { l.Revoke(serial) })
		}},
		{"first decision after a revocation", func(l *e2e.Lab) time.Duration {
			l.Revoke(issue(l, terms("User1", "public")).Serial)
			return decide(l)
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			var shorts, longs []time.Duration
			for b.Loop() {
				shorts, longs = append(shorts, c.measure(short)), append(longs, c.measure(long))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(shorts), "ms-short")
			b.ReportMetric(median(longs), "ms-long")
			b.ReportMetric(median(longs)/median(shorts), "long/short")
		})
	}
}

// median is in milliseconds.
func median(times []time.Duration) float64 {
	return slices.Sorted(slices.Values(times))[len(times)/2].Seconds() * 1000
}
