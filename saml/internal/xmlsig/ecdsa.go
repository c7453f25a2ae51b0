package xmlsig

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/asn1"
	"io"
	"math/big"
)

// An ECDSA signature in XML is r and s side by side, each as wide as the
// curve's order (XML Signature 1.1 section 6.4.3). Goxmldsig writes
// the ASN.1 of Go's crypto packages instead, which no other software reads.

type ecdsaSignature struct{ R, S *big.Int }

func scalarSize(key *ecdsa.PublicKey) int { return (key.Params().N.BitLen() + 7) / 8 }

// A fixedWidthSigner gives its signatures in the form of XML.
type fixedWidthSigner struct {
	crypto.Signer
	size int
}

func (s fixedWidthSigner) Sign(rand io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	der, err := s.Signer.Sign(rand, digest, opts)
	if err != nil {
		return nil, err
	}
	var parsed ecdsaSignature
	if _, err := asn1.Unmarshal(der, &parsed); err != nil {
		return nil, err
	}
	signature := make([]byte, 2*s.size)
	parsed.R.FillBytes(signature[:s.size])
	parsed.S.FillBytes(signature[s.size:])
	return signature, nil
}

// asGoSignature turns an ECDSA signature in the form of XML into ASN.1. It returns
// any other unchanged, including one that a peer's goxmldsig wrote in ASN.1.
func asGoSignature(key *x509.Certificate, signature []byte) []byte {
	public, ok := key.PublicKey.(*ecdsa.PublicKey)
	if !ok || len(signature) != 2*scalarSize(public) {
		return signature
	}
	half := len(signature) / 2
	der, err := asn1.Marshal(ecdsaSignature{new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:])})
	if err != nil {
		return signature
	}
	return der
}
