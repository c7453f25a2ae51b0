package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"math"
	"math/big"
	"slices"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

var ds11 = xmltree.Namespace{URI: "http://www.w3.org/2009/xmldsig11#", Prefix: "ds11"}

// HasKeyOf reports whether one of certificates certifies the same key as
// presented, whatever else they say.
func HasKeyOf(certificates []*x509.Certificate, presented *x509.Certificate) bool {
	return slices.ContainsFunc(certificates, func(c *x509.Certificate) bool {
		return bytes.Equal(c.RawSubjectPublicKeyInfo, presented.RawSubjectPublicKeyInfo)
	})
}

// AddKeyInfo appends a KeyInfo that holds certificate to parent.
func AddKeyInfo(parent *etree.Element, certificate *x509.Certificate) {
	data := DS.Name("X509Data").Add(DS.Name("KeyInfo").Add(parent))
	DS.Name("X509Certificate").AddText(data, base64.StdEncoding.EncodeToString(certificate.Raw))
}

// ReadKeyInfos returns the keys in parent's KeyInfo children, each as a certificate.
func ReadKeyInfos(r *xmltree.Reader, parent *etree.Element) []*x509.Certificate {
	var keys []*x509.Certificate
	for _, keyInfo := range r.Children(parent, DS.Name("KeyInfo")) {
		found, err := readCertificates(r, keyInfo)
		if err == nil && len(found) == 0 { // beside a certificate, a key's value only repeats it
			found, err = readKeyValue(r, keyInfo)
		}
		if err != nil {
			r.FailAt(parent, "a certificate or key in <%s> cannot be read: %w", parent.Tag, err)
			return nil
		}
		keys = append(keys, found...)
	}
	return keys
}

// readCertificates returns the end of the chain in each X509Data. A chain is in no
// order (XML Signature 1.1 section 4.5.4), and the issuers' keys are not meant.
func readCertificates(r *xmltree.Reader, keyInfo *etree.Element) (leaves []*x509.Certificate, _ error) {
	var chains [][]*x509.Certificate
	issuers := make(map[string]bool)
	for _, data := range r.Children(keyInfo, DS.Name("X509Data")) {
		var chain []*x509.Certificate
		for _, el := range r.Children(data, DS.Name("X509Certificate")) {
			certificate, err := ParseCertificate(r.Base64(el))
			if err != nil {
				return nil, err
			}
			if chain = append(chain, certificate); !bytes.Equal(certificate.RawIssuer, certificate.RawSubject) {
				issuers[string(certificate.RawIssuer)] = true
			}
		}
		chains = append(chains, chain)
	}
	for _, chain := range chains {
		chain = slices.DeleteFunc(chain, func(c *x509.Certificate) bool { return issuers[string(c.RawSubject)] })
		if len(chain) > 0 { // a root may be left, if the CA between is missing
			leaves = append(leaves, chain[max(0, slices.IndexFunc(chain, func(c *x509.Certificate) bool { return !c.IsCA }))])
		}
	}
	return leaves, nil
}

var curves = map[string]elliptic.Curve{
	"urn:oid:1.2.840.10045.3.1.7": elliptic.P256(), "urn:oid:1.3.132.0.34": elliptic.P384(), "urn:oid:1.3.132.0.35": elliptic.P521(),
}

// readKeyValue returns the bare key in keyInfo, if it has one of a known form
// (XML Signature 1.1 sections 4.5.2 and 4.5.9).
func readKeyValue(r *xmltree.Reader, keyInfo *etree.Element) (_ []*x509.Certificate, err error) {
	value := r.Optional(keyInfo, DS.Name("KeyValue"))
	rsaValue, ecValue := r.Optional(value, DS.Name("RSAKeyValue")), r.Optional(value, ds11.Name("ECKeyValue"))
	curve := curves[xmltree.Attr(r.Optional(ecValue, ds11.Name("NamedCurve")), "URI")]

	var key crypto.PublicKey
	switch encoded := r.Optional(keyInfo, ds11.Name("DEREncodedKeyValue")); {
	case rsaValue != nil:
		number := func(name string) *big.Int { return new(big.Int).SetBytes(r.Base64(r.One(rsaValue, DS.Name(name)))) }
		modulus, exponent := number("Modulus"), number("Exponent")
		if exponent.Cmp(big.NewInt(math.MaxInt32)) > 0 {
			r.FailAt(rsaValue, "the <Exponent> has %d bits: it is usually AQAB", exponent.BitLen())
		}
		key = &rsa.PublicKey{N: modulus, E: int(exponent.Int64())}
	case curve != nil:
		key, err = ecdsa.ParseUncompressedPublicKey(curve, r.Base64(r.One(ecValue, ds11.Name("PublicKey"))))
	case encoded != nil:
		key, err = x509.ParsePKIXPublicKey(r.Base64(encoded))
	default:
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	certificate, err := wrapKey(key, nil, nil)
	return []*x509.Certificate{certificate}, err
}

// ParseCertificate reads a certificate that counts for its key alone. If
// crypto/x509 refuses another part of it, such as a negative serial or an odd
// extension, the result is a new certificate with its names and its key.
func ParseCertificate(der []byte) (*x509.Certificate, error) {
	certificate, refusal := x509.ParseCertificate(der)
	if refusal == nil {
		return certificate, nil
	}
	var loose struct {
		TBS struct {
			Version                                           int `asn1:"optional,explicit,tag:0"`
			Serial, Algorithm, Issuer, Validity, Subject, Key asn1.RawValue
		}
	}
	if _, err := asn1.Unmarshal(der, &loose); err != nil {
		return nil, refusal
	}
	key, err := x509.ParsePKIXPublicKey(loose.TBS.Key.FullBytes)
	if err != nil {
		return nil, refusal
	}
	if certificate, err = wrapKey(key, loose.TBS.Subject.FullBytes, loose.TBS.Issuer.FullBytes); err == nil {
		return certificate, nil
	}
	return wrapKey(key, nil, nil) // the names are what it refuses
}

// wrapKey puts key into a certificate, the form in which keys are kept. The names
// may be nil. Its signature means nothing, and is the same each time.
func wrapKey(key crypto.PublicKey, subject, issuer []byte) (*x509.Certificate, error) {
	template := x509.Certificate{SerialNumber: big.NewInt(1)}
	template.Subject.CommonName = "a bare key"
	parent := template
	template.RawSubject, parent.RawSubject = subject, issuer
	der, err := x509.CreateCertificate(nil, &template, &parent, key, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}
