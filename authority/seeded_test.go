package authority_test

import (
	"bytes"
	"testing"
	"time"

	"pgregory.net/rapid"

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
	for name, key := range map[string]ca.KeyPair{"with its certificate": certified, "alone": {Key: certified.Key}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tb := t
			rapid.Check(t, func(t *rapid.T) {
				l := newLab(tb)
				before, oldPolicy := l.resetToSeed(key)
				number, backup := l.acrl().Number, l.dump()
				l.now = l.now.Add(time.Minute)
				touched := make(map[string]bool)
				if i := rapid.IntRange(-1, len(before)-1).Draw(t, "touched"); i >= 0 {
					must(change(l, admin, (*authority.Tx).Suspend, before[i].Serial))
					must(change(l, admin, rapid.SampledFrom([]func(*authority.Tx, string, string) (*authority.Certificate, error){
						(*authority.Tx).Revoke, (*authority.Tx).Reinstate,
					}).Draw(t, "then"), before[i].Serial))
					touched[before[i].Serial], touched[before[1].Serial] = true, i <= 1
				}
				policyChanged := rapid.Bool().Draw(t, "another policy")
				if policyChanged {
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
				if len(kept) != len(after) || accepts(byHand.DER) || (policy != oldPolicy) != policyChanged || l.acrl().Number.Cmp(number) <= 0 {
					t.Errorf("%d ACs, the policy %s after %s, the CRL number %d after %d", len(kept), policy, oldPolicy, l.acrl().Number, number)
				}
				if rapid.Bool().Draw(t, "restore") {
					l.restore(backup)
					accepts = l.verifier()
					for _, c := range before {
						if accepts(c.DER) == touched[c.Serial] {
							t.Errorf("after a restore, AC %s verifies: %v", c.Serial, accepts(c.DER))
						}
					}
				}
				if number.Int64() < start.UnixMilli() {
					t.Errorf("the CRL number %d is not from the time", number)
				}
				check(l.store.View(func(dir *directory.Tx) error {
					if faults := faultsIn(dir); faults != nil {
						t.Errorf("the store has the faults %q", faults)
					}
					return nil
				}))
			})
		})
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
