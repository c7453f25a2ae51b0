package authority_test

import (
	"crypto/rand"
	"crypto/x509"
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
)

func (l *lab) trust(certificate []byte) error {
	return errorOf(as(l, admin, func(tx *authority.Tx) (*x509.Certificate, error) { return tx.OtherAAs().Trust(certificate) }))
}

func TestTrustInAUserAsAnAAEndsWithTheirPKC(t *testing.T) {
	l := newLab(t)
	revoked, deleted, kept := l.issuePKC("alice"), l.issuePKC("bob"), l.issuePKC("alice")
	for _, pkc := range []*ca.PKC{revoked, deleted, kept} {
		check(l.trust(pkc.Pair.Certificate))
	}
	must(change(l, admin, revokePKC, revoked.Serial))
	check(l.store.Delete(t.Context(), login.Trusted(admin), directory.DeleteRequest{DN: bob}))

	trusted := must(as(l, admin, trustedAAs))
	if len(trusted) != 1 || trusted[0].SerialNumber.Text(16) != kept.Serial {
		t.Errorf("%d certificates are trusted; want PKC %s alone", len(trusted), kept.Serial)
	}
	l.wantRefusal(l.trust(revoked.Pair.Certificate), access.Invalid, "which was revoked at")
}

func TestACertificateThatMayNotSignIsNotTrusted(t *testing.T) {
	l, key := newLab(t), must(ca.Ed25519.Generate())
	template := &x509.Certificate{RawSubject: must(attrcert.ParseName("cn=Other")), KeyUsage: x509.KeyUsageKeyAgreement}
	l.wantRefusal(l.trust(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))), access.Invalid, "does not allow signatures")
}

func TestTheAAsOwnACRLIsNotLoaded(t *testing.T) {
	l := newLab(t)
	own := l.acrl().Raw
	l.wantRefusal(errorOf(as(l, admin, func(tx *authority.Tx) (*attrcert.RevocationList, error) { return tx.OtherAAs().LoadACRL(own) })),
		access.Conflict, "this AA's own name")
}

func trustedAAs(tx *authority.Tx) ([]*x509.Certificate, error) { return tx.OtherAAs().Trusted() }
