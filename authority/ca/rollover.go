package ca

import (
	"crypto"
	"crypto/x509"
	"strconv"

	"github.com/pmibox/pmibox/directory"
)

// maxFormer is how many certificates of replaced keys are kept for a purpose.
const maxFormer = 3

// formerPurpose is where the certificate lies that was replaced n rollovers ago.
func formerPurpose(purpose string, n int) string { return purpose + "-former-" + strconv.Itoa(n) }

// RollOver makes key the one that [CA.Keep] returns for purpose. Of the key before
// it only the certificate remains, among [Former].
func (c *CA) RollOver(tx *directory.Tx, purpose string, profile Profile, key crypto.Signer) (KeyPair, error) {
	stored, err := keptPairs.Get(tx, purpose)
	for n := 1; err == nil && stored != nil && n <= maxFormer; n++ {
		newer := &StoredPair{Certificate: stored.Certificate}
		if stored, err = keptPairs.Get(tx, formerPurpose(purpose, n)); err == nil {
			err = keptPairs.Put(tx, formerPurpose(purpose, n), newer)
		}
	}
	if err != nil {
		return KeyPair{}, err
	}
	if err := keptPairs.Delete(tx, purpose); err != nil {
		return KeyPair{}, err
	}
	return c.Keep(tx, purpose, profile, func() (crypto.Signer, error) { return key, nil })
}

// Former returns the certificates of the last few keys that [CA.RollOver] has
// replaced for purpose, the newest first.
func Former(tx *directory.Tx, purpose string) (certificates []*x509.Certificate, _ error) {
	for n := 1; ; n++ {
		stored, err := keptPairs.Get(tx, formerPurpose(purpose, n))
		if stored == nil {
			return certificates, err
		}
		pair, err := stored.Parse()
		if err != nil {
			return nil, err
		}
		certificates = append(certificates, pair.Certificate)
	}
}
