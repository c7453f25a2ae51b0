package directory

import "github.com/pmibox/pmibox/directory/dn"

// ReferralFilter finds the entries that stand for a subtree on another server (RFC 3296).
const ReferralFilter = "(objectClass=referral)"

// referralNames are the names of the referral entries in one version of the store.
type referralNames struct {
	version uint64
	names   []dn.DN
}

// Referrals returns the names of the referral entries, parents first. Every LDAP operation
// asks, so the answer is kept until the next write. The caller must not change it.
// To the store itself a referral is an ordinary entry.
func (s *Store) Referrals() ([]dn.DN, error) {
	version := s.Version()
	if known := s.referrals.Load(); known != nil && known.version == version {
		return known.names, nil
	}
	found := &referralNames{version: version}
	err := s.View(func(tx *Tx) error {
		for entry, err := range tx.Entries(ReferralFilter) {
			if err != nil {
				return err
			}
			found.names = append(found.names, entry.DN)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.referrals.Store(found)
	return found.names, nil
}
