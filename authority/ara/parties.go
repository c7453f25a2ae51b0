package ara

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// Watch has the requests of a party withdrawn when a client deletes or renames
// their entry. It must come after [authority.Open], and before clients can write.
func Watch(store *directory.Store, aa *authority.Authority) {
	store.Watch(func(dir *directory.Tx, change directory.Change) error {
		if before, after := change.Before, change.After; before != nil && (after == nil || !after.DN.Equal(before.DN)) {
			return withdrawAll(aa.Join(dir, change.By.Name()), before.DN)
		}
		return nil
	})
}

// withdrawAll withdraws the undecided requests of a party who is gone. That
// includes expired ones, which a clock put back would make pending again.
func withdrawAll(tx *authority.Tx, party dn.DN) error {
	for _, id := range requestsByParty.Of(tx.Directory(), party) {
		r, err := load(tx, id)
		if err != nil {
			return err
		}
		if r.State != Pending && r.State != Expired {
			continue
		}
		r.State = Pending
		if err := decide(tx, r, Withdrawn, "its requester or holder was deleted or renamed"); err != nil {
			return err
		}
	}
	return requestsByParty.Clear(tx.Directory(), party)
}

// CountPending returns how many requests would be withdrawn if the entries of
// parties were deleted.
func CountPending(tx *authority.Tx, parties []dn.DN) (int, error) {
	if err := tx.RequireRegistrar("count other people's requests"); err != nil {
		return 0, err
	}
	pending := make(map[string]bool)
	for _, party := range parties {
		for _, id := range requestsByParty.Of(tx.Directory(), party) {
			r, err := load(tx, id)
			if err != nil {
				return 0, err
			}
			if r.State == Pending {
				pending[id] = true
			}
		}
	}
	return len(pending), nil
}
