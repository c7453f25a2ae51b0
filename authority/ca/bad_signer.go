package ca

import (
	"crypto"
	"io"
	"slices"
)

// A BadSigner makes well-formed signatures of something else than it is given.
// Unlike a damaged signature, such a one cannot be mended.
type BadSigner struct{ crypto.Signer }

// Sign implements [crypto.Signer].
func (m BadSigner) Sign(random io.Reader, digest []byte, options crypto.SignerOpts) ([]byte, error) {
	other := slices.Clone(digest)
	other[0] ^= 1
	return m.Signer.Sign(random, other, options)
}
