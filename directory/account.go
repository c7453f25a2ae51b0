package directory

import (
	"context"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// An Account is what a login needs to know of an entry.
type Account struct {
	Name dn.DN // as the entry spells it
	// UUID tells the entry from any other that had or will have its name. It is
	// empty if there is no entry.
	UUID           string
	PasswordHashes [][]byte
	// Status is nil if the account is active at all times, and has no password policy.
	Status *ppolicy.Account
}

// Account returns the account of the entry with this name.
func (tx *Tx) Account(name dn.DN) Account {
	r := tx.rowNamed(name)
	account := r.account(name)
	if r.exists() {
		account.Status = tx.statusOf(r, name)
	}
	return account
}

func (r row) account(name dn.DN) Account {
	if !r.exists() {
		return Account{Name: name}
	}
	if string(r.Name()) != name.String() {
		name = r.name()
	}
	return Account{Name: name, UUID: r.uuid(), PasswordHashes: slices.Collect(slices.Clone(r.Get(userPassword)).All())}
}

// MatchPassword returns the one of hashes that plain matches, or nil. It waits
// for a free core, and takes as long without hashes as with a wrong password.
func (s *Store) MatchPassword(ctx context.Context, hashes [][]byte, plain []byte) ([]byte, error) {
	return s.passwords.Match(ctx, hashes, plain)
}

// CheckName refuses a DN that no entry could have under the present schema.
func (s *Store) CheckName(name dn.DN) error { return s.currentSchema().checkName(name) }
