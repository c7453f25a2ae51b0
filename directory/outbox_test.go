package directory

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory/dn"
)

// outboxOf keeps an outbox, and returns the calls that it has made.
func outboxOf(s *Store, capacity uint64) *[]string {
	var calls []string
	call := func(name string) func() { return func() { calls = append(calls, name) } }
	s.KeepOutbox(&Outbox{Capacity: capacity, Written: call("written"), Urgent: call("urgent"), Lost: call("lost"), UrgentAttribute: "mail"})
	return &calls
}

// wantNotices takes each as the first values of its two names, such as "ann>anne".
func wantNotices(t *testing.T, s *Store, want ...string) {
	t.Helper()
	leaf := func(name dn.DN) string {
		if name.IsRoot() {
			return ""
		}
		return name.RDN()[0].Value
	}
	must(t, s.View(func(tx *Tx) error {
		notices, total, err := tx.Notices(100)
		var got []string
		for _, n := range notices {
			got = append(got, leaf(n.Before)+">"+leaf(n.After))
		}
		if !slices.Equal(got, want) || total != len(want) {
			t.Errorf("the outbox has %q, %d in all; want %q", got, total, want)
		}
		return err
	}))
}

func TestTheOutboxSharesTheFateOfEachWrite(t *testing.T) {
	s := exampleStore(t)
	wantNotices(t, s)
	calls := outboxOf(s, 100)

	undone := errors.New("undone")
	if err := s.Update(func(tx *Tx) error { return errors.Join(tx.Modify(ann, mod(ModifyReplace, "sn", "X")), undone) }); !errors.Is(err, undone) {
		t.Fatal(err)
	}
	must(t, s.Add(ctx, as(admin), person(named("uid=cy,ou=people"))))
	must(t, s.Rename(ctx, as(admin), RenameRequest{DN: bob, NewRDN: dn.MustParse("uid=rob")}))
	must(t, modify(s, admin, ann, mod(ModifyDelete, "mail")))
	must(t, s.Delete(ctx, as(admin), DeleteRequest{DN: pilots}))
	wantNotices(t, s, ">cy", "staff>staff", "bob>rob", "ann>ann", "pilots>")
	if got := strings.Join(*calls, " "); got != "written written urgent written written" {
		t.Errorf("the calls were: %s", got)
	}

	must(t, s.Update(func(tx *Tx) error { return tx.DropNotices(3) }))
	wantNotices(t, s, "ann>ann", "pilots>")
}

func TestTheOutboxSaysWhenItLosesNotices(t *testing.T) {
	s := exampleStore(t)
	calls := outboxOf(s, 2)
	for i := range 3 {
		must(t, s.Add(ctx, as(admin), person(named(fmt.Sprintf("uid=u%d,ou=people", i)))))
	}
	wantNotices(t, s, ">u1", ">u2")
	must(t, s.Update(func(tx *Tx) error { return tx.Empty() }))
	if got := strings.Join(*calls, " "); got != "written written lost written lost" {
		t.Errorf("the calls were: %s", got)
	}
}
