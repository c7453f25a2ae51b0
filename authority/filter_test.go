package authority_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// lookalike is text that JSON escapes, and that looks like fields of a record.
const lookalike = `<É>&"revocation":{"reason":"certificateHold"}`

func TestAFilterFindsEveryCertificate(t *testing.T) {
	l := newLab(t)
	day := func(n int) time.Time { return start.AddDate(0, 0, n) }
	for _, role := range []string{"clerk", lookalike} {
		for _, period := range [][2]time.Time{{day(0), day(1)}, {day(0), day(9)}, {day(5), day(30)}} {
			asked := terms(alice, role)
			asked.NotBefore, asked.NotAfter = period[0], period[1]
			must(l.issue(asked))
			must(change(l, admin, (*authority.Tx).Suspend, must(l.issue(asked)).Serial))
			must(change(l, admin, (*authority.Tx).Revoke, must(l.issue(asked)).Serial))
		}
	}
	l.now = day(2)
	for _, state := range []authority.State{"", authority.Valid, authority.NotYetValid, authority.Expired, authority.Suspended, authority.Revoked} {
		for _, role := range []string{"", "clerk", lookalike} {
			for _, end := range []time.Time{{}, day(9)} {
				filter := authority.CertificateFilter{State: state, Role: role, EndsBy: end}
				got, want := len(l.certificates(admin, filter, record.Paging{}).Items), l.countByHand(filter)
				if got != want || want == 0 && end.IsZero() {
					t.Errorf("%+v picks %d ACs, not %d", filter, got, want)
				}
			}
		}
	}
}

func (l *lab) countByHand(f authority.CertificateFilter) (n int) {
	for _, c := range l.certificates(admin, authority.CertificateFilter{}, record.Paging{}).Items {
		if (f.State == "" || c.State == f.State) && (f.Role == "" || c.Privileges.Roles[0] == f.Role) && (f.EndsBy.IsZero() || !c.NotAfter.After(f.EndsBy)) {
			n++
		}
	}
	return n
}

func TestASearchFindsEveryEvent(t *testing.T) {
	l := newLab(t)
	asked := terms(alice, "clerk")
	asked.Reason = "Because " + lookalike
	must(l.issue(asked))
	for text, want := range map[string]int{"BECAUSE": 1, `<é>&"rev`: 1, "AC.ISSUE": 1, "actor": 0} {
		page := must(audit.Search(l.store, login.Trusted(admin), text, record.Paging{}))
		if len(page.Items) != want {
			t.Errorf("%d events mention %q, not %d", len(page.Items), text, want)
		}
	}
}

func TestWhatAChangeWouldAffect(t *testing.T) {
	l := newLab(t)
	first := must(l.issue(terms(alice, "clerk")))
	second := must(l.delegate(first, terms(bob)))
	third := must(l.delegate(second, terms(carol)))
	must(change(l, admin, (*authority.Tx).Revoke, must(l.delegate(first, terms(carol))).Serial))
	must(l.submit(alice, terms(alice, "judge")))

	serials := func(caller dn.DN, list func(*authority.Tx, string) ([]*authority.Certificate, error), serial string) (all []string, err error) {
		found, err := as(l, caller, func(tx *authority.Tx) ([]*authority.Certificate, error) { return list(tx, serial) })
		for _, c := range found {
			all = append(all, c.Serial)
		}
		return all, err
	}
	if got := must(serials(bob, (*authority.Tx).Lineage, second.Serial)); !slices.Equal(got, []string{first.Serial, second.Serial, third.Serial}) {
		t.Errorf("the lineage is %q", got)
	}
	if got := must(serials(admin, (*authority.Tx).Dependents, first.Serial)); !slices.Equal(got, []string{second.Serial, third.Serial}) {
		t.Errorf("the dependents are %q", got)
	}
	l.wantRefusal(errorOf(serials(carol, (*authority.Tx).Lineage, first.Serial)), access.Forbidden, "other people's")
	l.wantRefusal(errorOf(serials(alice, (*authority.Tx).Dependents, first.Serial)), access.Forbidden, "whoever delegated")

	holdings := func(tx *authority.Tx) (authority.Holdings, error) { return tx.Holdings([]dn.DN{alice, bob}) }
	if got := must(as(l, admin, holdings)); got != (authority.Holdings{ACs: 3}) {
		t.Errorf("the holdings are %+v", got)
	}
	if got := must(as(l, admin, func(tx *authority.Tx) (int, error) { return ara.CountPending(tx, []dn.DN{alice, bob}) })); got != 1 {
		t.Errorf("%d requests are pending", got)
	}
	l.wantRefusal(errorOf(as(l, rita, holdings)), access.Forbidden, "administrator")
}

func TestTheMigrationSummarizesEveryAC(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	must(l.issue(terms(alice, "clerk", "cook")))
	held := must(change(l, admin, (*authority.Tx).Suspend, must(l.issue(terms(bob, "judge", "cook"))).Serial))
	check(l.store.Update(func(dir *directory.Tx) error {
		for key := range dir.Table("ac-summaries").Scan(nil) {
			check(dir.Table("ac-summaries").Delete(key))
		}
		for _, finding := range authority.Check(dir, suffix, false) {
			if finding.Faults > 0 {
				t.Errorf("before the migration the faults are %q", finding.Details)
			}
		}
		check(authority.SummarizeACs(dir))
		if faults := faultsIn(dir); faults != nil {
			t.Errorf("after the migration the faults are %q", faults)
		}
		return nil
	}))
	found := l.certificates(admin, authority.CertificateFilter{Role: "cook", State: authority.Suspended}, record.Paging{}).Items
	if len(found) != 1 || found[0].Serial != held.Serial {
		t.Errorf("the filter finds %v", found)
	}
}
