package attrcert

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

var oidAAControls = mustOID("1.3.6.1.5.5.7.1.6")

// NewCertPool returns a pool of pkcs for [VerifyOptions]. Any pool will do
// there, unless a CA has a critical aaControls extension: crypto/x509 builds no
// path through such a CA, and this pool tells it that Verify handles that one.
func NewCertPool(pkcs ...*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, pkc := range pkcs {
		pool.AddCert(withControlsHandled(pkc))
	}
	return pool
}

func withControlsHandled(pkc *x509.Certificate) *x509.Certificate {
	if len(pkc.UnhandledCriticalExtensions) == 0 {
		return pkc
	}
	handled := *pkc
	handled.UnhandledCriticalExtensions = slices.DeleteFunc(slices.Clone(pkc.UnhandledCriticalExtensions), oidAAControls.EqualASN1OID)
	return &handled
}

// mayHaveKey reports whether pkc has that key identifier, as far as both are known.
func mayHaveKey(pkc *x509.Certificate, keyID []byte) bool {
	return len(keyID) == 0 || len(pkc.SubjectKeyId) == 0 || bytes.Equal(keyID, pkc.SubjectKeyId)
}

// errUntrusted says why none of issuers is the one that c names.
func (c *Certificate) errUntrusted(issuers []*x509.Certificate) error {
	switch id := c.Issuer.BaseCertificateID; {
	case id != nil && c.Issuer.Name() != nil:
		return CheckIssuer.fail("it was issued by %s with %s, which is not a trusted AA's", c.Issuer, id)
	case id != nil:
		return CheckIssuer.fail("it was issued with %s, which is not a trusted AA's", id)
	case len(issuers) == 1:
		return CheckIssuer.fail("it was issued by %s, but the only trusted AA is %s", c.Issuer, Name(issuers[0].RawSubject))
	}
	return CheckIssuer.fail("it was issued by %s, which is not a trusted AA", c.Issuer)
}

// signingKey describes c's authorityKeyIdentifier.
func (c *Certificate) signingKey() string {
	if c.AuthorityPKC != nil {
		return "the key in " + c.AuthorityPKC.String()
	}
	return fmt.Sprintf("the key with identifier %x", c.AuthorityKeyID)
}

// paths validates pkc, and returns its paths to roots. Without roots, the one
// path is pkc alone.
func (opts *VerifyOptions) paths(pkc *x509.Certificate, roots *x509.CertPool) ([][]*x509.Certificate, error) {
	pkc = withControlsHandled(pkc)
	subject, now := Name(pkc.RawSubject), opts.CurrentTime
	switch {
	case now.Before(pkc.NotBefore):
		return nil, fmt.Errorf("the certificate of %s is not valid before %s, and the time is %s", subject, formatTime(pkc.NotBefore), formatTime(now))
	case now.After(pkc.NotAfter):
		return nil, fmt.Errorf("the certificate of %s expired at %s, and the time is %s", subject, formatTime(pkc.NotAfter), formatTime(now))
	case len(pkc.UnhandledCriticalExtensions) > 0:
		return nil, fmt.Errorf("the certificate of %s has the unsupported critical extension %s", subject, pkc.UnhandledCriticalExtensions[0])
	case roots == nil:
		return opts.unrevoked([][]*x509.Certificate{{pkc}})
	}
	paths, err := pkc.Verify(x509.VerifyOptions{
		Roots:         roots,
		Intermediates: opts.Intermediates,
		CurrentTime:   now,
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	})
	if err != nil {
		return nil, fmt.Errorf("the certificate of %s, from %s, has no valid path to a trusted CA: %w", subject, Name(pkc.RawIssuer), err)
	}
	return opts.unrevoked(paths)
}

// unrevoked returns those of paths on which no PKC is revoked, or why there is none.
func (opts *VerifyOptions) unrevoked(paths [][]*x509.Certificate) (_ [][]*x509.Certificate, err error) {
	paths = slices.DeleteFunc(paths, func(path []*x509.Certificate) bool {
		err = opts.checkPathStatus(path)
		return err != nil
	})
	if len(paths) == 0 {
		return nil, err
	}
	return paths, nil
}

// An authority is an AA whose PKC is valid, and the attribute types of one AC
// that it may not issue.
type authority struct {
	pkc       *x509.Certificate
	forbidden []x509.OID
}

// bestAuthority returns the valid one of pkcs that may issue the most of attributes.
func (opts *VerifyOptions) bestAuthority(pkcs []*x509.Certificate, attributes []Attribute) (best authority, err error) {
	for _, pkc := range pkcs {
		if err = CheckMaySignACs(pkc); err != nil {
			continue
		}
		var paths [][]*x509.Certificate
		paths, err = opts.paths(pkc, opts.Roots)
		for _, path := range paths {
			var forbidden []x509.OID
			if forbidden, err = forbiddenOn(path, attributes); err == nil && (best.pkc == nil || len(forbidden) < len(best.forbidden)) {
				best = authority{pkc, forbidden}
			}
		}
	}
	if best.pkc == nil {
		return authority{}, err
	}
	return best, nil
}

// forbiddenOn returns the types among attributes that the aaControls on an
// AA's path rule out (RFC 5755 section 7.4).
func forbiddenOn(path []*x509.Certificate, attributes []Attribute) ([]x509.OID, error) {
	var all []aaControls
	for i, pkc := range path {
		value, ok := extensionOf(pkc, oidAAControls)
		if !ok {
			continue
		}
		var controls aaControls
		if !controls.read(value) {
			return nil, fmt.Errorf("the certificate of %s has malformed aaControls", Name(pkc.RawSubject))
		}
		if between := i - 1; controls.pathLength != Unlimited && between > controls.pathLength {
			return nil, fmt.Errorf("the aaControls of %s allow %d CAs between it and an AA, and there are %d", Name(pkc.RawSubject), controls.pathLength, between)
		}
		all = append(all, controls)
	}
	var forbidden []x509.OID
	for _, attribute := range attributes {
		if slices.ContainsFunc(all, func(c aaControls) bool { return c.forbids(attribute.Type) }) {
			forbidden = append(forbidden, attribute.Type)
		}
	}
	return forbidden, nil
}

type aaControls struct {
	pathLength          int
	permitted, excluded []x509.OID
	permitUnspecified   bool
}

func (c *aaControls) read(value cryptobyte.String) bool {
	c.permitUnspecified = true
	s, ok := unwrap(value, asn1.SEQUENCE)
	return ok && readLimit(&s, &c.pathLength) &&
		readOptional(&s, constructed(0), oidsInto(&c.permitted)) &&
		readOptional(&s, constructed(1), oidsInto(&c.excluded)) &&
		readBoolean(&s, asn1.BOOLEAN, &c.permitUnspecified) && s.Empty()
}

func (c *aaControls) forbids(typ x509.OID) bool {
	return slices.ContainsFunc(c.excluded, typ.Equal) || !c.permitUnspecified && !slices.ContainsFunc(c.permitted, typ.Equal)
}

func oidsInto(oids *[]x509.OID) func(cryptobyte.String) bool {
	return func(s cryptobyte.String) bool {
		for !s.Empty() {
			var oid x509.OID
			if !readOID(&s, &oid) {
				return false
			}
			*oids = append(*oids, oid)
		}
		return true
	}
}
