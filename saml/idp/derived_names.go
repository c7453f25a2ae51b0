package idp

import (
	"crypto"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"

	"github.com/pmibox/pmibox/directory"
)

// pseudonymPurpose names the secret of the persistent names.
const pseudonymPurpose = "persistent-names"

// DerivePersistentNames has the persistent names follow from key, so that they are
// the same in every store that has it. A [Server] that exists already keeps its own.
func DerivePersistentNames(tx *directory.Tx, key crypto.Signer) error {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	secret, err := hkdf.Key(sha256.New, der, nil, pseudonymPurpose, sha256.Size)
	if err != nil {
		return err
	}
	return secrets.Put(tx, pseudonymPurpose, new(hex.EncodeToString(secret)))
}
