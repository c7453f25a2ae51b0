package authority

import (
	"crypto/x509"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

const (
	// acrlLifetime is the time from an ACRL's thisUpdate to its nextUpdate.
	acrlLifetime = 24 * time.Hour
	// acrlRenewal is the age at which an ACRL is signed anew.
	acrlRenewal = time.Hour
)

// acrlUpdates records when the latest ACRL was signed. Its counter is the CRL number.
const acrlUpdates record.Table[acrlUpdate] = "acrl"

const latestKey = "latest"

type acrlUpdate struct {
	ThisUpdate time.Time `json:"thisUpdate"`
}

// skipCRLNumbers is for a key that may have signed ACRLs elsewhere. Nothing here knows
// their numbers, so the next one is the time in milliseconds, which rises faster.
func (tx *Tx) skipCRLNumbers() error {
	return tx.dir.Table(string(acrlUpdates)).SkipSequence(uint64(max(tx.a.config.RealNow().UnixMilli(), 0)))
}

// republish has the ACRL signed and published once, as the transaction ends.
func (tx *Tx) republish() { tx.dir.Defer("publish the ACRL", tx.publishACRL) }

// publishACRL signs the same list with each of the AA's keys. A verifier who
// trusts only one of them, or fetches only one list, still learns of every
// revocation.
func (tx *Tx) publishACRL() error {
	template, err := tx.nextACRL()
	if err != nil {
		return err
	}
	template.OmitOnlyACs = true // the AA is no CA, so the list cannot be taken for one of PKCs
	pairs, err := tx.keyPairs()
	if err != nil {
		return err
	}
	lists := make([][]byte, len(pairs))
	for i, pair := range pairs {
		list, err := attrcert.CreateRevocationList(template, pair.Certificate, pair.Key)
		if err != nil {
			return fmt.Errorf("signing the ACRL: %w", err)
		}
		lists[i] = list.Raw
	}
	return publish.ACRL.Replace(tx.dir, tx.a.name, lists...)
}

func (tx *Tx) nextACRL() (*attrcert.RevocationList, error) {
	entries, err := tx.listed()
	if err != nil {
		return nil, err
	}
	number, err := acrlUpdates.Next(tx.dir)
	if err != nil {
		return nil, err
	}
	return &attrcert.RevocationList{
		Number:     new(big.Int).SetUint64(number),
		ThisUpdate: tx.now,
		NextUpdate: tx.now.Add(acrlLifetime),
		Entries:    entries,
	}, acrlUpdates.Put(tx.dir, latestKey, &acrlUpdate{tx.now})
}

// ACRL returns the DER of the ACRL as the key with the given ID signed it, or
// as the current key did if the ID is empty.
func (tx *Tx) ACRL(id string) ([]byte, error) {
	keys, err := tx.Keys()
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(keys, func(key *x509.Certificate) bool { return id == "" || strings.EqualFold(KeyID(key), id) })
	if i < 0 {
		return nil, access.Refuse(access.NotFound, "the AA has no key with the ID %.60q", id)
	}
	entry, err := tx.dir.Entry(tx.a.name)
	if err != nil {
		return nil, err
	}
	if lists := publish.ACRL.Values(entry); len(lists) == len(keys) { // in the order of the keys
		return lists[i], nil
	}
	return nil, fmt.Errorf("%s holds no ACRL of the key %s", tx.a.name, KeyID(keys[i]))
}

// RenewACRL is [Authority.RenewACRL] as a part of tx, for whoever moves the clock.
func (tx *Tx) RenewACRL() error {
	due, err := tx.acrlIsDue()
	if due {
		tx.republish()
	}
	return err
}

// RenewACRL signs the ACRL anew if it has grown old. It writes nothing
// otherwise, so it can be called often.
func (a *Authority) RenewACRL() error {
	var due bool
	err := a.View(login.Trusted(a.name), func(tx *Tx) (err error) {
		due, err = tx.acrlIsDue()
		return err
	})
	if err != nil || !due {
		return err
	}
	return a.Update(login.Trusted(a.name), (*Tx).publishACRL)
}

func (tx *Tx) acrlIsDue() (bool, error) {
	latest, err := acrlUpdates.Get(tx.dir, latestKey)
	if err != nil || latest == nil {
		return true, err
	}
	// A list from the future, after the clock was put back, is as useless as an old one.
	age := tx.now.Sub(latest.ThisUpdate)
	return age < 0 || age >= acrlRenewal, nil
}

// NextUpdate returns the time at which the ACRL goes stale, unless it is renewed.
func (a *Authority) NextUpdate() (next time.Time, err error) {
	err = a.View(login.Trusted(a.name), func(tx *Tx) error {
		latest, err := acrlUpdates.Get(tx.dir, latestKey)
		if latest != nil {
			next = latest.ThisUpdate.Add(acrlLifetime)
		}
		return err
	})
	return next, err
}
