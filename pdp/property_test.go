package pdp_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

var (
	people = []dn.DN{ann, bob, cat}
	// plainActions are those whose rules ask for nothing but roles.
	plainActions = []string{"list", "read", "sign", "audit", "close"}

	anyPerson = rapid.SampledFrom(people)
	anyPolicy = rapid.SampledFrom([]string{
		document,
		strings.ReplaceAll(document, "<Delegate/>", `<Delegate Depth="0"/>`),
		strings.ReplaceAll(document, `<SubRole Value="clerk"/>`, ""),
		strings.ReplaceAll(document, `<SOA ID="partner"/>`, `<SOA ID="own"/>`),
		strings.ReplaceAll(document, "<Validity/>", `<Validity><Absolute End="2030-06-01T13:00:00"/></Validity>`),
		strings.ReplaceAll(document, "<Validity/>", `<Validity><Age Time="+00-00-00T02"/></Validity>`),
	})
)

func hours(t *rapid.T, least, most int) time.Duration {
	return time.Duration(rapid.IntRange(least, most).Draw(t, "hours")) * time.Hour
}

var whole = pdp.Paging{Limit: pdp.MaxBatch}

func collect[T any](page pdp.Page[T], err error) []T { return must(page, err).Results }

// A randomLab is a lab and the ACs that were issued in it.
type randomLab struct {
	*lab
	acs []*attrcert.Certificate
}

func drawLab(t *rapid.T) *randomLab {
	l := &randomLab{lab: newLab()}
	l.setPolicy(anyPolicy.Draw(t, "policy"))
	for range rapid.IntRange(1, 8).Draw(t, "ACs") {
		l.issue(t)
	}
	return l
}

func (l *randomLab) issue(t *rapid.T) {
	edits := []edit{period(hours(t, -2, 1), hours(t, 1, 3))}
	if rapid.IntRange(0, 3).Draw(t, "delegable") < 3 {
		edits = append(edits, delegable)
	}
	if rapid.Bool().Draw(t, "delegated") {
		edits = append(edits, onBehalfOf(anyPerson.Draw(t, "delegator")))
	}
	issuer := []signer{aa, partner}[rapid.IntRange(0, 1).Draw(t, "issuer")]
	roles := rapid.SampledFrom([]string{"manager auditor", "manager", "clerk", "auditor"}).Draw(t, "roles")
	l.acs = append(l.acs, l.publish(issuer.issue(anyPerson.Draw(t, "holder"), roles, edits...)))
}

func (l *randomLab) anyAC(t *rapid.T) *attrcert.Certificate {
	return l.acs[rapid.IntRange(0, len(l.acs)-1).Draw(t, "AC")]
}

type deed struct {
	subject dn.DN
	action  string
}

// permits decides every plain action for everybody.
func (l *lab) permits() map[deed]bool {
	permits := make(map[deed]bool)
	for _, subject := range people {
		for _, action := range plainActions {
			permits[deed{subject, action}] = l.Decide(may(subject, action)).Effect == policy.Permit
		}
	}
	return permits
}

func TestReverseAnswersEqualForwardOnes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := drawLab(t)
		for d, permitted := range l.permits() {
			q := may(d.subject, d.action)
			for question, answer := range map[string]bool{
				"Rights":          slices.ContainsFunc(must(l.Rights(d.subject)).Permissions, func(p policy.Permission) bool { return p.Action == d.action }),
				"Access":          slices.ContainsFunc(must(l.Access(files, d.action)).Subjects, func(a pdp.PermittedSubject) bool { return a.Subject == d.subject }),
				"SearchSubjects":  slices.Contains(collect(l.SearchSubjects(q, whole)), d.subject),
				"SearchActions":   slices.Contains(collect(l.SearchActions(q, whole)), d.action),
				"SearchResources": slices.Contains(collect(l.SearchResources(q, whole)), files),
			} {
				if answer != permitted {
					t.Errorf("%v: %s says %v, and Decide %v", d, question, answer, permitted)
				}
			}
		}
	})
}

func TestAPreviewComesTrue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, proposed := drawLab(t), anyPolicy.Draw(t, "proposed")
		want := l.permits()
		for _, impact := range must(l.Preview([]byte(proposed))) {
			for i, change := range slices.Concat(impact.Gained, impact.Lost) {
				d, gained := deed{impact.Subject, change.Action}, i < len(impact.Gained)
				if had, plain := want[d]; plain && had == gained {
					t.Errorf("%v is said to change to what it is", d)
				} else if plain {
					want[d] = gained
				}
			}
		}
		l.setPolicy(proposed)
		if got := l.permits(); !reflect.DeepEqual(got, want) {
			t.Errorf("the permits are %v, and the preview said %v", got, want)
		}
	})
}

func TestTakingAnACAwayNeverGrantsMore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := drawLab(t)
		before := l.permits()
		if ac := l.anyAC(t); rapid.Bool().Draw(t, "revoke") {
			l.revoke(ac)
		} else {
			l.withdraw(ac)
		}
		for d, permitted := range l.permits() {
			if permitted && !before[d] {
				t.Errorf("%v is permitted only now", d)
			}
		}
	})
}

func TestCachedAnswersEqualFreshOnes(t *testing.T) {
	// Reasons are left out, since one may give the time at which it was found.
	outcome := func(p *pdp.PDP, subject dn.DN) (roles [][]policy.Role, sound bool) {
		rights, err := p.Rights(subject)
		if err != nil {
			return nil, false
		}
		for _, finding := range rights.Certificates {
			roles = append(roles, finding.Roles)
		}
		return append(roles, rights.Roles), true
	}
	rapid.Check(t, func(t *rapid.T) {
		l := drawLab(t)
		t.Repeat(map[string]func(*rapid.T){
			"issue":    l.issue,
			"withdraw": func(t *rapid.T) { l.withdraw(l.anyAC(t)) },
			"revoke": func(t *rapid.T) {
				ac := l.anyAC(t)
				if slices.ContainsFunc(l.revoked, func(r attrcert.Revocation) bool { return r.Serial == ac.SerialNumber }) {
					l.revoke()
				} else {
					l.revoke(ac)
				}
			},
			"set a policy":   func(t *rapid.T) { l.setPolicy(anyPolicy.Draw(t, "policy")) },
			"move the clock": func(t *rapid.T) { l.setClock(hours(t, 0, 4) + time.Duration(rapid.IntRange(-1, 1).Draw(t, "ns"))) },
			"": func(t *rapid.T) {
				subject := anyPerson.Draw(t, "subject")
				cached, cachedSound := outcome(l.PDP, subject)
				if fresh, sound := outcome(l.fresh(), subject); sound != cachedSound || !reflect.DeepEqual(cached, fresh) {
					t.Fatalf("%s has %v from the cache, and %v afresh", subject, cached, fresh)
				}
			},
		})
	})
}
