package recovery

import (
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
)

// clientTables names the tables outside the authority that say how clients are set
// up, and so outlive both a reset and a restore.
func clientTables() []string {
	return append(idp.PersistentTables(), string(nodes.Table), login.TokensTable)
}

// Reset empties the store of tx, which must not have been written yet, and has
// load seed it. Once load has the entries there, it must call rekey, which
// gives the AA key as its only one.
func Reset(store *directory.Store, tx *directory.Tx, aa *authority.Authority, key authority.FirstKey, load func(rekey func() error) error) error {
	return store.View(func(before *directory.Tx) error {
		if err := tx.Empty(slices.Concat(authority.TablesKeptByReset(), clientTables())...); err != nil {
			return err
		}
		return load(func() error { return authority.CompleteReset(aa.Join(tx, store.Admin()), before, key) })
	})
}

// Fits refuses a store that is another appliance's. Its revocations could not
// be kept, and its clients would lose their keys and tokens.
func (b *Backup) Fits(store *directory.Store) error {
	return store.View(func(tx *directory.Tx) error {
		id, err := identity(tx)
		const advice = "restore it into an empty data folder, and serve that"
		switch {
		case err != nil || id == "":
			return err
		case !b.BaseDN.Equal(store.Suffix()):
			return access.Refuse(access.Conflict, "the backup holds the base DN %s, and this appliance %s: %s", b.BaseDN, store.Suffix(), advice)
		case b.CA != id:
			return access.Refuse(access.Conflict, "the backup is of another appliance, whose CA has the key %.40s, not %s: %s", b.CA, id, advice)
		}
		lab, err := keyID(tx, IdentifyingKey)
		if err == nil && b.Lab != "" && b.Lab != lab {
			return access.Refuse(access.Conflict, "the backup is of another appliance, which only shares this one's CA: %s", advice)
		}
		return err
	})
}

// Restore loads b into the store of tx, which must not have been written yet.
// Once the records are there, it calls open for the store's authority.
func (b *Backup) Restore(store *directory.Store, tx *directory.Tx, open func() (*authority.Authority, error)) (result authority.Restoration, err error) {
	if err := b.Fits(store); err != nil {
		return result, err
	}
	err = store.View(func(before *directory.Tx) error {
		id, err := identity(before)
		if err != nil {
			return err
		}
		if err := b.load(tx, id != ""); err != nil {
			return err
		}
		if err := ara.ContinueNumbers(tx, before); err != nil {
			return err
		}
		aa, err := open()
		switch {
		case err != nil:
		case id == "":
			result, err = authority.CompleteFirstRestore(aa.Join(tx, store.Admin()), b.Taken)
		default:
			result, err = authority.CompleteRestore(aa.Join(tx, store.Admin()), before, b.Taken)
		}
		return err
	})
	return result, err
}

func (b *Backup) load(tx *directory.Tx, seeded bool) error {
	var spared []string
	if seeded {
		spared = slices.Concat(authority.TablesKeptByRestore(), clientTables())
	}
	_, dump, err := b.open()
	if err == nil {
		err = tx.Load(dump, spared...)
	}
	if err != nil {
		return access.Refuse(access.Invalid, "the backup is damaged: %w", err)
	}
	return nil
}
