package authority

import (
	"time"

	"github.com/pmibox/pmibox/directory/login"
)

// The operations in this file name nobody, so they need no caller.

// Changes returns how many events of each action the audit trail has.
func (a *Authority) Changes() (map[string]uint64, error) { return a.tally.Count(a.config.Store) }

// NextUpdate returns that of the ACRL: when it goes stale, unless it is renewed.
func (a *Authority) NextUpdate() (next time.Time, err error) {
	err = a.View(login.Trusted(a.name), func(tx *Tx) error {
		edition, err := acrlEditions.Get(tx.dir, latestEdition)
		if edition != nil {
			next = edition.ThisUpdate.Add(acrlLifetime)
		}
		return err
	})
	return next, err
}
