package clients

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/pmibox/pmibox/directory"
)

// Check checks the stored clients. It checks no rights.
func Check(tx *directory.Tx) directory.Finding {
	return records.Examine(tx, "clients", func(key string, r *Record) error {
		switch hasSecret := r.SecretHash != nil; {
		case r.ID != key:
			return fmt.Errorf("the record is that of %.200q", r.ID)
		case r.Instance == "" || r.Secret != "" || hasSecret && len(r.SecretHash) != sha256.Size:
			return errors.New("its secret is not stored as a salted hash")
		case r.Public == (hasSecret || r.Keys != ""):
			return fmt.Errorf("it is marked as %s, which does not agree with its secret and keys", r.Type())
		}
		return r.check()
	})
}
