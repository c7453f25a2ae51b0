package authority_test

import (
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

var revoke, suspend, reinstate = (*authority.Tx).Revoke, (*authority.Tx).Suspend, (*authority.Tx).Reinstate

// chain issues an AC to alice, who delegates it to bob, and he to carol.
func (l *lab) chain() (top, middle, bottom *authority.Certificate) {
	top = must(l.issue(terms(alice, "clerk", "judge")))
	middle = must(l.delegate(top, terms(bob)))
	return top, middle, must(l.delegate(middle, terms(carol, "clerk")))
}

func (l *lab) renew(caller dn.DN, c *authority.Certificate) (*authority.Certificate, error) {
	return as(l, caller, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Renew(c.Serial, time.Time{}, "") })
}

func TestTheACRLListsAllBelowALink(t *testing.T) {
	l := newLab(t)
	top, middle, bottom := l.chain()
	must(change(l, admin, suspend, top.Serial))
	l.wantState(authority.Suspended, top, middle, bottom)
	l.wantRefusal(errorOf(change(l, admin, reinstate, middle.Serial)), access.Conflict, "reinstate that first")

	must(change(l, bob, suspend, bottom.Serial))
	must(change(l, admin, reinstate, top.Serial))
	l.wantState(authority.Valid, top, middle)
	l.wantState(authority.Suspended, bottom)

	must(change(l, alice, revoke, middle.Serial))
	l.wantState(authority.Valid, top)
	l.wantState(authority.Revoked, middle, bottom)
	l.wantRefusal(errorOf(change(l, admin, reinstate, bottom.Serial)), access.Conflict, "it is revoked")
}

func TestADelegatorCannotUndoTheAdministratorsHold(t *testing.T) {
	l := newLab(t)
	_, middle, _ := l.chain()
	must(change(l, alice, suspend, middle.Serial))
	must(change(l, admin, suspend, middle.Serial))
	l.wantRefusal(errorOf(change(l, alice, suspend, middle.Serial)), access.Conflict, "suspended already")
	l.wantRefusal(errorOf(change(l, alice, reinstate, middle.Serial)), access.Forbidden, "only they may reinstate it")
	l.wantRefusal(errorOf(l.renew(alice, middle)), access.Conflict, "it is suspended")
}

func TestADelegationStaysWithinItsChain(t *testing.T) {
	l := newLab(t)
	top, _, bottom := l.chain()
	l.wantRefusal(errorOf(l.delegate(bottom, terms(alice))), access.Invalid, "cannot form a cycle")
	longer := terms(rita)
	longer.NotAfter = top.NotAfter.Add(time.Second)
	l.wantRefusal(errorOf(l.delegate(top, longer)), access.Invalid, "must lie within the period")
	groups := terms(alice)
	groups.Groups = []string{"crew"}
	l.wantRefusal(errorOf(l.delegate(must(l.issue(groups)), terms(bob))), access.Invalid, "holds only groups")
}

func TestRenewalCarriesOverTheDelegationsThatAreStillAllowed(t *testing.T) {
	l := newLab(t)
	top, middle, bottom := l.chain()
	held := must(l.delegate(top, terms(rita)))
	must(change(l, admin, suspend, held.Serial))

	l.now = l.now.Add(100 * day)
	renewed := must(l.renew(admin, top))
	l.wantState(authority.Revoked, top, middle, bottom, held)
	valid := l.certificates(admin, authority.CertificateFilter{State: authority.Valid}, record.Paging{}).Items
	if len(valid) != 3 || !renewed.NotAfter.Equal(l.now.Add(365*day)) {
		t.Fatalf("%d ACs are valid, and the new one ends at %s", len(valid), renewed.NotAfter)
	}
	if last := valid[0]; !last.Holder.Equal(carol) || last.Parent != valid[1].Serial || valid[1].Parent != renewed.Serial || !last.NotAfter.Equal(bottom.NotAfter) {
		t.Errorf("the new chain ends in %+v", last)
	}
}

func TestAnEntryLeavesTheACRLOnlyOnceItsACHasExpiredByBothClocks(t *testing.T) {
	l := newLab(t)
	c := must(l.issue(terms(alice, "clerk")))
	must(change(l, admin, revoke, c.Serial))
	number, end := l.acrl().Number, c.NotAfter
	for _, step := range []struct {
		lab, real time.Time
		listed    bool
	}{
		{end.Add(10 * day), start, true},
		{end.Add(day), end.Add(day), true}, // one more list must have it
		{end.Add(2 * day), end.Add(2 * day), false},
		{start, end.Add(2 * day), true},
	} {
		l.now, l.realNow = step.lab, step.real
		check(l.RenewACRL())
		if got := l.listed(c); got != step.listed || l.acrl().Number.Cmp(number) <= 0 {
			t.Errorf("at %s, really %s: listed is %t in %s, after number %d", step.lab, step.real, got, l.acrl(), number)
		}
		number = l.acrl().Number
	}
}

func TestAFreshACRLIsLeftAlone(t *testing.T) {
	l := newLab(t)
	for _, step := range []struct{ age, want time.Duration }{{59 * time.Minute, 0}, {time.Hour, time.Hour}} {
		l.now = start.Add(step.age)
		check(l.RenewACRL())
		if got := l.acrl().ThisUpdate; !got.Equal(start.Add(step.want)) {
			t.Errorf("after %s the ACRL is of %s", step.age, got)
		}
	}
}
