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

func (ac *unrecordedAC) key() string     { return ac.KeyID + "/" + serial.Key(ac.Serial) }
func (ac *unrecordedAC) issued() *issued { return &issued{Serial: ac.Serial, NotAfter: ac.NotAfter} }

// unrecordedACs keeps the table of the ACs that have lost their records.
type unrecordedACs struct{ tx *Tx }

func (u unrecordedACs) add(der []byte, revocation *Revocation) error {
	parsed, err := attrcert.Parse(der)
	if err != nil {
		return fmt.Errorf("the record of an AC is damaged: %w", err)
	}
	ac := &unrecordedAC{hex.EncodeToString(parsed.AuthorityKeyID), parsed.SerialNumber.Text(16), parsed.NotAfter, revocation}
	return unrecorded.Put(u.tx.dir, ac.key(), ac)
}

// addPolicies adds the AC of each policy that before has.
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

// settle revokes the unrecorded ACs of a key that the AA has, and returns how many
// were not yet revoked. An AC whose record is back only gets its earlier revocation
// back.
func (u unrecordedACs) settle(keyID string) (revoked int, err error) {
	versions, err := policyVersions.All(u.tx.dir, "")
	if err != nil {
		return 0, err
	}
	isPolicy := make(map[string]bool)
	for _, version := range versions {
		isPolicy[version.Serial] = true
	}
	for ac, err := range unrecorded.Scan(u.tx.dir, keyID+"/") {
		if err != nil {
			return 0, err
		}
		c, err := certificates.Get(u.tx.dir, serial.Key(ac.Serial))
		switch {
		case err != nil:
		case c != nil:
			err = u.restoreRevocation(c, ac.Revocation)
		case isPolicy[ac.Serial]:
			err = u.putOnACRL(ac)
		case ac.Revocation.severity() < permanent:
			revoked++
			ac.Revocation = &Revocation{Time: u.tx.now, Reason: attrcert.CessationOfOperation, By: u.tx.caller}
			if err = unrecorded.Put(u.tx.dir, ac.key(), ac); err == nil {
				err = u.putOnACRL(ac)
			}
		default:
			err = u.putOnACRL(ac)
		}
		if err == nil && (c != nil || isPolicy[ac.Serial]) {
			err = unrecorded.Delete(u.tx.dir, ac.key())
		}
		if err != nil {
			return 0, err
		}
	}
	return revoked, nil
}

func (u unrecordedACs) putOnACRL(ac *unrecordedAC) error {
	if ac.Revocation == nil {
		return nil
	}
	return u.tx.list(ac.issued(), ac.Revocation)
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

// addAll adds every AC that before has a record of.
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
