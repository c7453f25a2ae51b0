package pdp_test

import (
	"bytes"
	"crypto/x509"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/data/samples"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

func targetedAt(host string) edit {
	return func(ac *attrcert.Certificate) {
		ac.Targets = &attrcert.Targets{Names: []attrcert.GeneralName{attrcert.DNSName(host)}}
	}
}

func TestAnACCountsOnlyIfItVerifies(t *testing.T) {
	revoked, stranger := aa.issue(ann, "clerk"), ca.certify(dn.MustParse("cn=Stranger,o=x"))
	annsKey, bobsKey := ca.certify(ann), ca.certify(bob)
	boundTo := func(s signer) edit {
		return func(ac *attrcert.Certificate) {
			ac.Holder = attrcert.Holder{BaseCertificateID: attrcert.HolderOf(s.pkc).BaseCertificateID}
		}
	}
	for name, c := range map[string]struct {
		der    []byte
		reason string // none for an AC that counts
	}{
		"sound":                  {aa.issue(ann, "clerk").Raw, ""},
		"in its only second":     {aa.issue(ann, "clerk", period(0, 0)).Raw, ""},
		"targeted here":          {aa.issue(ann, "clerk", targetedAt("pdp.example")).Raw, ""},
		"bound to her PKC":       {aa.issue(ann, "clerk", boundTo(annsKey)).Raw, ""},
		"with a role URI":        {aa.issue(ann, "-", with(attrcert.Roles("urn:pmibox:role:permisRole:clerk"))).Raw, ""},
		"expired":                {aa.issue(ann, "clerk", period(-day, -time.Second)).Raw, "expired: its period ended"},
		"not yet valid":          {aa.issue(ann, "clerk", period(time.Second, day)).Raw, "not yet valid"},
		"revoked":                {revoked.Raw, "revoked at 2030-06-01T12:00:00Z (privilegeWithdrawn)"},
		"altered":                {bytes.Replace(aa.issue(ann, "clown").Raw, []byte("clown"), []byte("clerk"), 1), "signature:"},
		"another holder's":       {aa.issue(bob, "clerk").Raw, "belongs to cn=Bob"},
		"bound to another's PKC": {aa.issue(bob, "clerk", boundTo(bobsKey)).Raw, "it is bound to"},
		"from an unknown issuer": {stranger.issue(ann, "clerk").Raw, "not a trusted AA"},
		"from the AA's namesake": {ca.certify(aa.name()).issue(ann, "clerk").Raw, "which is not the trusted cn=AA"},
		"signed by herself":      {annsKey.issue(ann, "clerk", noRevAvail).Raw, "cycle"},
		"beyond the issuer":      {partner.issue(ann, "clerk").Raw, "does not let cn=Partner,o=x assign"},
		"targeted elsewhere":     {aa.issue(ann, "clerk", targetedAt("other.example")).Raw, "may be used only at"},
		"not to be asserted":     {aa.issue(ann, "clerk", delegable, func(ac *attrcert.Certificate) { ac.NoAssertion = true }).Raw, "no assertion"},
	} {
		t.Run(name, func(t *testing.T) {
			l, effect := newLab(), policy.Deny
			if c.reason == "" {
				effect = policy.Permit
			}
			l.revoke(revoked)
			l.edit(ann, func(e *pdp.Entry) { e.PKCs = []*x509.Certificate{annsKey.pkc, bobsKey.pkc} })

			pushed := may(ann, "read")
			pushed.Pushed = [][]byte{c.der}
			l.expect(t, pushed, effect, c.reason)
			l.expect(t, may(ann, "read"), policy.Deny) // nothing of it is remembered
			l.put(ann, c.der)
			l.expect(t, may(ann, "read"), effect, c.reason)
		})
	}
}

func TestASuspendedACCountsAgainOnceItIsReinstated(t *testing.T) {
	l := newLab()
	l.revoked = []attrcert.Revocation{{Serial: l.publish(aa.issue(ann, "clerk")).SerialNumber, Time: noon, Reason: attrcert.CertificateHold}}
	l.revoke()
	l.expect(t, may(ann, "read"), policy.Deny, "suspended since 2030-06-01T12:00:00Z")
	l.revoked = nil
	l.revoke()
	l.expect(t, may(ann, "read"), policy.Permit)
}

func TestTheUnsignedPERMISSampleGivesNothing(t *testing.T) {
	unsigned := samples.Read(t, "permis/user0_unsigned.ace")
	holder, issuer := dn.MustParse("cn=User0,o=PERMISv5,c=GB"), ca.certify(dn.MustParse("cn=A PERMIS Test User,o=PERMISv5,c=GB"))
	l := newLab()
	l.write(func() { l.authorities.Others = []*x509.Certificate{issuer.pkc} })
	l.setPolicy(strings.NewReplacer(`"o=x"`, `""`, "auditor", "Role0", "cn=Partner,o=x", issuer.name().String()).Replace(document))
	l.put(holder, unsigned)
	l.expect(t, may(holder, "audit"), policy.Deny, "signature: ", "signed")
	l.expect(t, may(holder, "audit", issuer.issue(holder, "Role0", noRevAvail)), policy.Permit)
}

func TestNoPermitWithoutASoundACRL(t *testing.T) {
	for reason, alter := range map[string]func(*lab, signer) []byte{
		"there is no ACRL": func(*lab, signer) []byte { return []byte("no list") },
		"stale since":      func(l *lab, s signer) []byte { return l.acrl(s, noon.Add(-day-time.Second)) },
		"it is dated":      func(l *lab, s signer) []byte { return l.acrl(s, noon.Add(time.Second)) },
		"not the trusted":  func(l *lab, s signer) []byte { return l.acrl(ca.certify(s.name()), noon) },
		"signature": func(l *lab, s signer) []byte {
			der := l.acrl(s, noon)
			der[len(der)-2]++
			return der
		},
	} {
		t.Run(reason, func(t *testing.T) {
			l := newLab()
			l.publish(aa.issue(ann, "clerk"))
			l.publish(partner.issue(ann, "auditor"))
			l.expect(t, may(ann, "audit"), policy.Permit)

			l.write(func() { l.authorities.ACRLs = [][]byte{l.acrl(aa, noon), alter(l, partner)} })
			l.expect(t, may(ann, "audit"), policy.Deny, "no usable ACRL", reason)
			l.expect(t, may(ann, "read"), policy.Permit)

			// The AA's own list vouches for the policy too, so even public access ends.
			l.write(func() { l.authorities.ACRLs = [][]byte{alter(l, aa)} })
			l.expect(t, may(ann, "list"), policy.Indeterminate, "the policy's AC", reason)
			if _, err := l.SearchActions(may(ann, ""), whole); err == nil {
				t.Error("a search passes the failure off as an empty result")
			}
		})
	}
}

func TestOnlyTheAAsOwnPolicyCounts(t *testing.T) {
	revoked := aa.signPolicy(aa.name(), document)
	for reason, der := range map[string][]byte{
		"the only trusted AA is cn=AA": partner.signPolicy(aa.name(), document).Raw,
		"it was issued by cn=Partner":  partner.signPolicy(partner.name(), document).Raw,
		"it belongs to cn=Ann":         aa.signPolicy(ann, document).Raw,
		"signature":                    bytes.Replace(aa.signPolicy(aa.name(), document).Raw, []byte(`"100"`), []byte(`"999"`), 1),
		"revoked":                      revoked.Raw,
		"line 1":                       aa.signPolicy(aa.name(), "<nothing/>").Raw,
	} {
		l := newLab()
		l.revoke(revoked)
		l.expect(t, may(ann, "list"), policy.Permit)
		sound := l.authorities.OwnACs[0]
		l.write(func() { l.authorities.OwnACs = [][]byte{der} })
		l.expect(t, may(ann, "list"), policy.Indeterminate, "cannot be trusted", reason)
		for _, both := range [][][]byte{{der, sound}, {sound, der}} {
			l.write(func() { l.authorities.OwnACs = both })
			l.expect(t, may(ann, "list"), policy.Permit)
		}
	}
}

func TestWithoutAPolicyAllIsDenied(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk"))
	l.write(func() { l.authorities.OwnACs = nil })
	l.expect(t, may(ann, "list"), policy.Deny, "no policy is in force")
	if roles, err := l.Roles(ann); roles != nil || err != nil {
		t.Errorf("Roles = %v, %v", roles, err)
	}
	if _, err := l.Roles(person("Nobody")); !errors.Is(err, pdp.ErrUnknownSubject) {
		t.Errorf("the roles of nobody: %v", err)
	}
	if found := collect(l.SearchSubjects(may(ann, "list"), whole)); len(found) > 0 {
		t.Errorf("a search finds %v", found)
	}
	if impacts := must(l.Preview([]byte(document))); len(impacts) != 3 || len(impacts[0].Gained) != 4 {
		t.Errorf("a first policy would bring %+v", impacts)
	}
}

func TestPushedACs(t *testing.T) {
	l, ac, outsider := newLab(), aa.issue(ann, "clerk"), person("Outsider")
	l.expect(t, may(outsider, "read", aa.issue(outsider, "clerk")), policy.Permit)
	l.expect(t, may(ann, "read", slices.Repeat([]*attrcert.Certificate{ac}, 65)...), policy.Indeterminate, "the limit is 64")

	q := may(ann, "read", ac, ac)
	q.Explain = true
	for _, pushed := range []bool{true, false} {
		if found := l.Decide(q).Explanation.Certificates; len(found) != 1 || found[0].Pushed != pushed {
			t.Errorf("the findings are %+v; want one with Pushed %v", found, pushed)
		}
		l.publish(ac)
	}
	q.Pushed = append(q.Pushed, []byte("no AC"))
	l.expect(t, q, policy.Indeterminate, "AC number 3")
}

func TestANameThatNoCertificateCanBearHoldsNothing(t *testing.T) {
	l, ac := newLab(), aa.issue(ann, "clerk")
	for _, subject := range []dn.DN{{}, dn.MustParse("unheardOf=Ann,o=x")} {
		l.put(subject, ac.Raw)
		l.expect(t, may(subject, "read", ac), policy.Deny)
		l.expect(t, may(subject, "list"), policy.Permit)
		if found := must(l.Rights(subject)).Certificates; len(found) > 0 {
			t.Errorf("%q is taken for the holder of %v", subject, found)
		}
	}
}

func TestAFailingRepositoryDecidesNothingAndIsNotRemembered(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk"))
	l.expect(t, may(ann, "read"), policy.Permit)
	l.write(func() { l.broken = errors.New("disk on fire") })
	l.expect(t, may(ann, "read"), policy.Indeterminate, "the directory cannot be read: disk on fire")
	l.broken = nil
	l.expect(t, may(ann, "read"), policy.Permit)
}
