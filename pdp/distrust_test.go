package pdp_test

import (
	"crypto/x509"
	"errors"
	"testing"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

func failure[T any](_ T, err error) error { return err }

func TestAFailingRepositoryShortensNoList(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk"))
	l.write(func() { l.broken = errors.New("the disk is on fire") })
	for name, err := range map[string]error{
		"SearchSubjects":  failure(l.SearchSubjects(may(ann, "read"), whole)),
		"SearchActions":   failure(l.SearchActions(may(ann, ""), whole)),
		"SearchResources": failure(l.SearchResources(may(ann, "read"), whole)),
		"Access":          failure(l.Access(files, "read")),
		"Rights":          failure(l.Rights(ann)),
		"Preview":         failure(l.Preview([]byte(document))),
	} {
		if !errors.Is(err, pdp.ErrUnreadable) {
			t.Errorf("%s: %v", name, err)
		}
	}

	l.write(func() { l.broken, l.classless = nil, errors.New("they are not signed") })
	if _, err := l.SearchResources(may(ann, "print"), whole); !errors.Is(err, pdp.ErrUnreadable) {
		t.Errorf("a search that needs object classes: %v", err)
	}
	if found := collect(l.SearchResources(may(ann, "read"), whole)); len(found) != 1 {
		t.Errorf("a search that needs none finds %q", found)
	}
}

func TestAWithheldACRLRevokesAndDoesNotVouch(t *testing.T) {
	l := newLab()
	revoked := l.publish(partner.issue(ann, "auditor", noRevAvail))
	l.publish(partner.issue(bob, "auditor"))
	l.revoke(revoked)
	l.write(func() { l.authorities.ACRLs, l.authorities.Withheld = l.authorities.ACRLs[:1], l.authorities.ACRLs[1:] })
	l.expect(t, may(ann, "audit"), policy.Deny, "revoked at")
	l.expect(t, may(bob, "audit"), policy.Deny, "no usable ACRL")
}

func TestUnconfirmedPKCs(t *testing.T) {
	const unknown = "only the appliance knows whether that is revoked"
	boundTo := func(user signer) edit {
		return func(ac *attrcert.Certificate) {
			ac.Holder = attrcert.Holder{BaseCertificateID: attrcert.HolderOf(user.pkc).BaseCertificateID}
		}
	}
	l := newLab()
	user := l.enroll(ca, ann)
	own := aa.issue(ann, "clerk", boundTo(user), delegable)
	l.put(ann, own.Raw)
	l.put(ann, partner.issue(ann, "auditor", boundTo(user)).Raw)
	l.publish(user.issue(bob, "clerk", noRevAvail, period(0, day/2)))
	for _, q := range []pdp.Question{may(ann, "read"), may(ann, "audit"), may(bob, "read")} {
		l.expect(t, q, policy.Permit)
	}

	l.edit(ann, func(e *pdp.Entry) { e.Unconfirmed = true })
	l.PDP = l.fresh()
	l.expect(t, may(ann, "read"), policy.Permit)
	l.expect(t, may(ann, "audit"), policy.Deny, unknown)
	l.expect(t, may(bob, "read"), policy.Deny, unknown)

	// Anybody can make a certificate with the issuer and serial of another.
	impostor := signer{}.certify(ca.name())
	template := &x509.Certificate{RawSubject: must(cat.DER()), SerialNumber: user.pkc.SerialNumber, NotBefore: user.pkc.NotBefore, NotAfter: user.pkc.NotAfter}
	forged := must(x509.ParseCertificate(must(x509.CreateCertificate(nil, template, impostor.pkc, impostor.key.Public(), impostor.key))))
	l.edit(cat, func(e *pdp.Entry) {
		*e = pdp.Entry{ACs: [][]byte{own.Raw}, PKCs: []*x509.Certificate{forged}, Unconfirmed: true}
	})
	l.expect(t, may(cat, "read"), policy.Deny, "no valid path to a trusted CA")
}
