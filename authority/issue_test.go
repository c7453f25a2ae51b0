package authority_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

func TestFaultyTermsAreRefused(t *testing.T) {
	l := newLab(t)
	for want, corrupt := range map[string]func(*authority.Terms){
		"name at least one role or group": func(t *authority.Terms) { t.Roles = nil },
		"is named twice":                  func(t *authority.Terms) { t.Groups = []string{"a", "a"} },
		"is not one line":                 func(t *authority.Terms) { t.Roles = []string{"a\nb"} },
		"no role attribute":               func(t *authority.Terms) { t.RoleAttribute = "title" },
		"no holder is named":              func(t *authority.Terms) { t.Holder = "" },
		"which has passed":                func(t *authority.Terms) { t.NotAfter = start.Add(-time.Second) },
		"not after its start":             func(t *authority.Terms) { t.NotBefore, t.NotAfter = start.Add(2*day), start.Add(day) },
		"within the years":                func(t *authority.Terms) { t.NotBefore = start.AddDate(-100, 0, 0) },
		"a day at most":                   func(t *authority.Terms) { t.NoRevAvail, t.NotAfter = true, start.Add(day+time.Second) },
		"has no such PKC":                 func(t *authority.Terms) { t.PKC = "latest" },
		"a reason has at most":            func(t *authority.Terms) { t.Reason = strings.Repeat("x", 1025) },
	} {
		faulty := terms(alice, "clerk")
		corrupt(&faulty)
		l.wantRefusal(errorOf(l.issue(faulty)), access.Invalid, want)
	}
}

func TestOnlyANoRevAvailACLacksItsACRLPointer(t *testing.T) {
	l := newLab(t)
	for noRevAvail, lifetime := range map[bool]time.Duration{false: 365 * day, true: day} {
		asked := terms(alice, "clerk")
		asked.NoRevAvail = noRevAvail
		ac := must(attrcert.Parse(must(l.issue(asked)).DER))
		if ac.NoRevAvail != noRevAvail || (ac.CRLDistributionPoints == nil) != noRevAvail || ac.NotAfter.Sub(ac.NotBefore) != lifetime {
			t.Errorf("noRevAvail %t: it points to %v and ends at %s", noRevAvail, ac.CRLDistributionPoints, ac.NotAfter)
		}
	}
}

func TestRevokingAPKCRevokesTheACsBoundToIt(t *testing.T) {
	l := newLab(t)
	pkc := l.issuePKC("alice")
	asked := terms(alice, "clerk")
	named := must(l.issue(asked))
	asked.PKC = "latest"
	bound := must(l.issue(asked))
	if id := must(attrcert.Parse(bound.DER)).Holder.BaseCertificateID; id == nil || id.Serial.Text(16) != pkc.Serial {
		t.Fatalf("the AC is bound to %v; want PKC %s", id, pkc.Serial)
	}
	must(change(l, admin, revokePKC, pkc.Serial))
	l.wantState(authority.Revoked, bound)
	l.wantState(authority.Valid, named)
	l.wantRefusal(errorOf(change(l, admin, revokePKC, pkc.Serial)), access.Conflict, "revoked already")
}

func TestNoACIsBoundToAPKCThatEndsBeforeItBegins(t *testing.T) {
	l := newLab(t)
	end, asked := l.issuePKC("alice").NotAfter, terms(alice, "clerk")
	asked.PKC, asked.NotBefore = "latest", end.Add(time.Second)
	l.wantRefusal(errorOf(l.submit(alice, asked)), access.Invalid, "would never count")

	asked.NotBefore = start
	bound := must(l.issue(asked))
	l.now = end.Add(time.Second)
	l.wantRefusal(errorOf(l.renew(admin, bound)), access.Invalid, "would never count")
}

func TestARoleIsFoundHoweverItWasSpelled(t *testing.T) {
	l := newLab(t)
	c := must(l.issue(terms(alice, "job=judge", "job=clerk", "clerk", "team=red")))
	if want := []string{"judge", "clerk", "team=red"}; !slices.Equal(c.Privileges.Roles, want) {
		t.Errorf("the AC has the roles %q; want %q", c.Privileges.Roles, want)
	}
	for role, want := range map[string]int{"judge": 1, "job=judge": 1, "team=red": 1, "team=judge": 0} {
		if got := len(l.certificates(admin, authority.CertificateFilter{Role: role}, record.Paging{}).Items); got != want {
			t.Errorf("%s finds %d ACs; want %d", role, got, want)
		}
	}
}

func TestRolesThatAreWrittenAsGroupsJoinTheOtherGroups(t *testing.T) {
	asked := terms(alice, "team=red", "clerk")
	asked.Groups = []string{"crew", "red"}
	ac := must(attrcert.Parse(must(newLab(t).issue(asked)).DER))
	if got := slices.Concat(ac.Strings(attrcert.OIDGroup), ac.Strings(attrcert.OIDPermisRole)); !slices.Equal(got, []string{"red", "crew", "clerk"}) {
		t.Errorf("the AC holds %q", got)
	}
}

func TestTheTrailHasAllTheTermsOfAnAC(t *testing.T) {
	l := newLab(t)
	pkc, asked := l.issuePKC("alice"), terms(alice, "clerk")
	asked.PKC, asked.Groups, asked.Targets, asked.NoRevAvail = "latest", []string{"crew"}, []string{"a.example", "b.example"}, true
	top := must(l.issue(asked))
	must(l.delegate(top, terms(bob)))

	const targets, period = "only at a.example or b.example; ", "delegable; 2030-01-01T12:00:00Z to 2030-01-02T12:00:00Z"
	want := []string{
		"roles clerk; " + targets + period + "; delegated from AC " + top.Serial,
		"roles clerk; groups crew; " + targets + "bound to PKC " + pkc.Serial + "; noRevAvail; " + period,
	}
	var got []string
	for _, event := range must(audit.Search(l.store, login.Trusted(admin), top.Serial, record.Paging{})).Items {
		got = append(got, event.Detail)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
}

func TestPagesGiveEachItemOnceTheNewestFirst(t *testing.T) {
	l := newLab(t)
	var acs, pkcs, requests []string
	for range 17 { // past the serials' and the IDs' first digit
		acs = append(acs, must(l.issue(terms(alice, "clerk"))).Serial)
		requests = append(requests, must(l.submit(alice, terms(alice, "clerk"))).ID())
		pkcs = append(pkcs, l.issuePKC("alice").Serial)
	}
	for _, caller := range []dn.DN{alice, rita} {
		check(l.View(login.Trusted(caller), func(tx *authority.Tx) error {
			wantPages(t, acs, func(c *authority.Certificate) string { return c.Serial },
				func(p record.Paging) (record.Page[authority.Certificate], error) {
					return tx.Certificates(authority.CertificateFilter{}, p)
				})
			wantPages(t, requests, (*ara.Request).ID,
				func(p record.Paging) (record.Page[ara.Request], error) {
					return ara.List(tx, ara.Filter{}, p)
				})
			wantPages(t, pkcs, func(pkc *ca.PKC) string { return pkc.Serial },
				func(p record.Paging) (record.Page[ca.PKC], error) { return tx.PKCs().List("", p) })
			return nil
		}))
	}
}

func wantPages[T any](t *testing.T, want []string, id func(*T) string, list func(record.Paging) (record.Page[T], error)) {
	t.Helper()
	var got []string
	for paging := (record.Paging{Limit: 4}); ; {
		page := must(list(paging))
		for _, item := range page.Items {
			got = slices.Insert(got, 0, id(item))
		}
		if paging.After = page.Next; page.Next == "" || len(got) > len(want) {
			break
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
}
