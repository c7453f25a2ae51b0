package appliance

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

var labUser1 = dn.MustParse("cn=User1,ou=airline,o=pmi,c=GB")

// start runs the example lab until the test ends.
func start(tb testing.TB, s spec.Spec) *Appliance {
	tb.Helper()
	s.Data, s.LDAP, s.LDAPS, s.HTTP, s.HTTPS = tb.TempDir(), "off", "off", "127.0.0.1:0", "off"
	config, err := spec.Resolve(s)
	if err != nil {
		tb.Fatal(err)
	}
	a, err := Start(tb.Context(), config)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := a.Close(); err != nil {
			tb.Error(err)
		}
	})
	return a
}

func labRepository(tb testing.TB, sizeLimit int) *repository {
	return start(tb, spec.Spec{SizeLimit: sizeLimit}).repository()
}

func (r *repository) administer(tb testing.TB, change func(*directory.Tx, *authority.Tx) error) {
	tb.Helper()
	if err := r.store.Update(func(dir *directory.Tx) error { return change(dir, r.authority.Join(dir, r.store.Admin())) }); err != nil {
		tb.Fatal(err)
	}
}

func TestTheRepositoryListsNamesWhateverTheSizeLimit(t *testing.T) {
	t.Parallel()
	for _, limit := range []int{0, 1} {
		r := labRepository(t, limit)
		if subjects, err := r.Subjects(); err != nil || len(subjects) < 5 || !slices.Contains(subjects, labUser1) || slices.Contains(subjects, r.authority.Name()) {
			t.Errorf("limit %d: the subjects are %v, %v", limit, subjects, err)
		}
		for base, want := range map[string]bool{"ou=airline,o=pmi,c=GB": true, "c=GB": true, "ou=atm,o=pmi,c=GB": false, "ou=none,o=pmi,c=GB": false, "o=other": false} {
			if names, err := r.Subtree(dn.MustParse(base)); err != nil || slices.Contains(names, labUser1) != want {
				t.Errorf("limit %d: below %s are %v, %v", limit, base, names, err)
			}
		}
		if entry, err := r.Entry(dn.MustParse("unheardOf=x,o=pmi,c=GB")); entry != nil || err != nil {
			t.Errorf("a name that no entry could have gives %v, %v", entry, err)
		}
	}
}

func TestTheRepositoryWithholdsARevokedPKCInAnyEncoding(t *testing.T) {
	t.Parallel()
	r := labRepository(t, 0)
	entry, err := r.Entry(labUser1)
	if err != nil || len(entry.PKCs) != 1 {
		t.Fatal(entry, err)
	}
	pkc := entry.PKCs[0]
	varied := bytes.Clone(pkc.Raw) // as an ECDSA signature can be, without becoming invalid
	varied[len(varied)-1]++
	if _, err := x509.ParseCertificate(varied); err != nil {
		t.Fatal(err)
	}
	r.administer(t, func(dir *directory.Tx, tx *authority.Tx) error {
		if _, err := tx.PKCs().Revoke(pkc.SerialNumber.Text(16), ""); err != nil {
			return err
		}
		return publish.PKC.Add(dir, labUser1, pkc.Raw, varied)
	})
	if entry, err = r.Entry(labUser1); err != nil || len(entry.PKCs) > 0 {
		t.Errorf("%d PKCs are left, %v", len(entry.PKCs), err)
	}
}

// policyOf returns a policy of so many rules, each with a role, a domain and a
// condition of its own.
func policyOf(rules int) []byte {
	each := func(format string) string {
		var b strings.Builder
		for i := range rules {
			fmt.Fprintf(&b, format, i)
		}
		return b.String()
	}
	return []byte(`<X.509_PMI_RBAC_Policy OID="benchmark">
<SubjectPolicy><SubjectDomainSpec ID="all"><Include LDAPDN="o=pmi,c=GB"/></SubjectDomainSpec></SubjectPolicy>
<RoleHierarchyPolicy><RoleSpec Type="permisRole" OID="1.2.826.0.1.3344810.1.1.14"><SupRole Value="spare"/>` +
		each(`<SupRole Value="r%d"/>`) + `</RoleSpec></RoleHierarchyPolicy>
<SOAPolicy><SOASpec ID="AA" LDAPDN="cn=AA,ou=authorities,o=pmi,c=GB"/></SOAPolicy>
<RoleAssignmentPolicy><RoleAssignment><SubjectDomain ID="all"/><RoleList/><Delegate Depth="0"/><SOA ID="AA"/><Validity/></RoleAssignment></RoleAssignmentPolicy>
<TargetPolicy>` + each(`<TargetDomainSpec ID="d%d"><Include URL="https://app.example/%[1]d"/></TargetDomainSpec>`) + `</TargetPolicy>
<ActionPolicy><Action ID="read" Name="read"><Argument Name="a" Type="Integer"/></Action></ActionPolicy>
<TargetAccessPolicy>` + each(`<TargetAccess><RoleList><Role Type="permisRole" Value="r%d"/></RoleList>
<TargetList><Target><TargetDomain ID="d%[1]d"/></Target></TargetList>
<IF><LE><Arg Name="a" Type="Integer"/><Constant Type="Integer" Value="5"/></LE></IF></TargetAccess>`) + `</TargetAccessPolicy>
</X.509_PMI_RBAC_Policy>`)
}

// A restless repository has always just been written to, though nothing changed.
type restless struct {
	pdp.Repository
	version uint64
}

func (r *restless) Version() uint64 { return r.version }

// BenchmarkDecide asks the PDP, on the real store, for the policy's last rule.
func BenchmarkDecide(b *testing.B) {
	for _, c := range []struct{ rules, revoked int }{{10, 0}, {10_000, 0}, {10, 10_000}} {
		b.Run(fmt.Sprintf("rules=%d,revoked=%d", c.rules, c.revoked), func(b *testing.B) {
			r := labRepository(b, 0)
			r.administer(b, func(_ *directory.Tx, tx *authority.Tx) error {
				if _, err := tx.SetPolicy(policyOf(c.rules), ""); err != nil {
					return err
				}
				rows := fmt.Sprintf("holder,role,revoked\nUser1,r%d,\n", c.rules-1) + strings.Repeat("User5,spare,superseded\n", c.revoked)
				_, err := authority.Batch{File: []byte(rows)}.Issue(tx, func(int, int) {})
				return err
			})
			benchmarkDecide(b, r, pdp.Question{
				Subject: labUser1, Resource: fmt.Sprintf("https://app.example/%d/page", c.rules-1), Action: "read", Arguments: map[string]string{"a": "3"},
			})
		})
	}
}

func benchmarkDecide(b *testing.B, r *repository, q pdp.Question) {
	newPDP := func(r pdp.Repository) *pdp.PDP { return pdp.New(pdp.Config{Repository: r, Now: time.Now}) }
	run := func(name string, want policy.Effect, decide func() pdp.Decision) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			decide()
			for b.Loop() {
				if d := decide(); d.Effect != want {
					b.Fatal(d)
				}
			}
		})
	}
	entry, err := r.Entry(q.Subject)
	if err != nil {
		b.Fatal(err)
	}
	denied, pushing := q, q
	denied.Resource = "https://app.example/0"
	pushing.Pushed = entry.ACs[:1] // so that the subject's two ACs are read and verified each time
	written := &restless{Repository: r}
	warm, afterWrite := newPDP(r), newPDP(written)

	run("warm", policy.Permit, func() pdp.Decision { return warm.Decide(q) })
	run("warm-deny", policy.Deny, func() pdp.Decision { return warm.Decide(denied) })
	run("after-a-write", policy.Permit, func() pdp.Decision {
		written.version++
		return afterWrite.Decide(q)
	})
	run("cold-subject", policy.Permit, func() pdp.Decision { return warm.Decide(pushing) })
	run("cold-start", policy.Permit, func() pdp.Decision { return newPDP(r).Decide(q) })
}
