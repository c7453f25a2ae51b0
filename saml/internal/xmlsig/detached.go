package xmlsig

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	dsig "github.com/russellhaering/goxmldsig"
)

// The Redirect binding signs a query string, with the algorithms of XML Signature.
var algorithms = map[string]x509.SignatureAlgorithm{
	dsig.RSASHA1SignatureMethod:     x509.SHA1WithRSA, // still the default of pysaml2 and others
	dsig.RSASHA256SignatureMethod:   x509.SHA256WithRSA,
	dsig.RSASHA384SignatureMethod:   x509.SHA384WithRSA,
	dsig.RSASHA512SignatureMethod:   x509.SHA512WithRSA,
	dsig.ECDSASHA1SignatureMethod:   x509.ECDSAWithSHA1,
	dsig.ECDSASHA256SignatureMethod: x509.ECDSAWithSHA256,
	dsig.ECDSASHA384SignatureMethod: x509.ECDSAWithSHA384,
	dsig.ECDSASHA512SignatureMethod: x509.ECDSAWithSHA512,
}

// Algorithm returns the identifier of the signer's algorithm.
func (s *Signer) Algorithm() string { return s.context.GetSignatureMethodIdentifier() }

// SignText returns a signature of text.
func (s *Signer) SignText(text string) ([]byte, error) { return s.context.SignString(text) }

// VerifyText checks that one of keys made signature of text.
func VerifyText(text, algorithm string, signature []byte, keys []*x509.Certificate) error {
	known, ok := algorithms[algorithm]
	switch {
	case !ok:
		return fmt.Errorf("the SigAlg %.100q is not supported: use %s", algorithm, dsig.RSASHA256SignatureMethod)
	case len(keys) == 0:
		return errors.New("the query string is signed, and no key is registered to check it with")
	}
	if !signedByOneOf(keys, known, []byte(text), signature) {
		return fmt.Errorf("the signature of the query string does not verify: %w", errAltered)
	}
	return nil
}

func signedByOneOf(keys []*x509.Certificate, algorithm x509.SignatureAlgorithm, signed, signature []byte) bool {
	return slices.ContainsFunc(keys, func(key *x509.Certificate) bool {
		return key.CheckSignature(algorithm, signed, asGoSignature(key, signature)) == nil
	})
}
