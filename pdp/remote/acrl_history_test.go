package remote

import (
	"bytes"
	"crypto/x509"
	"slices"
	"testing"
)

func (l *acrlHistory) isLive(key signer) bool {
	return slices.ContainsFunc(l.activeKeys(), key.pkc.Equal)
}

func (l *acrlHistory) show(key signer, acrls ...[]byte) { l.merge([]*x509.Certificate{key.pkc}, acrls) }

func TestWhichKeysTheHistoryAcceptsAsTheAAs(t *testing.T) {
	for name, c := range map[string]struct {
		key  signer
		want bool
	}{
		"a later one":          {ca.certify(aaName, 20), true},
		"an earlier one":       {ca.certify(aaName, 5), false},
		"another CA's":         {signer{}.certify("cn=CA,o=x", 1).certify(aaName, 20), false},
		"another name's":       {ca.certify(annName, 20), false},
		"a login of that name": {ca.certify(aaName, 20, func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageDigitalSignature }), false},
	} {
		l := newACRLHistory(trust())
		if l.merge([]*x509.Certificate{c.key.pkc}, nil); l.isLive(c.key) {
			t.Errorf("%s counts before it has signed an ACRL", name)
		}
		willing := signer{new(*c.key.pkc), c.key.key}
		willing.pkc.KeyUsage |= x509.KeyUsageCRLSign
		if l.show(c.key, willing.acrl(2)); l.isLive(c.key) != c.want {
			t.Errorf("%s counts: %t", name, !c.want)
		}
	}
}

func TestAKeyCountsWhileItSignsTheNewestACRL(t *testing.T) {
	l, rolled, reset := newACRLHistory(trust()), ca.certify(aaName, 20), ca.certify(aaName, 30)
	expect := func(when string, want ...bool) {
		t.Helper()
		restarted := newACRLHistory(l.trust)
		if err := restarted.load(l.marshal()); err != nil {
			t.Fatal(err)
		}
		for _, l := range []*acrlHistory{l, restarted} {
			if got := []bool{l.isLive(aa), l.isLive(rolled), l.isLive(reset)}; !slices.Equal(got, want) {
				t.Errorf("%s: the keys that count are %v, want %v", when, got, want)
			}
		}
	}
	l.show(rolled, aa.acrl(2), rolled.acrl(2))
	expect("after a rollover", true, true, false)
	l.show(reset, reset.acrl(3))
	expect("after a reset", false, false, true)
	l.show(rolled, aa.acrl(2), rolled.acrl(2))
	expect("after a replay", false, false, true)
	l.show(reset, aa.acrl(4), reset.acrl(4))
	expect("after a restore", true, false, true)

	l.show(aa, aa.acrl(1000))
	expect("after a restore from before the later keys", true, false, false)

	// Their ACRLs go on revoking, until there is a new bundle.
	withheld := func() int {
		_, lists := l.classify(noon, func(*verifiedACRL) bool { return true })
		return len(lists)
	}
	before := withheld()
	l.setTrust(trust())
	if l.show(reset, reset.acrl(4)); before != 2 || withheld() != 0 {
		t.Errorf("%d ACRLs only revoke before a new bundle, and %d after", before, withheld())
	}
}

func TestAnotherAAsACRLThatIsNoLongerShownOnlyRevokes(t *testing.T) {
	l, list := newACRLHistory(trust()), partner.acrl(7)
	l.merge(nil, [][]byte{list, partner.acrl(6)})
	for _, shown := range []bool{true, false} {
		vouching, withheld := l.classify(noon, func(*verifiedACRL) bool { return shown })
		if !shown {
			vouching, withheld = withheld, vouching
		}
		if len(vouching) != 1 || !bytes.Equal(vouching[0], list) || len(withheld) != 0 {
			t.Errorf("shown %t: the lists are sorted wrongly", shown)
		}
	}
}

// What is recalled is verified, so no file can raise the floor or add a key.
func FuzzRecall(f *testing.F) {
	l, later := newACRLHistory(trust()), ca.certify(aaName, 20)
	l.show(later, aa.acrl(2), later.acrl(2), partner.acrl(1))
	f.Add(l.marshal())
	f.Add([]byte(`{"keys": [null, "MAA="], "acrls": ["", "MAA="]}`))
	f.Add([]byte(`{"acrls": 1}`))
	f.Fuzz(func(t *testing.T, kept []byte) {
		l := newACRLHistory(trust())
		_ = l.load(kept) // it may have admitted a part
		for _, e := range l.acrls {
			if e.signer.CheckSignatureFrom(ca.pkc) != nil || e.Number.Int64() > 2 {
				t.Errorf("%s was admitted", e)
			}
		}
	})
}

// A poll runs outside any request, where a panic would end the node.
func FuzzAdmit(f *testing.F) {
	later := ca.certify(aaName, 20)
	f.Add(aa.pkc.Raw, aa.acrl(1, aa.issue(annName)))
	f.Add(later.pkc.Raw, later.acrl(1))
	f.Fuzz(func(t *testing.T, pkc, acrl []byte) {
		for _, e := range newACRLHistory(trust()).merge(parsePKCs([][]byte{pkc}), [][]byte{acrl}) {
			if e.signer.CheckSignatureFrom(ca.pkc) != nil || e.Number.Int64() != 1 {
				t.Errorf("%s was admitted", e)
			}
		}
	})
}
