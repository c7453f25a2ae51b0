package child

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"runtime"
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
)

// newKey returns one of the size that pmibox signs with.
func newKey() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) }

func digestOf(n int) []byte {
	digest := sha256.Sum256([]byte(strconv.Itoa(n)))
	return digest[:]
}

// signing keeps every core signing.
func signing() (*measure.Load, error) {
	key, err := newKey()
	sign := func(n int) error {
		_, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digestOf(n))
		return err
	}
	return &measure.Load{Callers: slices.Repeat([]measure.Operation{sign}, runtime.GOMAXPROCS(0))}, err
}

// verification has one caller, as the decisions in process do.
func verification() (*measure.Load, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	digest := digestOf(0)
	signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest)
	verify := func(int) error { return rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, digest, signature) }
	return &measure.Load{Callers: []measure.Operation{verify}}, err
}
