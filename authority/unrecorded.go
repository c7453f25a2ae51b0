package authority

import (
	"encoding/hex"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/record"
)

// unrecorded holds what an ACRL needs of each AC whose record went in a reset or a
// restore, by the ID of its key and its serial. Such an AC is still out there,
// and would verify again if its key came back, from a backup or by import.
const unrecorded record.Table[unrecordedAC] = "stray-acs"

type unrecordedAC struct {
	KeyID      string      `json:"keyId"`
	Serial     string      `json:"serial"`
	NotAfter   time.Time   `json:"notAfter"`
	Revocation *Revocation `json:"revocation,omitempty"`
}

func (s *unrecordedAC) key() string     { return s.KeyID + "/" + serial.Key(s.Serial) }
func (s *unrecordedAC) issued() *issued { return &issued{Serial: s.Serial, NotAfter: s.NotAfter} }

// unrecordedACs keeps the table of the ACs that have lost their records.
type unrecordedACs struct{ tx *Tx }

func (u unrecordedACs) add(der []byte, revocation *Revocation) error {
	ac, err := attrcert.Parse(der)
	if err != nil {
		return fmt.Errorf("the record of an AC is damaged: %w", err)
	}
	s := &unrecordedAC{hex.EncodeToString(ac.AuthorityKeyID), ac.SerialNumber.Text(16), ac.NotAfter, revocation}
	return unrecorded.Put(u.tx.dir, s.key(), s)
}

// addPolicies notes the AC of each policy that before has.
func (u unrecordedACs) addPolicies(before *Tx) error {
	var successor *Revocation
	for version, err := range policyVersions.Backward(before.dir, "") {
		if err != nil {
			return err
		}
		if err := u.add(before.policyAC(version), successor); err != nil {
			return err
		}
		successor = &Revocation{Time: version.Set, Reason: attrcert.Superseded, By: version.By}
	}
	return nil
}

// settle deals with the unrecorded ACs of a key that the AA has. One whose record
// is back gets its revocation back. The others are revoked, and it returns how
// many of those were not yet.
func (u unrecordedACs) settle(keyID string) (revoked int, err error) {
	versions, err := policyVersions.All(u.tx.dir, "")
	if err != nil {
		return 0, err
	}
	isPolicy := make(map[string]bool)
	for _, version := range versions {
		isPolicy[version.Serial] = true
	}
	for s, err := range unrecorded.Scan(u.tx.dir, keyID+"/") {
		if err != nil {
			return 0, err
		}
		c, err := certificates.Get(u.tx.dir, serial.Key(s.Serial))
		switch {
		case err != nil:
		case c != nil:
			err = u.restoreRevocation(c, s.Revocation)
		case isPolicy[s.Serial]:
			err = u.putOnACRL(s)
		case s.Revocation.severity() < permanent:
			revoked++
			s.Revocation = &Revocation{Time: u.tx.now, Reason: attrcert.CessationOfOperation, By: u.tx.caller}
			if err = unrecorded.Put(u.tx.dir, s.key(), s); err == nil {
				err = u.putOnACRL(s)
			}
		default:
			err = u.putOnACRL(s)
		}
		if err == nil && (c != nil || isPolicy[s.Serial]) {
			err = unrecorded.Delete(u.tx.dir, s.key())
		}
		if err != nil {
			return 0, err
		}
	}
	return revoked, nil
}

func (u unrecordedACs) putOnACRL(s *unrecordedAC) error {
	if s.Revocation == nil {
		return nil
	}
	return u.tx.list(s.issued(), s.Revocation)
}

// restoreRevocation gives c a revocation of which the trail may have lost the event.
func (u unrecordedACs) restoreRevocation(c *Certificate, revocation *Revocation) error {
	if revocation.severity() <= c.Revocation.severity() {
		return nil
	}
	c.Revocation = revocation
	if err := u.tx.recordStatus(c, "as it was before a reset"); err != nil {
		return err
	}
	return u.tx.passDown(c)
}

// addAll notes every AC that before has a record of.
func (u unrecordedACs) addAll(before *Tx) error {
	for c, err := range certificates.Scan(before.dir, "") {
		if err != nil {
			return err
		}
		if err := u.add(c.DER, c.Revocation); err != nil {
			return err
		}
	}
	return u.addPolicies(before)
}
