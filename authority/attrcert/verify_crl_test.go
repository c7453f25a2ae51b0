package attrcert

import (
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"testing"
	"time"
)

// crl returns a CA's list, made by crypto/x509, which is fresh for a day from start.
func (e entity) crl(start time.Time, reason Reason, revoked ...entity) *RevocationList {
	template := &x509.RevocationList{Number: big.NewInt(start.Unix()), ThisUpdate: start, NextUpdate: start.Add(day)}
	for _, r := range revoked {
		template.RevokedCertificateEntries = append(template.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: r.pkc.SerialNumber, RevocationTime: start, ReasonCode: int(reason)})
	}
	return must(ParseRevocationList(must(x509.CreateRevocationList(rand.Reader, template, e.pkc, e.key))))
}

func TestVerifyConsultsTheCAsLists(t *testing.T) {
	type lists = []*RevocationList
	past := noon.Add(-2 * day)
	middle := testCA.certify("cn=Middle", newKey(), asCA)
	below, renewed := middle.certify("cn=AA,o=Test", testAA.key), testCA.certify("cn=AA,o=Test", testAA.key)
	impostor := entity{}.certify("cn=CA,o=Test", newKey(), asCA)
	for name, c := range map[string]struct {
		crls    lists
		issuers []entity
		noRoots bool
		check   Check
		message string
	}{
		"another is revoked":   {crls: lists{testCA.crl(noon, KeyCompromise, testBob)}},
		"another CA's list":    {crls: lists{middle.crl(noon, KeyCompromise, testAA)}},
		"a hold that ended":    {crls: lists{testCA.crl(past, CertificateHold, testAA), testCA.crl(noon, 0)}},
		"renewed since":        {crls: lists{testCA.crl(noon, Superseded, testAA)}, issuers: []entity{testAA, renewed}},
		"the AA is revoked":    {crls: lists{testCA.crl(noon, KeyCompromise, testAA)}, check: CheckIssuer, message: "cn=AA,o=Test was revoked at"},
		"on hold":              {crls: lists{testCA.crl(noon, CertificateHold, testAA)}, check: CheckIssuer, message: "was revoked"},
		"by an old list":       {crls: lists{testCA.crl(past, KeyCompromise, testAA), testCA.crl(noon, 0)}, check: CheckIssuer, message: "was revoked"},
		"without the CA":       {crls: lists{testCA.crl(noon, KeyCompromise, testAA)}, noRoots: true, check: CheckIssuer, message: "was revoked"},
		"its CA is revoked":    {crls: lists{testCA.crl(noon, CACompromise, middle)}, issuers: []entity{below}, check: CheckIssuer, message: "cn=Middle was revoked"},
		"the holder's PKC":     {crls: lists{testCA.crl(noon, KeyCompromise, testAlice)}, check: CheckHolder, message: "cn=Alice,o=Test was revoked"},
		"a stale list":         {crls: lists{testCA.crl(past, 0)}, check: CheckHolder, message: "stale since"},
		"a list of a namesake": {crls: lists{impostor.crl(noon, 0)}, check: CheckHolder, message: "cannot tell"},
	} {
		t.Run(name, func(t *testing.T) {
			opts := trusting()
			opts.CRLs, opts.HolderCertificates = c.crls, pkcs(testAlice)
			if c.issuers != nil {
				opts.Issuers = pkcs(c.issuers...)
			}
			if !c.noRoots {
				opts.Roots, opts.HolderRoots, opts.Intermediates = NewCertPool(testCA.pkc), NewCertPool(testCA.pkc), NewCertPool(middle.pkc)
			}
			wantCheck(t, testAA.issue().Verify(opts), c.check, c.message)
		})
	}
}

func TestAnACWithoutAttributesIsNotValid(t *testing.T) {
	wantCheck(t, withField(6, sequence()).Verify(trusting()), CheckProfile, "no attributes")
	wantCheck(t, withField(6, sequence(sequence(objectID(OIDRole), element(0x31)))).Verify(trusting()), CheckProfile, "no attributes")
}

func TestAListMayLeaveItsScopeUnsaid(t *testing.T) {
	point := []GeneralName{URI("http://aa.example/acrl")}
	for extensions, point := range map[int][]GeneralName{2: nil, 3: point} { // RFC 5280 section 5.2.5 forbids an empty one
		l := must(ParseRevocationList(testAA.list(func(l *RevocationList) { l.OmitOnlyACs, l.DistributionPoint = true, point }).Raw))
		if l.Scope.OnlyACs || len(l.Extensions) != extensions {
			t.Errorf("with the point %v, the list has the scope %+v and %d extensions", point, l.Scope, len(l.Extensions))
		}
		opts := trusting()
		opts.RevocationLists = []*RevocationList{l}
		wantCheck(t, testAA.issue(func(c *Certificate) { c.CRLDistributionPoints = point }).Verify(opts), valid, "")
	}
}
