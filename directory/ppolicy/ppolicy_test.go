package ppolicy

import (
	"maps"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var now = time.Date(2030, time.May, 1, 12, 0, 0, 0, time.UTC)

type entry map[string][]string

func (e entry) account(p Policy) *Account {
	a := &Account{Policy: p, HasPolicy: p != Policy{}}
	for attribute, values := range e {
		for _, value := range values {
			a.Read(AttributeOf(attribute), value)
		}
	}
	return a
}

func (e entry) with(changes ...Change) entry {
	e = maps.Clone(e)
	for _, c := range changes {
		e[c.Attribute] = c.Values
	}
	return e
}

func TestAnyStateCanBeSetOnAnyAccount(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		e := entry{}
		for _, attribute := range []string{startTime, endTime, lockedTime, changedTime, graceUseTime, reset, accountLock} {
			e[attribute] = rapid.SliceOfN(rapid.SampledFrom([]string{always, "2030050111Z", "20300501130000.5+0000", "TRUE"}), 0, 1).Draw(t, attribute)
		}
		policy := rapid.SampledFrom([]Policy{{}, {Lockout: true, LockoutDuration: time.Minute}, {MaxAge: time.Minute, GraceAuthNLimit: 2}}).Draw(t, "policy")
		want := rapid.SampledFrom(States()).Draw(t, "state")
		if got := e.with(e.account(policy).SetState(want, now)...).account(policy).State(now); got != want {
			t.Fatalf("the state is %s", got)
		}
	})
}

func TestWithoutAPolicyABindChangesNothing(t *testing.T) {
	t.Parallel()
	a := entry{changedTime: {"20000101000000Z"}, failureTime: {"20000101000000Z"}}.account(Policy{})
	for _, right := range []bool{true, false} {
		if o := a.Bind(right, now); o.Refusal != "" || o.Changes != nil {
			t.Errorf("the outcome is %+v", o)
		}
	}
}

func TestFailuresCountWithinTheirIntervalAndDelayTheNext(t *testing.T) {
	t.Parallel()
	policy, e := Policy{Lockout: true, MaxFailure: 3, FailureCountInterval: time.Minute, MinDelay: time.Second, MaxDelay: time.Hour}, entry{}
	for _, step := range []struct {
		second time.Duration
		want   State
	}{{0, Active}, {100, Active}, {101, Active}, {102, Active}, {103, Locked}} { // that at 102 falls in a delay
		at := now.Add(step.second * time.Second)
		if e = e.with(e.account(policy).Bind(false, at).Changes...); e.account(policy).State(at) != step.want {
			t.Fatalf("after second %d the entry is %v; want it %s", step.second, e, step.want)
		}
	}
}

func FuzzAccount(f *testing.F) {
	f.Add(always, "20300501120000Z#1.2#1#x", "2")
	f.Fuzz(func(t *testing.T, moment, old, number string) {
		var policy Policy
		for _, attribute := range []string{"pwdInHistory", "pwdMaxFailure", "pwdMaxAge", "pwdGraceAuthNLimit", "pwdMinDelay"} {
			policy.Read(attribute, number)
		}
		e := entry{changedTime: {moment}, failureTime: {moment}, history: {old}}
		a := e.account(policy)
		a = e.with(a.Bind(false, now).Changes...).with(a.PasswordChanged([][]byte{[]byte(old)}, false, now)...).account(policy)
		if a.State(now) != Active || len(a.OldHashes()) > MaxHistory {
			t.Errorf("a new password leaves %+v", a)
		}
	})
}
