package authority

import (
	"fmt"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
)

// TablesKeptByRestore names the tables that a backup must not replace in a store
// that has an authority.
func TablesKeptByRestore() []string {
	return []string{ca.KeysTable, string(acrlUpdates), string(unrecorded)}
}

// TablesKeptByReset names the tables that a reset must not empty.
func TablesKeptByReset() []string {
	return append(TablesKeptByRestore(), ca.PKCsTable, ca.RevocationsTable)
}

// CompleteReset sets the AA up anew, with key as its only one, in a store that was
// emptied and has the entries of a seed. Before is the store as it was. The CA
// stays, so the users' PKCs are revoked as the transaction ends, but for those
// that [PKCs.Keep] has kept. If the key is seeded, so are its ACs, but for the
// untouched ones that the seed asks for again.
func CompleteReset(tx *Tx, before *directory.Tx, key FirstKey) error {
	if err := tx.requireAdmin("reset the lab"); err != nil {
		return err
	}
	detail := fmt.Sprintf("the trail before had %d events", audit.Count(before))
	if err := tx.audit(audit.Event{Action: "store.reset", Detail: detail}); err != nil {
		return err
	}
	if err := (unrecordedACs{tx}).addAll(tx.a.Join(before, tx.caller)); err != nil {
		return err
	}
	held, err := ca.AllHeld(before)
	if err != nil {
		return err
	}
	tx.dir.Defer("revoke the PKCs from before a reset", func() error { return tx.PKCs().revokeUnheld(held, "the lab was reset") })
	return tx.begin(key, tx.a.Join(before, tx.caller))
}
