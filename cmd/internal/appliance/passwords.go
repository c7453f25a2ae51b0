package appliance

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// Passwords are those of the administrator and of the lab's users.
type Passwords struct{ Admin, User string }

// An account is entries that share one password, and the file that holds it.
// The store has only its hash.
type account struct {
	file    string
	given   string // by a flag
	entries []dn.DN
}

var passwordFiles = []string{AdminPasswordFile, UserPasswordFile}

// passwords returns what the password files hold, by name. One may have been deleted.
func (f Files) passwords() map[string]string {
	known := make(map[string]string)
	for _, file := range passwordFiles {
		if password, _ := f.Read(file); len(password) > 0 {
			known[file] = string(password)
		}
	}
	return known
}

func (a *Appliance) accounts() []account {
	accounts := []account{{AdminPasswordFile, a.config.AdminPassword, []dn.DN{a.Admin}}}
	if len(a.state.LabUsers) > 0 {
		users := account{file: UserPasswordFile, given: a.config.UserPassword}
		for _, user := range a.state.LabUsers {
			users.entries = append(users.entries, user.DN)
		}
		accounts = append(accounts, users)
	}
	return accounts
}

// generatePasswords makes one up for each account that no flag gives one. A
// password from the seed stays good beside it. The file is written before the
// transaction ends, since nothing else would know the password afterwards.
func (a *Appliance) generatePasswords(tx *directory.Tx) error {
	for _, account := range a.accounts() {
		if err := a.Files.remove(account.file); err != nil { // from a first start that was cut off
			return err
		}
		if account.given != "" {
			continue
		}
		password := rand.Text()
		if err := account.add(tx, password); err != nil {
			return err
		}
		if err := a.Files.writeSecret(account.file, []byte(password)); err != nil {
			return err
		}
		a.state.Unshown = append(a.state.Unshown, account.file)
	}
	return nil
}

// applyPasswords stores each password that a flag gives and that is not the
// known one, and so leaves alone one that was since changed over LDAP. The
// caller must write the files of the accounts returned, once the transaction
// is stored: a start that is cut off in between is then made up by the next.
func (a *Appliance) applyPasswords(tx *directory.Tx, known map[string]string) (applied []account, err error) {
	for _, account := range a.accounts() {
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
		if err := setHashes(tx, name, []byte(directory.HashPassword(password))); err != nil {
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
		hashes := append(entry.Values(userPassword), []byte(directory.HashPassword(password)))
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

// announce hands out the generated passwords that no start has shown yet.
func (a *Appliance) announce() error {
	if len(a.state.Unshown) == 0 {
		return nil
	}
	unshown := func(file, given string) string {
		if given != "" || !slices.Contains(a.state.Unshown, file) {
			return ""
		}
		password, _ := a.Files.Read(file) // one that was deleted cannot be shown
		return string(password)
	}
	a.Generated = Passwords{unshown(AdminPasswordFile, a.config.AdminPassword), unshown(UserPasswordFile, a.config.UserPassword)}
	a.state.Unshown = nil
	return a.store.Update(func(tx *directory.Tx) error { return states.Put(tx, stateKey, &a.state) })
}

// passwordHashes returns those of each account's entries, by the key of the DN.
func (a *Appliance) passwordHashes(tx *directory.Tx) map[string][][]byte {
	hashes := make(map[string][][]byte)
	for _, account := range a.accounts() {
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
func (a *Appliance) keepPasswords(tx *directory.Tx, known map[string]string, hashes map[string][][]byte) (err error) {
	for _, account := range a.accounts() {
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
