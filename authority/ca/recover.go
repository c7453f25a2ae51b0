package ca

import (
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
)

// The tables that must outlive a store's content if the CA is to stay the same.
const (
	// KeysTable holds the appliance's own keys, and counts the serials.
	KeysTable = string(keptPairs)
	// PKCsTable and RevocationsTable are all that the CA has issued and revoked.
	PKCsTable        = string(pkcs)
	RevocationsTable = string(revokedPKCs)
)

// Assign gives an unrevoked PKC to the entry that now has its holder's name.
func Assign(tx *directory.Tx, pkc *PKC) error {
	if err := pkcsByHolder.Add(tx, pkc.Holder, pkc.Serial); err != nil {
		return err
	}
	return publish.PKC.Add(tx, pkc.Holder, pkc.Pair.Certificate)
}

// IsHeld reports whether pkc is among what [Held] returns for its holder.
func IsHeld(tx *directory.Tx, pkc *PKC) bool { return pkcsByHolder.Has(tx, pkc.Holder, pkc.Serial) }

// Merge adds the PKCs and the revocations that only another state of the same
// CA has. It returns the PKCs that were held and are now revoked, and the added
// ones that are not revoked, which nobody holds.
func Merge(tx, other *directory.Tx) (revoked, added []*PKC, err error) {
	for pkc, err := range pkcs.Scan(other, "") {
		if err != nil {
			return nil, nil, err
		}
		key := serial.Key(pkc.Serial)
		revocation, err := revokedPKCs.Get(other, key)
		if err != nil {
			return nil, nil, err
		}
		known, held := tx.Table(PKCsTable).Get([]byte(key)) != nil, IsHeld(tx, pkc)
		switch {
		case revocation != nil && held:
			revoked = append(revoked, pkc)
		case revocation == nil && !known:
			added = append(added, pkc)
		}
		if err := pkcs.Put(tx, key, pkc); err != nil {
			return nil, nil, err
		}
		if revocation == nil {
			continue
		}
		if err := withdraw(tx, pkc, revocation); err != nil {
			return nil, nil, err
		}
	}
	return revoked, added, nil
}

// Check checks that each PKC is either revoked or held by an entry.
func Check(tx *directory.Tx) directory.Finding {
	return directory.Examine("PKCs", func(f *directory.Finding) {
		for pkc, err := range pkcs.Scan(tx, "") {
			if f.Checked++; f.Sound(err) {
				checkPKC(tx, pkc, f)
			}
		}
	})
}

func checkPKC(tx *directory.Tx, pkc *PKC, f *directory.Finding) {
	revocation, err := revokedPKCs.Get(tx, serial.Key(pkc.Serial))
	_, missing := tx.ObjectClasses(pkc.Holder)
	switch held := IsHeld(tx, pkc); {
	case !f.Sound(err):
	case revocation != nil && held:
		f.Faultf("PKC %s is revoked, but %s still holds it", pkc.Serial, pkc.Holder)
	case revocation == nil && (!held || missing != nil):
		f.Faultf("PKC %s of %s is not revoked, but no entry holds it", pkc.Serial, pkc.Holder)
	}
}
