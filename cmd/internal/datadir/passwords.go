package datadir

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// Passwords has the passwords of the administrator and of the example lab's users.
type Passwords struct{ Admin, User string }

// An account is a set of entries that share one password, and the file that holds it.
// The store has only its hash.
type account struct {
	file    string
	given   string // by a flag
	entries []dn.DN
}

var passwordFiles = []string{labfiles.AdminPassword, labfiles.UserPassword}

// passwords returns what the password files hold, or are about to, by name.
func (d *Dir) passwords() map[string]string {
	if d.pending.passwords != nil {
		return maps.Clone(d.pending.passwords)
	}
	return readPasswords(d.Files)
}

// readPasswords returns what the password files hold, by name. A user may have deleted one.
func readPasswords(files labfiles.Dir) map[string]string {
	known := make(map[string]string)
	for _, file := range passwordFiles {
		if password, _ := files.Read(file); len(password) > 0 {
			known[file] = string(password)
		}
	}
	return known
}

func (d *Dir) accounts() []account {
	accounts := []account{{labfiles.AdminPassword, d.config.AdminPassword, []dn.DN{d.Store.Admin()}}}
	if len(d.State.Users) > 0 {
		users := account{file: labfiles.UserPassword, given: d.config.UserPassword}
		for _, user := range d.State.Users {
			users.entries = append(users.entries, user.DN)
		}
		accounts = append(accounts, users)
	}
	return accounts
}

// generatePasswords generates a password for each account that is given none. A
// password from the seed stays good beside it. The file is written before the
// transaction ends, since nothing else would know the password afterwards.
func (d *Dir) generatePasswords(tx *directory.Tx) error {
	for _, account := range d.accounts() {
		if err := d.Files.Remove(account.file); err != nil { // from a first start that was cut off
			return err
		}
		if account.given != "" {
			continue
		}
		password := rand.Text()
		if err := account.add(tx, password); err != nil {
			return err
		}
		if err := d.Files.WriteSecret(account.file, []byte(password)); err != nil {
			return err
		}
		d.State.Unshown = append(d.State.Unshown, account.file)
	}
	return nil
}

// applyPasswords stores each password that a flag gives and that is not the
// known one, and so leaves alone one that was since changed over LDAP. The
// caller must write the files of the accounts returned, once the transaction
// is stored: a start that is cut off in between is then made up by the next.
func (d *Dir) applyPasswords(tx *directory.Tx, known map[string]string) (applied []account, err error) {
	for _, account := range d.accounts() {
		if account.given == "" || account.given == known[account.file] {
			continue
		}
		if err := account.store(tx, account.given); err != nil {
			return nil, err
		}
		applied = append(applied, account)
	}
	return applied, nil
}

func (account account) store(tx *directory.Tx, password string) error {
	for _, name := range account.entries {
		if err := setHashes(tx, name, tx.HashPassword(password)); err != nil {
			return err
		}
	}
	return nil
}

// add stores a password beside those of the seed. Each round of exporting and
// seeding brings one more of those, so the oldest makes way.
func (account account) add(tx *directory.Tx, password string) error {
	for _, name := range account.entries {
		entry, err := tx.Entry(name)
		if err != nil {
			return err
		}
		hashes := append(entry.Values(userPassword), tx.HashPassword(password))
		if err := setHashes(tx, name, hashes[max(0, len(hashes)-directory.MaxPasswords):]...); err != nil {
			return err
		}
	}
	return nil
}

const userPassword = "userPassword"

func setHashes(tx *directory.Tx, name dn.DN, hashes ...[]byte) error {
	set := directory.Modification{Op: directory.ModifyReplace, Attribute: directory.Attribute{Name: userPassword, Values: hashes}}
	err := tx.Modify(name, set)
	// In slapd the administrator's password is configuration, so a seeded entry may have no class for it.
	if refusal, ok := errors.AsType[*directory.Error](err); ok && refusal.Code == directory.ObjectClassViolation {
		class := directory.Attribute{Name: "objectClass", Values: [][]byte{[]byte("simpleSecurityObject")}}
		err = tx.Modify(name, directory.Modification{Op: directory.ModifyAdd, Attribute: class}, set)
	}
	if err != nil {
		return fmt.Errorf("the password of %s: %w", name, err)
	}
	return nil
}

// TakeGeneratedPasswords returns the generated passwords that no start has shown
// yet, and records that they have been shown.
func (d *Dir) TakeGeneratedPasswords() (Passwords, error) {
	if len(d.State.Unshown) == 0 {
		return Passwords{}, nil
	}
	unshown := func(file, given string) string {
		if given != "" || !slices.Contains(d.State.Unshown, file) {
			return ""
		}
		password, _ := d.Files.Read(file) // one that was deleted cannot be shown
		return string(password)
	}
	generated := Passwords{unshown(labfiles.AdminPassword, d.config.AdminPassword), unshown(labfiles.UserPassword, d.config.UserPassword)}
	d.State.Unshown = nil
	return generated, d.Store.Update(func(tx *directory.Tx) error { return states.Put(tx, stateKey, &d.State) })
}

// passwordHashes returns the password hashes of each account's entries, by the key of the DN.
func (d *Dir) passwordHashes(tx *directory.Tx) map[string][][]byte {
	hashes := make(map[string][][]byte)
	for _, account := range d.accounts() {
		for _, name := range account.entries {
			if entry, err := tx.Entry(name); err == nil {
				hashes[name.Key()] = entry.Values(userPassword)
			}
		}
	}
	return hashes
}

// keepPasswords gives the newly seeded accounts the passwords that clients
// have: that of the flag, or else that of the file, or else the earlier hashes.
// An account that had none gets a new one. It notes in known what the files
// are to hold.
func (d *Dir) keepPasswords(tx *directory.Tx, known map[string]string, hashes map[string][][]byte) (err error) {
	for _, account := range d.accounts() {
		switch {
		case account.given != "":
			known[account.file] = account.given
			err = account.store(tx, account.given)
		case known[account.file] == "" && account.hasAny(hashes):
			err = account.storeHashes(tx, hashes)
		default:
			known[account.file] = cmp.Or(known[account.file], rand.Text())
			err = account.add(tx, known[account.file])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (account account) hasAny(hashes map[string][][]byte) bool {
	return slices.ContainsFunc(account.entries, func(name dn.DN) bool { return hashes[name.Key()] != nil })
}

func (account account) storeHashes(tx *directory.Tx, hashes map[string][][]byte) error {
	for _, name := range account.entries {
		if err := setHashes(tx, name, hashes[name.Key()]...); err != nil {
			return err
		}
	}
	return nil
}
