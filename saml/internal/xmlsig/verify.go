package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"math"
	"strings"

	_ "crypto/sha1" // for the digests
	_ "crypto/sha256"
	_ "crypto/sha512"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// IsSigned reports whether el claims to be signed.
func IsSigned(el *etree.Element) bool { return len(xmltree.Children(el, DS.Name("Signature"))) > 0 }

// Verify checks that one of keys signed el, and returns what was signed.
//
// This is the trust boundary: believe the returned element, and nothing in el.
// The keys are trusted as given, so their certificates' dates and whatever
// KeyInfo says do not matter. No ID is ever looked up: the digest is of el itself,
// and the result is parsed from the very bytes that were digested.
//
// Goxmldsig's validator has no part in it. That canonicalizes some valid documents
// wrongly, takes no other canonicalizer, and admits more than SAML's profile does.
func Verify(el *etree.Element, keys []*x509.Certificate) (*etree.Element, error) {
	s, err := readSignature(el)
	if err != nil {
		return nil, err
	}
	signed, err := s.validate(keys)
	if err != nil {
		return nil, fmt.Errorf("the signature of <%s> does not verify: %w", el.Tag, err)
	}
	return signed, nil
}

// A signature is the one Signature of an element, which refers to that element alone.
type signature struct {
	parent, element, info *etree.Element
	value                 []byte
}

func readSignature(el *etree.Element) (signature, error) {
	if !IsSigned(el) {
		return signature{}, fmt.Errorf("<%s> is not signed", el.Tag)
	}
	var r xmltree.Reader
	s := signature{parent: el, element: r.One(el, DS.Name("Signature"))}
	s.info = r.One(s.element, DS.Name("SignedInfo"))
	reference := r.One(s.info, DS.Name("Reference"))
	if uri, own := xmltree.Attr(reference, "URI"), "#"+r.Required(el, "ID"); uri != own {
		r.Failf("the signature in <%s> refers to %.60q and not to that element, %.60q", el.Tag, uri, own)
	}
	s.value = r.Base64(r.One(s.element, DS.Name("SignatureValue")))
	return s, r.Err()
}

var digests = map[string]crypto.Hash{
	"http://www.w3.org/2000/09/xmldsig#sha1":        crypto.SHA1,
	"http://www.w3.org/2001/04/xmlenc#sha256":       crypto.SHA256,
	"http://www.w3.org/2001/04/xmldsig-more#sha384": crypto.SHA384,
	"http://www.w3.org/2001/04/xmlenc#sha512":       crypto.SHA512,
}

var errAltered = errors.New("it was changed after signing, or signed with another key")

// validate is core validation (XML Signature 1.1 section 3.2). The
// reference is followed only once a trusted key is known to have signed it.
func (s signature) validate(keys []*x509.Certificate) (*etree.Element, error) {
	if len(keys) == 0 {
		return nil, errors.New("no key is registered to check it with")
	}
	info, err := s.signedInfo(keys)
	if err != nil {
		return nil, err
	}
	var r xmltree.Reader
	reference := r.One(info, DS.Name("Reference"))
	transform := readTransforms(&r, reference)
	method, digest := r.Required(r.One(reference, DS.Name("DigestMethod")), "Algorithm"), r.Base64(r.One(reference, DS.Name("DigestValue")))
	if _, known := digests[method]; !known {
		r.Failf("the DigestMethod %.100q is not supported: use SHA-256", method)
	}
	if r.Err() != nil {
		return nil, r.Err()
	}
	transform.omitted, transform.comments = s.element, false // a reference by ID has no comments (section 4.4.3.3)
	content, err := transform.Canonicalize(s.parent)
	if err != nil {
		return nil, err
	}
	hash := digests[method].New()
	hash.Write(content)
	if !bytes.Equal(hash.Sum(nil), digest) {
		return nil, errAltered
	}
	return xmltree.ParseLarge(content, math.MaxInt) // it has the elements of s.parent, and may have more bytes
}

// signedInfo returns the SignedInfo as one of keys signed it.
func (s signature) signedInfo(keys []*x509.Certificate) (*etree.Element, error) {
	var r xmltree.Reader
	c := readCanonicalizer(&r, r.One(s.info, DS.Name("CanonicalizationMethod")))
	method := r.Required(r.One(s.info, DS.Name("SignatureMethod")), "Algorithm")
	if _, known := algorithms[method]; !known {
		r.Failf("the SignatureMethod %.100q is not supported: use %s", method, dsig.RSASHA256SignatureMethod)
	}
	if r.Err() != nil {
		return nil, r.Err()
	}
	info, err := c.Canonicalize(s.info)
	if err != nil {
		return nil, err
	}
	if !signedByOneOf(keys, algorithms[method], info, s.value) {
		return nil, errAltered
	}
	return xmltree.Parse(info)
}

// readTransforms admits what SAML core section 5.4.4 does: the enveloped-signature
// transform, and then a canonicalization, whose default is Canonical XML 1.0.
func readTransforms(r *xmltree.Reader, reference *etree.Element) canonicalizer {
	transforms := xmltree.Children(r.One(reference, DS.Name("Transforms")), DS.Name("Transform"))
	switch {
	case len(transforms) == 0 || len(transforms) > 2 || xmltree.Attr(transforms[0], "Algorithm") != dsig.EnvelopedSignatureAltorithmId.String():
		r.Failf("its transforms must be %s and then at most a canonicalization", dsig.EnvelopedSignatureAltorithmId)
	case len(transforms) == 2:
		return readCanonicalizer(r, transforms[1])
	}
	return canonicalizer{inclusive: true}
}

var canonicalizers = map[dsig.AlgorithmID]canonicalizer{
	dsig.CanonicalXML10ExclusiveAlgorithmId:             {},
	dsig.CanonicalXML10ExclusiveWithCommentsAlgorithmId: {comments: true},
	dsig.CanonicalXML10RecAlgorithmId:                   {inclusive: true},
	dsig.CanonicalXML10WithCommentsAlgorithmId:          {inclusive: true, comments: true},
	dsig.CanonicalXML11AlgorithmId:                      {inclusive: true, version11: true},
	dsig.CanonicalXML11WithCommentsAlgorithmId:          {inclusive: true, version11: true, comments: true},
}

var inclusiveNamespaces = xmltree.Namespace{URI: dsig.CanonicalXML10ExclusiveAlgorithmId.String()}.Name("InclusiveNamespaces")

// readCanonicalizer reads a CanonicalizationMethod or a Transform.
func readCanonicalizer(r *xmltree.Reader, method *etree.Element) canonicalizer {
	algorithm := r.Required(method, "Algorithm")
	c, known := canonicalizers[dsig.AlgorithmID(algorithm)]
	if !known {
		r.Failf("the canonicalization %.100q is not supported: use %s", algorithm, c.Algorithm())
	}
	c.prefixes = make(map[string]bool)
	for prefix := range strings.FieldsSeq(xmltree.Attr(r.Optional(method, inclusiveNamespaces), "PrefixList")) {
		if prefix == "#default" {
			prefix = ""
		}
		c.prefixes[prefix] = true
	}
	return c
}
