package directory

import (
	"bytes"
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

// population is LDIF for n people of about 700 bytes each.
func population(n int) []byte {
	var text bytes.Buffer
	fmt.Fprintf(&text, "dn: %s\nobjectClass: organizationalUnit\n\n", people)
	for i := range n {
		fmt.Fprintf(&text, "dn: uid=user%[1]d,%[2]s\nobjectClass: top\nobjectClass: person\nobjectClass: organizationalPerson\nobjectClass: inetOrgPerson\n"+
			"uid: user%[1]d\ncn: Given%[3]d Family%[1]d\nsn: Family%[1]d\ngivenName: Given%[3]d\nmail: user%[1]d@example.org\n"+
			"telephoneNumber: +44 20 %08[1]d\ntitle: Title %[3]d\nuserPassword: %[4]s\ndescription: %0350[1]d\n\n", i, people, i%500, secretHash)
	}
	return text.Bytes()
}

func populate(b *testing.B, text []byte) *Store {
	b.Helper()
	s := emptyStore(b)
	must(b, load(s, string(text)))
	return s
}

func count(b *testing.B, s *Store, request SearchRequest, each func(found int)) (found int) {
	_, err := s.Search(ctx, as(anonymous), request, func(*Entry) error { found++; each(found); return nil })
	if err != nil {
		b.Fatal(err)
	}
	return found
}

// BenchmarkLookup reports what a lookup by uid costs among 100,000 entries, as
// a multiple of its cost among 10,000. It should stay below 1.5.
func BenchmarkLookup(b *testing.B) {
	sizes := []int{10_000, 100_000}
	stores := []*Store{populate(b, population(sizes[0])), populate(b, population(sizes[1]))}
	const round = 1000
	var spent [2]time.Duration
	next := 0
	for b.Loop() {
		for i, s := range stores {
			start := time.Now()
			for range round {
				next += 7919
				if count(b, s, everywhere(fmt.Sprintf("(uid=user%d)", next%sizes[i])), func(int) {}) != 1 {
					b.Fatal("not found")
				}
			}
			spent[i] += time.Since(start)
		}
	}
	b.ReportMetric(float64(spent[0].Nanoseconds())/float64(b.N*round), "ns/lookup")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "large/small")
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkResultMemory reports the most live heap during a search of 100,000
// entries, as a multiple of that during one of 200. It should stay near 1.
func BenchmarkResultMemory(b *testing.B) {
	s := populate(b, population(100_000))
	peak := func(filter string, size int) (most float64) {
		count(b, s, everywhere(filter), func(found int) {
			if found%(size/10) == 0 {
				most = max(most, liveHeap())
			}
		})
		return most
	}
	liveHeap() // the second collection empties the pools that the import filled
	liveHeap()
	for b.Loop() {
		small := peak("(givenName=given1)", 200)
		b.ReportMetric(peak("(objectClass=person)", 100_000)/small, "large/small")
	}
}

func BenchmarkScan(b *testing.B) {
	const n = 10_000
	s := populate(b, population(n))
	for _, filter := range []string{"(objectClass=*)", "(objectClass=inetOrgPerson)", "(title=none)"} {
		b.Run(filter, func(b *testing.B) {
			for b.Loop() {
				count(b, s, everywhere(filter), func(int) {})
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/entry")
		})
	}
}

// BenchmarkImport reports what 100,000 entries take to load, as a multiple of
// what 10,000 take. It should stay below 12.
func BenchmarkImport(b *testing.B) {
	texts := [][]byte{population(10_000), population(100_000)}
	var spent [2]time.Duration
	for b.Loop() {
		for i, text := range texts {
			start := time.Now()
			populate(b, text)
			spent[i] += time.Since(start)
		}
	}
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "large/small")
}

// BenchmarkDurableAdds has about eight clients add entries at once.
func BenchmarkDurableAdds(b *testing.B) {
	s := populate(b, population(10_000))
	s.db.NoSync = false
	var last atomic.Int64
	version := s.Version()
	b.SetParallelism(max(1, 8/runtime.GOMAXPROCS(0)))
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := s.Add(ctx, as(admin), person(people.Child("uid", fmt.Sprint("new", last.Add(1))))); err != nil {
				b.Error(err)
			}
		}
	})
	b.ReportMetric(float64(b.N)/float64(s.Version()-version), "adds/commit")
}
