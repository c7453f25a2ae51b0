package authority

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// A Restoration says what became of a backup.
type Restoration struct {
	Taken  time.Time `json:"taken"` // when the backup was taken
	BaseDN string    `json:"baseDn"`
	// Merged is set if there was a store, whose revocations were kept.
	Merged bool `json:"merged"`
	// How many ACs and PKCs were revoked because the backup does not have them.
	RevokedACs  int `json:"revokedAcs"`
	RevokedPKCs int `json:"revokedPkcs"`
}

// CompleteFirstRestore completes the loading of a backup into a store that had no authority.
func CompleteFirstRestore(tx *Tx, taken time.Time) (Restoration, error) {
	if err := tx.skipCRLNumbers(); err != nil {
		return Restoration{}, err
	}
	return recordRestore(tx, Restoration{Taken: taken}, "into an empty store")
}

// CompleteRestore completes the loading of a backup over a store of the same CA,
// which before shows as it was. What was revoked or suspended there stays so,
// what the backup lacks is revoked, and the keys and the trail go on.
func CompleteRestore(tx *Tx, before *directory.Tx, taken time.Time) (Restoration, error) {
	r := &reconciliation{Tx: tx, before: tx.a.Join(before, tx.caller), result: Restoration{Taken: taken, Merged: true}}
	for _, step := range []func() error{r.trail, r.counters, r.keys, r.acs, r.unrecorded, r.pkcs, r.policy, r.foreignACRLs} {
		if err := step(); err != nil {
			return Restoration{}, err
		}
	}
	return recordRestore(tx, r.result, fmt.Sprintf("revoking %d ACs and %d PKCs", r.result.RevokedACs, r.result.RevokedPKCs))
}

func recordRestore(tx *Tx, result Restoration, how string) (Restoration, error) {
	if err := tx.requireAdmin("restore a backup"); err != nil {
		return Restoration{}, err
	}
	tx.republish()
	result.BaseDN = tx.a.config.Store.Suffix().String()
	return result, tx.audit(audit.Event{Action: "store.restore", Detail: fmt.Sprintf("the backup of %s, %s", stamp(result.Taken), how)})
}

// A reconciliation brings into a loaded backup what must not go back.
type reconciliation struct {
	*Tx
	before *Tx
	result Restoration
}

const sinceBackup = "the backup that was restored does not have it"

func (r *reconciliation) trail() error { return audit.Merge(r.dir, r.before.dir) }

// counters sees to it that no serial or version gets a number that another had.
func (r *reconciliation) counters() error {
	for _, table := range []string{string(certificates), string(policyVersions)} {
		if err := r.dir.Table(table).SkipSequence(r.before.dir.Table(table).Sequence()); err != nil {
			return err
		}
	}
	return nil
}

// keys puts the store's keys after those that only the backup has. The current
// one stays current, since the backup's may have been replaced for a reason.
func (r *reconciliation) keys() error {
	own, err := r.keyPairs()
	if err != nil {
		return err
	}
	kept, err := r.before.keyPairs()
	if err != nil {
		return err
	}
	for key := range r.dir.Table(string(signingKeys)).Scan(nil) {
		if err := signingKeys.Delete(r.dir, string(key)); err != nil {
			return err
		}
	}
	own = slices.DeleteFunc(own, func(pair ca.KeyPair) bool {
		return slices.ContainsFunc(kept, func(k ca.KeyPair) bool { return KeyID(k.Certificate) == KeyID(pair.Certificate) })
	})
	for _, pair := range slices.Backward(slices.Concat(kept, own)) {
		if err := r.storeKey(pair); err != nil {
			return err
		}
	}
	return nil
}

// acs first gives every record its place, and only then follows the chains.
func (r *reconciliation) acs() error {
	var changed, added []string
	for c, err := range certificates.Scan(r.before.dir, "") {
		if err != nil {
			return err
		}
		own, err := certificates.Get(r.dir, serial.Key(c.Serial))
		switch {
		case err != nil:
		case own == nil:
			added, err = append(added, c.Serial), r.add(c)
		case c.Revocation.severity() > own.Revocation.severity():
			own.Revocation = c.Revocation
			changed, err = append(changed, c.Serial), r.store(own)
		}
		if err != nil {
			return err
		}
	}
	if err := r.each(added, r.revokeAdded); err != nil {
		return err
	}
	return r.each(changed, r.passDown)
}

// each loads a record just before it is used, since one before may change it.
func (r *reconciliation) each(serials []string, do func(*Certificate) error) error {
	for _, number := range serials {
		c, err := r.load(number)
		if err != nil {
			return err
		}
		if err := do(c); err != nil {
			return err
		}
	}
	return nil
}

// store stores a record whose events are already in the trail.
func (r *reconciliation) store(c *Certificate) error {
	if c.Revocation != nil {
		if err := r.list(&c.issued, c.Revocation); err != nil {
			return err
		}
	}
	return r.save(c)
}

// add stores an AC that the backup lacks. Its holder may still look it up,
// unless the name is now another entry's.
func (r *reconciliation) add(c *Certificate) error {
	if c.Revocation.severity() < permanent {
		r.result.RevokedACs++
	}
	if certificatesByHolder.Has(r.before.dir, c.Holder, c.Serial) && r.isSameEntry(c.Holder) {
		if err := certificatesByHolder.Add(r.dir, c.Holder, c.Serial); err != nil {
			return err
		}
	}
	return r.store(c)
}

func (r *reconciliation) isSameEntry(name dn.DN) bool {
	now, nowErr := r.dir.Entry(name)
	then, thenErr := r.before.dir.Entry(name)
	return nowErr == nil && thenErr == nil && now.Text("entryUUID") == then.Text("entryUUID")
}

func (r *reconciliation) revokeAdded(c *Certificate) error {
	return r.revoke(c, attrcert.CessationOfOperation, sinceBackup)
}

// unrecorded revokes the ACs that have lost their records, and the store's policies
// that the backup lacks.
func (r *reconciliation) unrecorded() error {
	if err := (unrecordedACs{r.Tx}).addPolicies(r.before); err != nil {
		return err
	}
	keys, err := r.Keys()
	if err != nil {
		return err
	}
	for _, key := range keys {
		revoked, err := unrecordedACs{r.Tx}.settle(KeyID(key))
		if err != nil {
			return err
		}
		r.result.RevokedACs += revoked
	}
	return nil
}

func (r *reconciliation) pkcs() error {
	revoked, added, err := ca.Merge(r.dir, r.before.dir)
	if err != nil {
		return err
	}
	for _, pkc := range revoked {
		if err := r.PKCs().unbind(pkc); err != nil {
			return err
		}
	}
	r.result.RevokedPKCs = len(added)
	return r.PKCs().revokeUnheld(added, sinceBackup)
}

// policy signs the backup's policy anew if a later one has revoked its AC.
func (r *reconciliation) policy() error {
	version, err := policyVersions.Last(r.dir)
	if err != nil || version == nil {
		return err
	}
	if listing, err := r.listing(&version.issued); err != nil || listing == nil {
		return err
	}
	_, err = r.RestorePolicy(version.Number)
	return err
}

// foreignACRLs loads again the lists of other AAs that the store had, as far
// as they are newer than the backup's and their issuers trusted.
func (r *reconciliation) foreignACRLs() error {
	// An entry that is missing holds no list.
	then, _ := r.before.dir.Entry(r.a.otherAuthorities())
	now, _ := r.dir.Entry(r.a.otherAuthorities())
	for _, der := range publish.ACRL.Values(then) {
		if publish.ACRL.Holds(now, der) {
			continue
		}
		_, err := r.OtherAAs().LoadACRL(der)
		if _, refused := errors.AsType[*access.Refusal](err); err != nil && !refused {
			return err
		}
	}
	return nil
}
