package ca

import (
	"crypto"
	"io"
	"slices"
)

// A Missigner makes well-formed signatures of something else than it is given.
// Unlike a damaged signature, such a one cannot be mended.
type Missigner struct{ crypto.Signer }

// Sign implements [crypto.Signer].
func (m Missigner) Sign(random io.Reader, digest []byte, options crypto.SignerOpts) ([]byte, error) {
	other := slices.Clone(digest)
	other[0] ^= 1
	return m.Signer.Sign(random, other, options)
}
