package nodes_test

import (
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/ldaptest"
	"github.com/pmibox/pmibox/pdp"
)

var (
	users       = flag.Int("users", 400_000, "how many BenchmarkMemory asks about")
	maxSubjects = flag.Int("max-subjects", pdp.DefaultMaxSubjects, "how many of them its node keeps")
)

// endlessDirectory returns a directory without end, in which every name has a good AC.
// It makes each up when it is asked, since storing them would take far longer.
func endlessDirectory(l *e2e.Lab) (url string) {
	partner := newOutsider(partnerName)
	setPolicy(l, partnerPolicy)
	l.API(http.MethodPost, "/authorities", string(partner.certificate.Raw))
	l.API(http.MethodPost, "/authorities/acrls", partner.acrl(1))
	authorities := slices.DeleteFunc(snapshotOf(l), func(e *ldap.Entry) bool { return e.GetAttributeValue(acrls) == "" })
	return ldaptest.Serve(l.TB, func(s ldaptest.Search) []byte {
		switch {
		case s.Subtree:
			return s.Found(authorities...)
		case s.Base == base:
			return s.Found(ldap.NewEntry(base, map[string][]string{"contextCSN": {"1"}}))
		}
		return s.Found(ldap.NewEntry(s.Base, map[string][]string{acs: {partner.sign(s.Base, attrcert.PermisRoles("personnel"))}}))
	})
}

// permitBatch asks about a batch of users from first on, who must all get a Permit.
func (n node) permitBatch(first int) error {
	subjects := make([]string, pdp.MaxBatch)
	for i := range subjects {
		subjects[i] = fmt.Sprintf(`{"subject": {"type": "user", "id": "uid=user%d,ou=atm,%s"}}`, first+i, base)
	}
	_, answer := n.send(http.MethodPost, "/access/v1/evaluations",
		`{"action": {"name": "query"}, "resource": {"type": "resource", "id": "`+flights+`"}, "evaluations": [`+strings.Join(subjects, ",")+`]}`)
	if permits := strings.Count(answer, `"decision":true`); permits != len(subjects) {
		return fmt.Errorf("only %d Permits in %.500s", permits, answer)
	}
	return nil
}

// BenchmarkMemory asks a node about ever new users, and reports its peak after
// each quarter of them. The ratio of the last to the second is near 1 if the
// caches were full by then.
func BenchmarkMemory(b *testing.B) {
	l := e2e.Serve(b)
	url := endlessDirectory(l)
	bundle := enroll(l, "one")
	for b.Loop() {
		n := ready(b, bundle, "--directory", url, "--max-subjects", fmt.Sprint(*maxSubjects))
		b.ReportMetric(n.PeakMiB(), "MiB-idle")
		var peaks [4]float64
		for quarter, asked := 0, 0; quarter < len(peaks); quarter++ {
			var group errgroup.Group
			for group.SetLimit(4); asked < (quarter+1)**users/4; asked += pdp.MaxBatch {
				first := asked
				group.Go(func() error { return n.permitBatch(first) })
			}
			e2e.Check(b, group.Wait())
			peaks[quarter] = n.PeakMiB()
			b.ReportMetric(peaks[quarter], fmt.Sprintf("MiB-at-%d", asked))
		}
		b.ReportMetric(peaks[3]/peaks[1], "all/half")
		n.Stop()
	}
}
