// Package xmlsig makes and checks enveloped XML signatures as SAML core
// section 5 profiles them. It signs with goxmldsig.
package xmlsig

import (
	"crypto"
	"crypto/ecdsa"
	"errors"
	"fmt"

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
	context.Canonicalizer = canonicalizer{}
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
