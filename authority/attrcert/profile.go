package attrcert

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net/url"
	"slices"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// checkTemplate applies the rules that RFC 5755 section 4 sets for issuers.
func (c *Certificate) checkTemplate() error {
	return cmp.Or(
		checkSerial(c.SerialNumber),
		checkTime("NotBefore", c.NotBefore),
		checkTime("NotAfter", c.NotAfter),
		c.checkOrder(),
		inField("holder", c.Holder.check()),
		checkAttributes(c.Attributes),
		c.checkUse(),
		c.checkPointers(),
		c.checkDelegation(),
		checkExtraExtensions(c.ExtraExtensions, c.AllowCritical))
}

// inField prefixes err, unless it is nil, with the field that it concerns.
func inField(field string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", field, err)
}

func checkEach[T any](items []T, check func(T) error) error {
	for _, item := range items {
		if err := check(item); err != nil {
			return err
		}
	}
	return nil
}

func checkSerial(serial *big.Int) error {
	if serial == nil || serial.Sign() <= 0 || serial.BitLen() > serialBits {
		return fmt.Errorf("serial %x must be positive and fit in 20 octets (%d bits)", serial, serialBits)
	}
	return nil
}

func (c *Certificate) checkOrder() error {
	if c.NotAfter.Before(c.NotBefore) {
		return fmt.Errorf("the period ends at %s, before it begins at %s", formatTime(c.NotAfter), formatTime(c.NotBefore))
	}
	return nil
}

func (h Holder) check() error {
	if h.isEmpty() {
		return errors.New("none is given: use HolderNamed or HolderOf")
	}
	if id := h.BaseCertificateID; id != nil {
		if err := id.check(); err != nil {
			return err
		}
	}
	if d := h.ObjectDigest; d != nil {
		hash, ok := d.Algorithm.sha2()
		if !ok || len(d.Digest) != hash.Size() || d.Object != DigestOfPublicKey && d.Object != DigestOfPKC {
			return errors.New("a digest must be the SHA-256, SHA-384 or SHA-512 of a public key or a PKC")
		}
	}
	return checkEach(h.EntityName, GeneralName.check)
}

func (id IssuerSerial) check() error {
	if id.Serial == nil || len(id.Issuer) != 1 || id.Issuer[0].tag != tagDirectoryName {
		return errors.New("a certificate is identified by its serial and its issuer's one directory name")
	}
	return id.Issuer[0].check()
}

func checkAttributes(attributes []Attribute) error {
	if len(attributes) == 0 {
		return errors.New("it needs at least one attribute")
	}
	if id, ok := repeated(attributes, func(a Attribute) x509.OID { return a.Type }); ok {
		return fmt.Errorf("attribute %s is given twice: put all its values in one", id)
	}
	return checkEach(attributes, func(a Attribute) error { return inField("attribute "+a.Type.String(), a.Check()) })
}

// Check applies RFC 5755 section 4.4 to the values, as [Create] does.
func (a Attribute) Check() error {
	switch {
	case a.Type.Equal(x509.OID{}):
		return errors.New("it has no type")
	case len(a.Values) == 0:
		return errors.New("it has no value: give one, or leave the attribute out")
	case a.Type.Equal(OIDRole):
		return checkEach(a.Values, checkRole)
	case a.Type.Equal(OIDGroup), a.Type.Equal(oidChargingIdentity):
		if len(a.Values) > 1 {
			return errors.New("it may have only one value: list everything in that one")
		}
		return checkIetfValue(a.Values[0])
	case a.Type.Equal(oidAccessIdentity):
		return checkEach(a.Values, checkAccessIdentity)
	}
	return checkEach(a.Values, checkElement)
}

func checkElement(der []byte) error {
	var contents cryptobyte.String
	var tag asn1.Tag
	if s := cryptobyte.String(der); !s.ReadAnyASN1(&contents, &tag) || !s.Empty() {
		return errors.New("a value is not one DER element")
	}
	if tag == asn1.UTF8String && !utf8.Valid(contents) {
		return fmt.Errorf("%.100q is not UTF-8", []byte(contents))
	}
	return nil
}

// afterAuthority returns the contents of the second field of a RoleSyntax or
// an IetfAttrSyntax, which has that tag.
func afterAuthority(der []byte, tag asn1.Tag) (cryptobyte.String, bool) {
	s, ok := unwrap(der, asn1.SEQUENCE)
	if !ok || !s.SkipOptionalASN1(constructed(0)) {
		return nil, false
	}
	return unwrap(s, tag)
}

func checkRole(der []byte) error {
	var name GeneralName
	s, ok := afterAuthority(der, constructed(1))
	if !ok || !readName(&s, &name) || !s.Empty() || name.tag != tagURI {
		return errors.New("a value must be a RoleSyntax whose name is a URI: use Roles")
	}
	return name.check()
}

func checkIetfValue(der []byte) error {
	values, ok := afterAuthority(der, asn1.SEQUENCE)
	if !ok || values.Empty() {
		return errors.New("its value must be an IetfAttrSyntax that lists something")
	}
	kind := asn1.Tag(values[0])
	for !values.Empty() {
		var value cryptobyte.String
		if !values.ReadASN1Element(&value, kind) || kind != asn1.OCTET_STRING && kind != asn1.OBJECT_IDENTIFIER && kind != asn1.UTF8String {
			return errors.New("it must list only octet strings, only OIDs or only UTF8Strings")
		}
		if err := checkElement(value); err != nil {
			return err
		}
	}
	return nil
}

func checkAccessIdentity(der []byte) error {
	var service, ident GeneralName
	s, ok := unwrap(der, asn1.SEQUENCE)
	if !ok || !readName(&s, &service) || !readName(&s, &ident) || !s.Empty() {
		return errors.New("a value must be a service and an identity, without authInfo")
	}
	return cmp.Or(service.check(), ident.check())
}

// checkUse checks the extensions that say how and where the AC is used.
func (c *Certificate) checkUse() error {
	if len(c.AuditIdentity) > 20 {
		return fmt.Errorf("the audit identity has %d octets, and may have 20 at most", len(c.AuditIdentity))
	}
	if c.Targets == nil {
		return nil
	}
	targets := c.Targets.all()
	if len(targets) == 0 {
		return errors.New("its targets are empty, so no server would take it: name one, or leave Targets nil")
	}
	return inField("target", checkEach(targets, GeneralName.check))
}

func (t Targets) all() []GeneralName { return slices.Concat(t.Names, t.Groups) }

// checkOneScheme applies the last rule of RFC 5755 section 6.
func (c *Certificate) checkOneScheme() error {
	if c.NoRevAvail && len(c.CRLDistributionPoints)+len(c.OCSPServers) > 0 {
		return errors.New("it has both noRevAvail and a pointer to revocation status, and may have only one of them")
	}
	return nil
}

func (c *Certificate) checkPointers() error {
	if len(c.CRLDistributionPoints) > 1 {
		return errors.New("it may have only one CRL distribution point (RFC 5755 section 4.3.5)")
	}
	return cmp.Or(
		c.checkOneScheme(),
		inField("CRL distribution point", checkEach(c.CRLDistributionPoints, checkDistributionPoint)),
		inField("OCSP server", checkEach(c.OCSPServers, func(s string) error { return checkURL(URI(s), "http") })),
		inField("issuing certificate", checkEach(c.IssuingCertificateURL, func(s string) error { return URI(s).check() })))
}

func checkDistributionPoint(point GeneralName) error {
	if point.tag == tagDirectoryName {
		return point.check()
	}
	return checkURL(point, "http", "ldap")
}

// checkURL also takes each scheme's form over TLS.
func checkURL(name GeneralName, schemes ...string) error {
	parsed, err := url.Parse(name.contents)
	if err != nil || name.tag != tagURI || !slices.ContainsFunc(schemes, func(s string) bool { return parsed.Scheme == s || parsed.Scheme == s+"s" }) {
		return fmt.Errorf("%s must be a URL with a scheme among %q", name, schemes)
	}
	return name.check()
}

func (c *Certificate) checkDelegation() error {
	switch {
	case c.Delegable && c.PathLength < Unlimited:
		return fmt.Errorf("path length %d is negative: use Unlimited for no limit", c.PathLength)
	case c.NoAssertion && !c.Delegable:
		return errors.New("with noAssertion it must be delegable, or it is of no use")
	case c.IssuedOnBehalfOf != nil:
		if err := c.IssuedOnBehalfOf.check(); err != nil {
			return inField("issuedOnBehalfOf", err)
		}
	}
	return inField("authorityAttributeIdentifier", checkEach(c.AuthorityAttributeIDs, IssuerSerial.check))
}

func checkExtraExtensions(extensions []Extension, allowCritical bool) error {
	if id, ok := repeatedExtension(extensions); ok {
		return fmt.Errorf("extension %s is given twice", id)
	}
	return checkEach(extensions, func(e Extension) error {
		switch _, known := codecFor(e.ID); {
		case e.ID.Equal(x509.OID{}):
			return errors.New("an extension has no ID")
		case known:
			return fmt.Errorf("extension %s is written from the template's own fields: set those", e.ID)
		case e.Critical && !allowCritical:
			return fmt.Errorf("extension %s may not be critical (RFC 5755 section 4.2.9)", e.ID)
		}
		return inField("extension "+e.ID.String(), checkElement(e.Value))
	})
}

// CheckMaySignACs applies RFC 5755 section 4.5 to an AA's PKC. [Create] and
// [Certificate.Verify] do so themselves.
func CheckMaySignACs(pkc *x509.Certificate) error {
	subject := Name(pkc.RawSubject)
	switch {
	case subject.isEmpty():
		return errors.New("the AA's certificate has an empty subject")
	case pkc.IsCA:
		return fmt.Errorf("%s is a CA, and RFC 5755 section 4.5 forbids a CA to issue attribute certificates: give the AA a certificate with CA:FALSE", subject)
	case pkc.KeyUsage != 0 && pkc.KeyUsage&(x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment) == 0:
		return fmt.Errorf("the keyUsage of %s does not allow signatures: give the AA a certificate with digitalSignature", subject)
	}
	return nil
}

// checkMaySignACRLs applies RFC 5280 section 4.2.1.3 to an AA's PKC.
func checkMaySignACRLs(pkc *x509.Certificate) error {
	if pkc.KeyUsage != 0 && pkc.KeyUsage&x509.KeyUsageCRLSign == 0 {
		return fmt.Errorf("the keyUsage of %s does not allow it to sign revocation lists: give the AA a certificate with cRLSign", Name(pkc.RawSubject))
	}
	return nil
}
