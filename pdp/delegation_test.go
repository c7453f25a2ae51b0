package pdp_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A passer has the AC made by which one user passes roles on to another.
type passer func(l *lab, from, to dn.DN, roles string, edits ...edit) *attrcert.Certificate

// bothWays runs a test with the AA signing for each delegator, and with each signing alone.
func bothWays(t *testing.T, test func(*testing.T, passer)) {
	t.Run("on behalf", func(t *testing.T) {
		test(t, func(_ *lab, from, to dn.DN, roles string, edits ...edit) *attrcert.Certificate {
			return aa.issue(to, roles, append(edits, onBehalfOf(from))...)
		})
	})
	t.Run("signed by the delegator", func(t *testing.T) {
		test(t, func(l *lab, from, to dn.DN, roles string, edits ...edit) *attrcert.Certificate {
			return l.enroll(ca, from).issue(to, roles, append(edits, noRevAvail)...)
		})
	})
}

func TestADelegationIsWorthNoMoreThanItsSource(t *testing.T) {
	bothWays(t, func(t *testing.T, pass passer) {
		l := newLab()
		l.publish(pass(l, ann, bob, "manager"))
		l.expect(t, may(bob, "read"), policy.Deny, "holds no AC")

		l.publish(aa.issue(ann, "manager"))
		l.expect(t, may(bob, "read"), policy.Deny, "is not delegable")

		source := l.publish(aa.issue(ann, "clerk", delegable, period(-day, day/2)))
		l.expect(t, may(bob, "sign"), policy.Deny, "gives only clerk", "cannot pass it on")
		q := may(bob, "read")
		q.Explain = true
		if from := l.expect(t, q, policy.Permit).Explanation.Certificates[0].DelegatedFrom; !slices.Equal(from, []string{source.SerialNumber.Text(16)}) {
			t.Errorf("it is delegated from %q", from)
		}

		l.setClock(day/2 + 1)
		l.expect(t, q, policy.Deny)
		l.setClock(0)
		l.expect(t, q, policy.Permit)
		l.withdraw(source)
		l.expect(t, q, policy.Deny)
		l.expect(t, may(bob, "read", source), policy.Permit)
		l.revoke(source)
		l.expect(t, may(bob, "read", source), policy.Deny)
	})
}

func TestARefusalNamesTheDelegatorsRevocation(t *testing.T) {
	bothWays(t, func(t *testing.T, pass passer) {
		l := newLab()
		source := l.publish(aa.issue(ann, "clerk", delegable, func(ac *attrcert.Certificate) { ac.NoAssertion = true }))
		l.publish(pass(l, ann, bob, "clerk"))
		l.expect(t, may(ann, "read"), policy.Deny, "no assertion")
		l.expect(t, may(bob, "read"), policy.Permit)
		l.revoke(source)
		l.expect(t, may(bob, "read"), policy.Deny, fmt.Sprintf("it derives from AC %x: revoked", source.SerialNumber))
	})
}

func TestAChainHasAtMostSixteenACs(t *testing.T) {
	bothWays(t, func(t *testing.T, pass passer) {
		l := newLab()
		nth := func(n int) dn.DN { return person(fmt.Sprint(n)) }
		l.publish(aa.issue(nth(1), "clerk", delegable))
		for n := 2; n <= 17; n++ {
			l.publish(pass(l, nth(n-1), nth(n), "clerk", delegable))
		}
		l.expect(t, may(nth(16), "read"), policy.Permit)
		l.expect(t, may(nth(17), "read"), policy.Deny, "does not count: its delegation chain is longer than the limit of 16 ACs")

		l.setPolicy(strings.ReplaceAll(document, "<Delegate/>", `<Delegate Depth="1"/>`))
		l.expect(t, may(nth(2), "read"), policy.Permit)
		l.expect(t, may(nth(3), "read"), policy.Deny, "to depth 1, and this needs 2")
	})
}

func TestACycleGivesNothingAndHidesNoSource(t *testing.T) {
	bothWays(t, func(t *testing.T, pass passer) {
		l := newLab()
		l.publish(pass(l, ann, bob, "clerk", delegable))
		l.publish(pass(l, bob, ann, "clerk", delegable))
		l.expect(t, may(bob, "read"), policy.Deny, "runs in a cycle through cn=Bob")
		l.publish(aa.issue(ann, "clerk", delegable))
		l.expect(t, may(bob, "read"), policy.Permit)
	})
}

func TestTheSearchForChainsIsBounded(t *testing.T) {
	l := newLab()
	for n := range 12 { // 3 to the 12th paths, none from a source
		for range 3 {
			l.publish(aa.issue(person(fmt.Sprint(n)), "clerk", delegable, onBehalfOf(person(fmt.Sprint(n+1)))))
		}
	}
	l.expect(t, may(person("0"), "read"), policy.Deny, "the limit of 256 ACs")
}

func TestADelegatorsKeyMustBeFromTheCAAndStillTheirs(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk", delegable))
	l.expect(t, may(bob, "read", l.enroll(signer{}.certify(ca.name()), ann).issue(bob, "clerk", noRevAvail)), policy.Deny, "no valid path")

	key := l.enroll(ca, ann)
	l.expect(t, may(bob, "read", key.issue(bob, "clerk")), policy.Deny, "no ACRL from cn=Ann")
	l.expect(t, may(bob, "read", l.enroll(ca, cat).issue(bob, "clerk", noRevAvail, onBehalfOf(ann))), policy.Deny, "not a trusted AA")
	l.publish(key.issue(bob, "clerk", noRevAvail))
	l.expect(t, may(bob, "read"), policy.Permit)
	l.edit(ann, func(e *pdp.Entry) { e.PKCs = nil })
	l.expect(t, may(bob, "read"), policy.Deny, "not a trusted AA")
}

func TestAUserWhoBearsTheNameOfAnSOAIsNone(t *testing.T) {
	l := newLab()
	l.write(func() { l.authorities.Others = []*x509.Certificate{} })
	l.publish(l.enroll(ca, partner.name()).issue(ann, "auditor", noRevAvail))
	l.expect(t, may(ann, "audit"), policy.Deny, "but no trusted AA")
}

func TestAnAASpeaksOnlyForWhatItGave(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk", delegable))
	l.publish(partner.issue(bob, "clerk", onBehalfOf(ann)))
	l.expect(t, may(bob, "read"), policy.Deny, "no AC from the same issuer")
}

func TestADelegationThatNamesItsSourceTakesNoOther(t *testing.T) {
	l := newLab()
	named := l.publish(aa.issue(ann, "clerk", delegable))
	l.publish(aa.issue(ann, "clerk", delegable))
	l.publish(aa.issue(bob, "clerk", onBehalfOf(ann), func(ac *attrcert.Certificate) {
		ac.AuthorityAttributeIDs = []attrcert.IssuerSerial{{Issuer: []attrcert.GeneralName{attrcert.DirectoryName(aa.pkc.RawSubject)}, Serial: named.SerialNumber}}
	}))
	l.expect(t, may(bob, "read"), policy.Permit)
	l.revoke(named)
	l.expect(t, may(bob, "read"), policy.Deny, "revoked")
}

func TestAnAAMayBeASourceAndADelegateAtOnce(t *testing.T) {
	l := newLab()
	l.publish(partner.issue(ann, "manager auditor"))
	l.publish(aa.issue(bob, "manager auditor"))
	l.expect(t, may(ann, "close"), policy.Deny, "gives only auditor")
	l.expect(t, may(bob, "close"), policy.Deny, "gives only manager")

	l.publish(aa.issue(partner.name(), "manager", delegable))
	l.write(func() {
		l.authorities.OwnACs = append(slices.Clip(l.authorities.OwnACs), partner.issue(aa.name(), "auditor", delegable).Raw)
	})
	for _, subject := range []dn.DN{ann, bob} {
		l.expect(t, may(subject, "close"), policy.Permit)
		if finding := must(l.Rights(subject)).Certificates[0]; finding.Reason != "" {
			t.Errorf("an AC that counts in full is said to fall short: %s", finding)
		}
	}
}
