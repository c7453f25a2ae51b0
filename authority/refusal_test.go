package authority_test

import (
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/record"
)

func TestARefusalNamesTheInputAtFault(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	parent, pkc := must(l.issue(terms(alice, "clerk"))), l.issuePKC("alice")
	type edit = func(*authority.Terms)
	edited := func(change edit) authority.Terms {
		asked := terms(bob, "clerk")
		change(&asked)
		return asked
	}
	issue := func(change edit) error { return errorOf(l.issue(edited(change))) }
	delegate := func(change edit) error { return errorOf(l.delegate(parent, edited(change))) }
	flawed := func(flaw authority.Flaw, notAfter time.Time) error {
		asked := authority.FlawedTerms{Terms: terms(bob, "clerk"), Flaw: flaw}
		asked.NotAfter = notAfter
		return errorOf(as(l, admin, func(tx *authority.Tx) (*authority.FlawedAC, error) { return tx.FlawedACs().Issue(asked) }))
	}
	certify := func(holder, csr string) error {
		return errorOf(as(l, admin, func(tx *authority.Tx) (*ca.PKC, error) { return tx.PKCs().Issue(holder, []byte(csr)) }))
	}
	list := func(filter ara.Filter, paging record.Paging) error {
		return errorOf(as(l, admin, func(tx *authority.Tx) (record.Page[ara.Request], error) { return ara.List(tx, filter, paging) }))
	}
	for i, c := range []struct {
		field string
		err   error
	}{
		{"holder", issue(func(t *authority.Terms) { t.Holder = "" })},
		{"holder", issue(func(t *authority.Terms) { t.Holder = "ghost" })},
		{"holder", delegate(func(t *authority.Terms) { t.Holder = "alice" })},
		{"holder", errorOf(l.submit(rita, terms(suffix.Child("uid", "ghost"), "clerk")))},
		{"holder", certify(l.Name().String(), "")},
		{"roles", issue(func(t *authority.Terms) { t.Roles = nil })},
		{"roles", issue(func(t *authority.Terms) { t.Roles = []string{"cook", "cook"} })},
		{"roles", issue(func(t *authority.Terms) { t.Roles = []string{"king"} })},
		{"roles", issue(func(t *authority.Terms) { t.Roles, t.RoleAttribute = []string{"no URI"}, authority.StandardRole })},
		{"roleAttribute", issue(func(t *authority.Terms) { t.RoleAttribute = "other" })},
		{"groups", issue(func(t *authority.Terms) { t.Groups = []string{""} })},
		{"groups", delegate(func(t *authority.Terms) { t.Groups = []string{"night"} })},
		{"targets", issue(func(t *authority.Terms) { t.Targets = []string{"two\nlines"} })},
		{"targets", delegate(func(t *authority.Terms) { t.Targets = []string{"example.org"} })},
		{"notBefore", issue(func(t *authority.Terms) { t.NotBefore = start.AddDate(-100, 0, 0) })},
		{"notBefore", delegate(func(t *authority.Terms) { t.NotBefore = start.Add(-day) })},
		{"notAfter", issue(func(t *authority.Terms) { t.NotAfter = start.Add(-day) })},
		{"notAfter", delegate(func(t *authority.Terms) { t.NotAfter = parent.NotAfter.Add(day) })},
		{"notAfter", flawed(authority.PastPeriod, start)},
		{"noRevAvail", issue(func(t *authority.Terms) { t.NoRevAvail, t.NotAfter = true, start.Add(2*day) })},
		{"noRevAvail", delegate(func(t *authority.Terms) { t.NoRevAvail = true })},
		{"reason", issue(func(t *authority.Terms) { t.Reason = strings.Repeat("x", 1025) })},
		{"reason", errorOf(as(l, admin, func(tx *authority.Tx) (*ca.PKC, error) { return revokePKC(tx, pkc.Serial, "certificateHold") }))},
		{"pkc", issue(func(t *authority.Terms) { t.PKC = "latest" })},
		{"csr", certify("bob", "no request")},
		{"flaw", flawed("", time.Time{})},
		{"flaw", flawed("other", time.Time{})},
		{"party", list(ara.Filter{Party: "ghost"}, record.Paging{})},
		{"state", list(ara.Filter{State: "other"}, record.Paging{})},
		{"after", list(ara.Filter{}, record.Paging{After: "x"})},
		{"limit", list(ara.Filter{}, record.Paging{Limit: -1})},
	} {
		if got := access.FieldOf(c.err); got != c.field {
			t.Errorf("case %d: the refusal %q names %q, not %q", i, c.err, got, c.field)
		}
	}
}
