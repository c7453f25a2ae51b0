package authority

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/record"
)

// strays holds what an ACRL needs of each AC whose record went in a reset or a
// restore, by the ID of its key and its serial. Such an AC is still out there,
// and would verify again if its key came back, from a backup or by import.
const strays record.Table[stray] = "stray-acs"

type stray struct {
	KeyID      string      `json:"keyId"`
	Serial     string      `json:"serial"`
	NotAfter   time.Time   `json:"notAfter"`
	Revocation *Revocation `json:"revocation,omitempty"`
}

func (s *stray) key() string     { return s.KeyID + "/" + serial.Key(s.Serial) }
func (s *stray) issued() *issued { return &issued{Serial: s.Serial, NotAfter: s.NotAfter} }

func (tx *Tx) noteStray(der []byte, revocation *Revocation) error {
	ac, err := attrcert.Parse(der)
	if err != nil {
		return fmt.Errorf("the record of an AC is damaged: %w", err)
	}
	s := &stray{hex.EncodeToString(ac.AuthorityKeyID), ac.SerialNumber.Text(16), ac.NotAfter, revocation}
	return strays.Put(tx.dir, s.key(), s)
}

// noteStrayPolicies notes the AC of each policy that before has.
func (tx *Tx) noteStrayPolicies(before *Tx) error {
	var successor *Revocation
	for version, err := range policyVersions.Backward(before.dir, "") {
		if err != nil {
			return err
		}
		if err := tx.noteStray(before.policyAC(version), successor); err != nil {
			return err
		}
		successor = &Revocation{Time: version.Set, Reason: attrcert.Superseded, By: version.By}
	}
	return nil
}

// settleStrays deals with the strays of a key that the AA has. One whose record
// is back gets its revocation back. The others are revoked, and it returns how
// many of those were not yet.
func (tx *Tx) settleStrays(keyID string) (revoked int, err error) {
	versions, err := policyVersions.All(tx.dir, "")
	if err != nil {
		return 0, err
	}
	isPolicy := make(map[string]bool)
	for _, version := range versions {
		isPolicy[version.Serial] = true
	}
	for s, err := range strays.Scan(tx.dir, keyID+"/") {
		if err != nil {
			return 0, err
		}
		c, err := certificates.Get(tx.dir, serial.Key(s.Serial))
		switch {
		case err != nil:
		case c != nil:
			err = cmp.Or(tx.returnRevocation(c, s.Revocation), strays.Delete(tx.dir, s.key()))
		case isPolicy[s.Serial]:
			err = cmp.Or(tx.listStray(s), strays.Delete(tx.dir, s.key()))
		case s.Revocation.weight() < forGood:
			revoked++
			s.Revocation = &Revocation{Time: tx.now, Reason: attrcert.CessationOfOperation, By: tx.caller}
			err = cmp.Or(tx.listStray(s), strays.Put(tx.dir, s.key(), s))
		default:
			err = tx.listStray(s)
		}
		if err != nil {
			return 0, err
		}
	}
	return revoked, nil
}

func (tx *Tx) listStray(s *stray) error {
	if s.Revocation == nil {
		return nil
	}
	return tx.list(s.issued(), s.Revocation)
}

// returnRevocation gives c a revocation of which the trail may have lost the event.
func (tx *Tx) returnRevocation(c *Certificate, revocation *Revocation) error {
	if revocation.weight() <= c.Revocation.weight() {
		return nil
	}
	c.Revocation = revocation
	if err := tx.recordStatus(c, "as it was before a reset"); err != nil {
		return err
	}
	return tx.passDown(c)
}
