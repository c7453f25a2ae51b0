package authority_test

import (
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

var approve, reject, withdraw = ara.Approve, ara.Reject, ara.Withdraw

func TestOnlyTheAdministratorApprovesTheirOwnRequest(t *testing.T) {
	l := newLab(t)
	made, benefits := must(l.submit(rita, terms(alice, "clerk"))), must(l.submit(admin, terms(rita, "clerk")))
	for _, r := range []*ara.Request{made, benefits} {
		l.wantRefusal(errorOf(change(l, rita, approve, r.ID())), access.Forbidden, "another registrar must approve it")
		l.wantState(authority.Valid, must(l.get(admin, must(change(l, admin, approve, r.ID())).Serial)))
	}
}

func TestARequestIsCheckedWhenItIsMadeAndWhenItIsApproved(t *testing.T) {
	l := newLab(t)
	l.wantRefusal(errorOf(l.submit(alice, terms(alice, "king"))), access.Invalid, "nobody may be king")
	l.wantRefusal(errorOf(l.submit(rita, terms(suffix.Child("uid", "ghost"), "clerk"))), access.Invalid, "ghost")
	l.wantRefusal(errorOf(l.submit(dn.DN{}, terms(alice, "clerk"))), access.Forbidden, "ask for somebody else")
	noURI := terms(alice, "night clerk")
	noURI.RoleAttribute = authority.StandardRole
	l.wantRefusal(errorOf(l.submit(alice, noURI)), access.Invalid, "the roles cannot be written")

	r := must(l.submit(alice, terms(dn.DN{}, "clerk")))
	l.ban("clerk")
	l.wantRefusal(errorOf(change(l, rita, approve, r.ID())), access.Invalid, "nobody may be clerk")
	if got := must(change(l, rita, reject, r.ID())); got.State != ara.Rejected || !got.DecidedBy.Equal(rita) {
		t.Errorf("the request is %s by %s", got.State, got.DecidedBy)
	}
	l.wantRefusal(errorOf(change(l, alice, withdraw, r.ID())), access.Conflict, "no longer pending, but rejected")
}

func TestPendingRequestsAreBoundedAndExpire(t *testing.T) {
	l := newLab(t)
	check(l.Update(login.Trusted(alice), func(tx *authority.Tx) error {
		for range 100 {
			must(ara.Submit(tx, terms(alice, "clerk")))
		}
		return nil
	}))
	l.wantRefusal(errorOf(l.submit(alice, terms(alice, "clerk"))), access.Conflict, "100 pending requests")
	l.now = l.now.Add(31 * day)
	l.wantRefusal(errorOf(change(l, rita, approve, "1")), access.Conflict, "but expired")
	must(l.submit(alice, terms(alice, "clerk")))
}

func TestARequestNumberIsNotUsedAgainAfterARestore(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	backup := l.dump()
	lost := must(l.submit(alice, terms(alice, "clerk")))
	l.restore(backup)
	if next := must(l.submit(bob, terms(bob, "clerk"))); next.Number != lost.Number+1 {
		t.Errorf("request %d follows request %d", next.Number, lost.Number)
	}
}
