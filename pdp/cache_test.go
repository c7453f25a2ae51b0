package pdp_test

import (
	"crypto/x509"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

func TestNoCacheOutlivesADate(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk", period(time.Minute, time.Hour)))
	for _, step := range []struct {
		at     time.Duration
		effect policy.Effect
	}{
		{time.Minute - 1, policy.Deny}, {time.Minute, policy.Permit}, {time.Hour, policy.Permit}, {time.Hour + 1, policy.Deny},
		{time.Minute, policy.Permit}, {0, policy.Deny}, {-1, policy.Indeterminate}, {day, policy.Deny}, {day + 1, policy.Indeterminate},
	} {
		l.setClock(step.at)
		l.expect(t, may(ann, "read"), step.effect)
	}
}

func TestNoCacheOutlivesWhatAnACRestsOn(t *testing.T) {
	delegate := func(l *lab, key signer) {
		l.edit(bob, func(e *pdp.Entry) { e.PKCs = []*x509.Certificate{key.pkc} })
		l.publish(partner.issue(bob, "auditor", delegable))
		l.publish(key.issue(ann, "auditor", noRevAvail))
	}
	for what, endInAnHour := range map[string]func(*lab){
		"the issuer's PKC": func(l *lab) {
			issuer := ca.certifyUntil(time.Hour, partner.name())
			l.authorities.Others = []*x509.Certificate{issuer.pkc}
			l.publish(issuer.issue(ann, "auditor", noRevAvail))
		},
		"the delegator's PKC": func(l *lab) { delegate(l, ca.certifyUntil(time.Hour, bob)) },
		"the CA's PKC": func(l *lab) {
			root := signer{}.certifyUntil(time.Hour, ca.name())
			l.authorities.CA = root.pkc
			delegate(l, root.certify(bob))
		},
		"the policy's AC": func(l *lab) {
			l.authorities.OwnACs = [][]byte{aa.issue(aa.name(), "-", period(0, time.Hour), with(attrcert.Text(attrcert.OIDPermisPolicy, document))).Raw}
			l.publish(partner.issue(ann, "auditor"))
		},
	} {
		l := newLab()
		endInAnHour(l)
		l.setClock(time.Minute) // past the date of the ACRLs, which would end the caches anyway
		l.expect(t, may(ann, "audit"), policy.Permit)
		l.setClock(time.Hour + time.Second)
		if l.Decide(may(ann, "audit")).Effect == policy.Permit {
			t.Errorf("a Permit outlives %s", what)
		}
	}
}

func TestNoCacheOutlivesTheTrustInAnAA(t *testing.T) {
	l := newLab()
	l.publish(partner.issue(ann, "auditor"))
	l.expect(t, may(ann, "audit"), policy.Permit)
	l.write(func() { l.authorities.Others = nil })
	l.expect(t, may(ann, "audit"), policy.Deny, "the only trusted AA")
}

func TestARevocationHoldsWhenTheClockIsPutBack(t *testing.T) {
	l := newLab()
	ac := l.publish(aa.issue(ann, "clerk"))
	l.expect(t, may(ann, "read"), policy.Permit)
	l.setClock(time.Hour)
	l.revoke(ac)
	l.setClock(0)
	l.revoke()
	l.expect(t, may(ann, "read"), policy.Deny, "revoked")
}

func TestACsAreVerifiedAgainOnlyAfterAChangeThatBearsOnThem(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk", delegable))
	l.publish(aa.issue(bob, "clerk", onBehalfOf(ann), period(0, day)))
	for _, step := range []struct {
		what        string
		change      func()
		validations uint64
	}{
		{"the first question", func() {}, 1},
		{"no change, in the second when the AC and the ACRL begin", func() {}, 0},
		{"another's new AC", func() { l.publish(aa.issue(cat, "clerk")) }, 0},
		{"the delegator's new AC", func() { l.publish(aa.issue(ann, "clerk")) }, 1},
		{"a new ACRL", func() { l.revoke() }, 1},
	} {
		before := l.Validations()
		step.change()
		l.expect(t, may(bob, "read"), policy.Permit)
		if got := l.Validations() - before; got != step.validations {
			t.Errorf("%s took %d validations, want %d", step.what, got, step.validations)
		}
	}
}

func TestAnACRLSignedDuringADecisionIsNotFromTheFuture(t *testing.T) {
	l := newLab()
	l.onRead = func() {
		l.setClock(time.Second)
		l.revoke()
	}
	l.expect(t, may(ann, "list"), policy.Permit)
}

func TestTheNextDecisionSeesAChangeUnderConcurrentOnes(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(bob, "clerk"))
	var done atomic.Bool
	var askers sync.WaitGroup
	for range 4 {
		askers.Go(func() {
			for !done.Load() {
				l.expect(t, may(bob, "read"), policy.Permit) // no change concerns him
				l.Decide(may(ann, "sign"))
			}
		})
	}
	takeAway := []func(*attrcert.Certificate){
		func(ac *attrcert.Certificate) { l.revoke(ac) },
		l.withdraw,
		func(*attrcert.Certificate) {
			l.setPolicy(strings.Replace(document, `<AllowedAction ID="sign"/>`, `<AllowedAction ID="list"/>`, 1))
		},
	}
	for i := range 30 {
		l.setClock(time.Duration(i) * time.Second)
		l.setPolicy(document)
		ac := l.publish(aa.issue(ann, "manager"))
		l.expect(t, may(ann, "sign"), policy.Permit)
		takeAway[i%len(takeAway)](ac)
		l.expect(t, may(ann, "sign"), policy.Deny)
		l.withdraw(ac)
	}
	done.Store(true)
	askers.Wait()
}

// Spaces count for nothing in a name's key, so a short key can stand for megabytes.
func TestAPaddedNameIsNotKept(t *testing.T) {
	l, padded := newLab(), person("Ann"+strings.Repeat(" ", 1000)+"Lee")
	l.publish(aa.issue(padded, "clerk"))
	for range 2 {
		l.expect(t, may(padded, "read"), policy.Permit)
	}
	if got := l.Validations(); got != 2 {
		t.Errorf("two questions took %d validations", got)
	}
}

func TestASubjectWithManyACsCountsAsSeveral(t *testing.T) {
	l := newLab()
	l.PDP = pdp.New(pdp.Config{Repository: repository{l}, Now: l.clock, MaxSubjects: 3})
	askTwice := func(subjects ...dn.DN) (validations uint64) {
		before := l.Validations()
		for _, subject := range slices.Concat(subjects, subjects) {
			l.Decide(may(subject, "read"))
		}
		return l.Validations() - before
	}
	if got := askTwice(ann, bob, cat); got != 3 {
		t.Errorf("three subjects who fit took %d validations", got)
	}
	l.publish(aa.issue(ann, strings.Repeat("r", 3<<10)))
	if got := askTwice(ann, bob, cat); got < 2 {
		t.Errorf("one who has grown pushed out no other: there were %d validations", got)
	}
	for range 100 {
		l.put(ann, []byte("no AC"))
	}
	if got := askTwice(ann); got != 2 {
		t.Errorf("one who is too large took %d validations", got)
	}
}
