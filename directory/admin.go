package directory

import (
	"cmp"
	"fmt"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
)

// adminTable has the administrator's name, unless that is the default one. If
// the name lies outside the suffix, the table has the entry too. So no search,
// export or publisher meets that entry, and a backup has it.
const adminTable = "administrator"

var adminNameKey, adminEntryKey = []byte("name"), []byte("entry")

func (s *Store) defaultAdmin() dn.DN { return s.Suffix().Child("cn", AdminLogin) }

// chooseAdmin settles the administrator's name while the store is being opened.
func (s *Store) chooseAdmin() error {
	return s.View(func(tx *Tx) error {
		if s.config.Admin.IsRoot() {
			s.rules.Admin = tx.recordedAdmin()
			return nil
		}
		s.rules.Admin = s.config.Admin
		if s.Suffix().Within(s.Admin()) || isAboutServer(s.Admin()) {
			return fmt.Errorf("the administrator cannot be %s: give --admin-dn a name of its own, such as %s", s.Admin(), s.defaultAdmin())
		}
		err := tx.store.checkName(s.Admin())
		if err == nil {
			_, err = tx.store.naming(s.Admin())
		}
		if err != nil {
			return fmt.Errorf("--admin-dn: %w", err)
		}
		return nil
	})
}

func (tx *Tx) recordedAdmin() dn.DN {
	name, err := dn.Parse(cmp.Or(string(tx.Table(adminTable).Get(adminNameKey)), tx.store.defaultAdmin().String()))
	if err != nil {
		panic(packed.ErrDamaged)
	}
	return name
}

// RecordAdmin notes that the store's content is for [Store.Admin]. It returns the
// account of the administrator that the content had before, who may be the same.
// If not, an entry outside the suffix is removed.
func (tx *Tx) RecordAdmin() (former Account, err error) {
	name, table := tx.recordedAdmin(), tx.Table(adminTable)
	if former = tx.Account(name); name.Equal(tx.store.Admin()) {
		return former, nil
	}
	if !name.Within(tx.Suffix()) {
		former = row{Record: table.Get(adminEntryKey)}.account(name)
	}
	if err := table.Delete(adminEntryKey); err != nil {
		return former, err
	}
	return former, table.Put(adminNameKey, []byte(tx.store.Admin().String()))
}

// isOutsideAdmin reports whether name is the administrator's, and lies outside the suffix.
func (s *Store) isOutsideAdmin(name dn.DN) bool {
	return name.Equal(s.Admin()) && !name.Within(s.Suffix())
}

// rowNamed returns the row of a name. That of an administrator outside the suffix has no key.
func (tx *Tx) rowNamed(name dn.DN) row {
	if tx.store.isOutsideAdmin(name) {
		return row{Record: tx.Table(adminTable).Get(adminEntryKey)}
	}
	return tx.row(tx.store.key(name))
}

// replaceOutsideAdmin is [Tx.replace] for the one entry that has no key.
func (tx *Tx) replaceOutsideAdmin(before, after row) error {
	if tx.client != nil {
		tx.client.changed = append(tx.client.changed, rowChange{before, after})
	}
	return tx.Table(adminTable).Put(adminEntryKey, after.Record)
}

// checkAdmin checks the entry of an administrator outside the suffix.
func (tx *Tx) checkAdmin(f *Finding) {
	if name := tx.recordedAdmin(); !name.Within(tx.Suffix()) {
		f.Checked++
		if _, err := tx.readWhole(row{Record: tx.Table(adminTable).Get(adminEntryKey)}); err != nil {
			f.Faultf("the entry of the administrator, %s, cannot be read to its end", name)
		}
	}
}
