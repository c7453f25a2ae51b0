// Package xmlsig makes and checks enveloped XML signatures as SAML core
// section 5 profiles them, on top of goxmldsig.
package xmlsig

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// DS is the namespace of XML signatures.
var DS = xmltree.Namespace{URI: dsig.Namespace, Prefix: "ds"}

// A Signer signs with SHA-256 and exclusive canonicalization. It is safe for
// concurrent use.
type Signer struct{ context *dsig.SigningContext }

// NewSigner returns a signer with an RSA or ECDSA key and its certificate.
func NewSigner(key crypto.Signer, certificate []byte) (*Signer, error) {
	if public, ok := key.Public().(*ecdsa.PublicKey); ok {
		key = fixedWidthSigner{key, scalarSize(public)}
	}
	context, err := dsig.NewSigningContext(key, [][]byte{certificate})
	if err != nil {
		return nil, err
	}
	if context.GetSignatureMethodIdentifier() == "" {
		return nil, errors.New("XML signatures need an RSA or ECDSA key")
	}
	context.Canonicalizer = exclusive{}
	return &Signer{context}, nil
}

// WithPrefix returns a signer that writes its signatures with another prefix.
func (s *Signer) WithPrefix(prefix string) *Signer {
	context := *s.context
	context.Prefix = prefix
	return &Signer{&context}
}

// Sign signs el in place. Its first child must be its Issuer, after which
// SAML's schemas want the signature.
func (s *Signer) Sign(el *etree.Element) error {
	signature, err := s.context.ConstructSignature(el, true)
	if err != nil {
		return fmt.Errorf("signing <%s>: %w", el.Tag, err)
	}
	el.InsertChildAt(1, signature)
	return nil
}

// IsSigned reports whether el claims to be signed.
func IsSigned(el *etree.Element) bool { return len(xmltree.Children(el, DS.Name("Signature"))) > 0 }

// Verify checks that one of keys signed el, and returns what was signed.
//
// This is the trust boundary: believe the returned element, and nothing in el.
// The keys are trusted as given, so their certificates' dates and whatever
// KeyInfo says do not matter.
func Verify(el *etree.Element, keys []*x509.Certificate) (*etree.Element, error) {
	el = xmltree.Detach(el)
	value, err := signatureValue(el)
	if err != nil {
		return nil, err
	}
	dropComments(el)
	var r xmltree.Reader
	signature := r.Base64(value)

	err = errors.New("no key is registered to check it with")
	for _, key := range keys {
		value.SetText(base64.StdEncoding.EncodeToString(asGoSignature(key, signature)))
		context := dsig.NewDefaultValidationContext(&dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{key}})
		context.Clock = dsig.NewFakeClockAt(key.NotBefore)
		var signed *etree.Element
		if signed, err = context.Validate(el); err == nil {
			return signed, nil
		}
	}
	return nil, fmt.Errorf("the signature of <%s> does not verify: it was changed after signing, or signed with another key (%w)",
		el.Tag, cmp.Or(r.Err(), err))
}

// dropComments does what a reference by ID does before any transform, and
// goxmldsig does not (XML Signature 1.1 section 4.4.3.3).
func dropComments(el *etree.Element) {
	for _, child := range slices.Backward(el.Child) {
		switch child := child.(type) {
		case *etree.Comment:
			el.RemoveChild(child)
		case *etree.Element:
			dropComments(child)
		}
	}
}

// signatureValue checks that el has one signature, which refers to el alone,
// and returns its value. It removes the KeyInfo.
func signatureValue(el *etree.Element) (*etree.Element, error) {
	if !IsSigned(el) {
		return nil, fmt.Errorf("<%s> is not signed", el.Tag)
	}
	var r xmltree.Reader
	signature := r.One(el, DS.Name("Signature"))
	info := r.One(signature, DS.Name("SignedInfo"))
	if method := r.One(info, DS.Name("CanonicalizationMethod")); method != nil && method.FindElement("InclusiveNamespaces[@PrefixList]") != nil {
		r.Failf("the signature in <%s> has InclusiveNamespaces in its CanonicalizationMethod, which is not supported: leave it out", el.Tag)
	}
	reference := r.One(info, DS.Name("Reference"))
	if uri, own := xmltree.Attr(reference, "URI"), "#"+r.Required(el, "ID"); uri != own {
		r.Failf("the signature in <%s> refers to %.60q and not to that element, %.60q", el.Tag, uri, own)
	}
	for _, keyInfo := range xmltree.Children(signature, DS.Name("KeyInfo")) {
		signature.RemoveChild(keyInfo)
	}
	return r.One(signature, DS.Name("SignatureValue")), r.Err()
}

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

// ReadKeyInfos returns the certificates in parent's KeyInfo children.
func ReadKeyInfos(r *xmltree.Reader, parent *etree.Element) []*x509.Certificate {
	var certificates []*x509.Certificate
	for _, keyInfo := range xmltree.Children(parent, DS.Name("KeyInfo")) {
		for _, data := range xmltree.Children(keyInfo, DS.Name("X509Data")) {
			// Any after the first are its issuers, whose keys are not meant.
			if all := xmltree.Children(data, DS.Name("X509Certificate")); len(all) > 0 {
				certificate, err := x509.ParseCertificate(r.Base64(all[0]))
				if err != nil {
					r.FailAt(parent, "a certificate in <%s> cannot be read: %w", parent.Tag, err)
					return nil
				}
				certificates = append(certificates, certificate)
			}
		}
	}
	return certificates
}
