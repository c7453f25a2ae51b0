package scaling_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"go.etcd.io/bbolt"

	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/saml/pep"
)

// crowd returns a seed folder of users, the first holders of whom have an AC.
// The first revoked of those ACs are revoked.
func crowd(tb testing.TB, users, holders, revoked int) (folder string) {
	var entries, roles strings.Builder
	roles.WriteString("holder,role,revoked\nUser5,public,superseded\n") // a batch needs a row
	for i := range users {
		fmt.Fprintf(&entries, "dn: cn=Passenger%07[1]d,ou=airline,%[2]s\nobjectClass: inetOrgPerson\ncn: Passenger%07[1]d\nsn: Surname%07[1]d\n"+
			"givenName: Given%07[1]d\nuid: p%07[1]d\nmail: p%07[1]d@airline.example\n\n", i, suffix)
		if i < revoked {
			fmt.Fprintf(&roles, "p%07d,public,affiliationChanged\n", i)
		} else if i < holders {
			fmt.Fprintf(&roles, "p%07d,public,\n", i)
		}
	}
	folder = filepath.Dir(writeFile(tb, "roles.csv", roles.String()))
	e2e.Check(tb, os.WriteFile(filepath.Join(folder, "users.ldif"), []byte(entries.String()), 0o600))
	return folder
}

// BenchmarkRevocation times the way from the appliance's acknowledgement of a
// revocation until both nodes deny. Every slapd syncs each write to disk. A
// 99th percentile needs -benchtime 100x or more.
func BenchmarkRevocation(b *testing.B) {
	for _, listed := range []int{0, 10_000} {
		b.Run(fmt.Sprint("listed=", listed), func(b *testing.B) {
			top := newTopology(b, b.TempDir(), "--seed", crowd(b, listed, listed, listed))
			certificates, token := top.HTTP+"/api/v1/certificates", top.Secret("admin.token")
			var delays []time.Duration
			for b.Loop() {
				// Holders take turns, since a revoked AC stays in its entry.
				holder := fmt.Sprintf("cn=Holder%d,ou=atm,%s", len(delays), suffix)
				ours := dial(b, top.LDAP)
				ours.add(holder, "objectClass: person", fmt.Sprint("cn: Holder", len(delays)), "sn: Holder")
				e2e.Check(b, ours.Close())
				issued := e2e.Decode[certificate](b, e2e.Succeed(b, http.MethodPost, certificates, token, `{"holder": "`+holder+`", "roles": ["personnel"]}`))
				top.await(holder, flights, pep.Permit)
				time.Sleep(rand.N(time.Second)) // out of step with the nodes' polls

				e2e.Succeed(b, http.MethodPost, certificates+"/"+issued.Serial+"/revoke", token, "{}")
				acknowledged := time.Now()
				top.await(holder, flights, pep.Deny)
				delays = append(delays, time.Since(acknowledged))
			}
			slices.Sort(delays)
			b.ReportMetric(0, "ns/op")
			for unit, percent := range map[string]int{"p50-ms": 50, "p99-ms": 99, "max-ms": 100} {
				b.ReportMetric(delays[(len(delays)*percent+99)/100-1].Seconds()*1000, unit)
			}
		})
	}
}

// A footprint is what a seed costs once it is published.
type footprint struct {
	store, slapd, acrl int64 // bytes
	fill, compare      time.Duration
}

func footprintOf(b *testing.B, seed string) (f footprint) {
	target := newTarget(b, "index entryCSN,entryUUID eq") // as a replica has
	s := serve(b, b.TempDir(), publishTo(b, target.URL, "--seed", seed)...)
	comparison := func() time.Duration {
		c := settle(s, publisher.Level).Comparison
		return c.Finished.Sub(c.Started)
	}
	f.fill = comparison()
	s.Pmibox("publish", "compare")
	f.compare = comparison()
	f.acrl = int64(len(get(b, http.DefaultClient, s.HTTP+"/api/v1/acrl")))
	s.Stop()
	target.Stop()

	database, err := os.Stat(filepath.Join(target.Folder, "data.mdb"))
	e2e.Check(b, err)
	f.slapd = database.Size()
	// The store's file grows in large steps, so ask how much of it is in use.
	store, err := bbolt.Open(filepath.Join(s.Data, "pmibox.db"), 0, &bbolt.Options{ReadOnly: true})
	e2e.Check(b, err)
	e2e.Check(b, store.View(func(tx *bbolt.Tx) error {
		f.store = tx.Size()
		return nil
	}))
	e2e.Check(b, store.Close())
	return f
}

// BenchmarkFootprint measures the costs from which docs/scaling.md plans.
func BenchmarkFootprint(b *testing.B) {
	const users, revocations = 10_000, 1_000
	for b.Loop() {
		lab, entries := footprintOf(b, crowd(b, 0, 0, 0)), footprintOf(b, crowd(b, users, 0, 0))
		all := footprintOf(b, crowd(b, users, users, revocations))
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(entries.store-lab.store)/users, "store-B/entry")
		b.ReportMetric(float64(all.store-entries.store)/users, "store-B/AC")
		b.ReportMetric(float64(entries.slapd-lab.slapd)/users, "slapd-B/entry")
		b.ReportMetric(float64(all.slapd-entries.slapd)/users, "slapd-B/AC")
		b.ReportMetric(float64(all.acrl-lab.acrl)/revocations, "ACRL-B/revocation")
		b.ReportMetric(users/all.fill.Seconds(), "published/s")
		b.ReportMetric(users/all.compare.Seconds(), "compared/s")
	}
}
