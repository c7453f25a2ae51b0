package login

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// accountChanges is the table that has, for each DN, the last change that ended
// its logins. A value is a random number, followed by the ID of the login that
// made the change. The hashes of the password cannot serve instead, since each
// reset gives them new salts, and a reset leaves an unchanged account bound.
const accountChanges = "login-departures"

// An accountVersion differs from all earlier ones once the account's entry has
// got another password, or has left its name or the active state, even if it comes back.
type accountVersion struct{ uuid, lastChange string }

func readAccount(tx *directory.Tx, name dn.DN) (directory.Account, accountVersion) {
	account := tx.Account(name)
	return account, accountVersion{account.UUID, string(tx.Table(accountChanges).Get([]byte(name.Key())))}
}

// noteChange watches the writes of clients for those that end logins. A PKC
// needs no note, since the AA revokes it when its holder leaves.
func (a *Authenticator) noteChange(tx *directory.Tx, c directory.Change) error {
	if c.Before == nil {
		return nil
	}
	passwords := c.Before.Values("userPassword")
	left := c.After == nil || !c.After.DN.Equal(c.Before.DN)
	switch {
	case left && passwords == nil:
		return nil
	case left, a.becameInactive(tx, c):
		return endLogins(tx, c.Before.DN, nil)
	case !slices.EqualFunc(passwords, c.After.Values("userPassword"), bytes.Equal):
		author, _ := c.By.(*Principal)
		return endLogins(tx, c.Before.DN, author)
	}
	return nil
}

// endLogins ends the logins of a name, but for that of author, which may be nil.
func endLogins(tx *directory.Tx, name dn.DN, author *Principal) error {
	change := binary.BigEndian.AppendUint64(nil, rand.Uint64())
	if author != nil {
		change = binary.BigEndian.AppendUint64(change, author.id)
	}
	return tx.Table(accountChanges).Put([]byte(name.Key()), change)
}

func (p *Principal) checkAccount(tx *directory.Tx) error {
	account, now := readAccount(tx, p.name)
	switch {
	case now.uuid == "" || now.uuid != p.account.uuid:
		return access.Refuse(access.Unauthenticated, "%s was deleted or renamed after it logged in", p.name)
	case now.lastChange != p.account.lastChange && !p.made(now.lastChange):
		return access.Refuse(access.Unauthenticated, "the password, the state or the name of %s was changed after it logged in: log in again", p.name)
	}
	return p.checkState(tx, account.Status)
}

// made reports whether p is the author of a change. Clients expect to stay
// bound after they have changed their own password.
func (p *Principal) made(change string) bool {
	return len(change) == 16 && binary.BigEndian.Uint64([]byte(change[8:])) == p.id
}
