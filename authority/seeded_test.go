package authority_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

// resetToSeed resets to a seed with key, a policy and four ACs: one with a delegation
// from it, and two that are alike.
func (l *lab) resetToSeed(key ca.KeyPair) (acs []*authority.Certificate, policy string) {
	l.replace(func(dir, before *directory.Tx) error {
		check(dir.Empty(authority.TablesKeptByReset()...))
		must(bulk.Import(dir, bulk.ImportOptions{}))
		for _, user := range []dn.DN{alice, bob} {
			rdn := user.RDN()[0]
			check(dir.Add(&directory.Entry{DN: user, Attributes: []directory.Attribute{
				attribute("objectClass", []byte("account")), attribute(rdn.Type, []byte(rdn.Value)),
			}}))
		}
		tx := l.Join(dir, admin)
		check(authority.CompleteReset(tx, before, authority.FirstKey{Seeded: key}))
		policy = must(tx.SetPolicy([]byte("king"), "")).Serial
		delegable := terms(alice, "clerk")
		delegable.Delegable = true
		parent := must(tx.Issue(delegable))
		acs = []*authority.Certificate{parent, must(tx.Delegate(parent.Serial, terms(bob))), must(tx.Issue(terms(bob, "cook"))), must(tx.Issue(terms(bob, "cook")))}
		return nil
	})
	return acs, policy
}

func TestAResetWithASeededKeyKeepsOnlyTheUntouchedACs(t *testing.T) {
	t.Parallel()
	profile := ca.Profile{Subject: authority.Name(suffix), Use: ca.AttributeAuthority}
	certified := must(ca.CertifyForSeed(ca.KeyPair{}, profile, must(ca.Ed25519.Generate()), start))
	for _, key := range []ca.KeyPair{certified, {Key: certified.Key}} {
		for _, u := range []use{
			{touched: -1}, {touched: -1, policyChanged: true}, {touched: 0}, {touched: 0, revoked: true},
			{touched: 1}, {touched: 2, revoked: true, policyChanged: true}, {touched: 3},
		} {
			t.Run(fmt.Sprintf("certificate %v, %+v", key.Certificate != nil, u), func(t *testing.T) {
				t.Parallel()
				newLab(t).checkSeededReset(t, key, u)
			})
		}
	}
}

// A use is what happens to a seeded lab before it is reset.
type use struct {
	touched       int  // the index of the AC that is suspended, or -1
	revoked       bool // and not reinstated
	policyChanged bool
}

func (l *lab) checkSeededReset(t *testing.T, key ca.KeyPair, u use) {
	before, oldPolicy := l.resetToSeed(key)
	number, backup := l.acrl().Number, l.dump()
	l.now = l.now.Add(time.Minute)
	touched := l.touch(before, u)
	if u.policyChanged {
		l.ban("queen")
	}
	byHand := must(l.issue(terms(bob, "cook")))

	after, policy := l.resetToSeed(key)
	accepts, kept := l.verifier(), make(map[string][]byte)
	for _, c := range after {
		if kept[c.Serial] = c.DER; !accepts(c.DER) {
			t.Errorf("the seed's AC %s does not verify", c.Serial)
		}
	}
	for _, c := range before {
		if want := !touched[c.Serial]; bytes.Equal(kept[c.Serial], c.DER) != want || accepts(c.DER) != want {
			t.Errorf("AC %s: kept is not %v", c.Serial, want)
		}
	}
	if len(kept) != len(after) || accepts(byHand.DER) || (policy != oldPolicy) != u.policyChanged || l.acrl().Number.Cmp(number) <= 0 {
		t.Errorf("%d ACs, the policy %s after %s, the CRL number %d after %d", len(kept), policy, oldPolicy, l.acrl().Number, number)
	}
	l.wantSoundStore(t)
	l.restore(backup)
	accepts = l.verifier()
	if slices.ContainsFunc(before, func(c *authority.Certificate) bool { return accepts(c.DER) == touched[c.Serial] }) {
		t.Error("a restore has revived a touched AC, or revoked an untouched one")
	}
	if number.Int64() < start.UnixMilli() {
		t.Errorf("the CRL number %d is not from the time", number)
	}
	l.wantSoundStore(t)
}

// touch returns the serials of the ACs of [lab.resetToSeed] that u has affected.
func (l *lab) touch(acs []*authority.Certificate, u use) map[string]bool {
	if u.touched < 0 {
		return nil
	}
	number, then := acs[u.touched].Serial, (*authority.Tx).Reinstate
	if u.revoked {
		then = (*authority.Tx).Revoke
	}
	must(change(l, admin, (*authority.Tx).Suspend, number))
	must(change(l, admin, then, number))
	return map[string]bool{number: true, acs[1].Serial: u.touched <= 1} // a delegation follows its parent
}

func (l *lab) wantSoundStore(t *testing.T) {
	var faults []string
	check(l.store.View(func(dir *directory.Tx) error {
		faults = faultsIn(dir)
		return nil
	}))
	if faults != nil {
		t.Errorf("the store has the faults %q", faults)
	}
}

func TestAResetIssuesAnewASeededACThatDoesNotHoldNow(t *testing.T) {
	t.Parallel()
	l, key := newLab(t), ca.KeyPair{Key: must(ca.Ed25519.Generate())}
	for _, move := range []time.Duration{0, 2 * 365 * 24 * time.Hour, -time.Hour} {
		l.now = l.now.Add(move)
		acs, _ := l.resetToSeed(key)
		l.wantState(authority.Valid, acs...)
	}
}
