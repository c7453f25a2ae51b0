package appliance

import (
	"cmp"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/directory"
)

// A replacement is what DATA/lab must learn of a reset or a restore. No file
// is touched until the store has its new content.
type replacement struct {
	formerUsers []LabUser
	passwords   map[string]string // by file; one that is missing is not known
}

// replace runs fill, which gives the store and a.state new content, in one
// transaction, and clears the lab controls. If that fails, all are as they were.
func (a *Appliance) replace(passwords map[string]string, fill func(*directory.Tx) error) (replacement, error) {
	defer headroom.Spare()()
	former, undo := a.state, func() {}
	err := a.store.Update(func(tx *directory.Tx) error {
		undo = a.panel.Reset() // here, where no other write can see the clock move
		if err := fill(tx); err != nil {
			return err
		}
		return states.Put(tx, stateKey, &a.state)
	})
	if err != nil {
		a.state = former
		undo()
	}
	return replacement{former.LabUsers, passwords}, err
}

func (a *Appliance) writeReplaced(done replacement) error {
	err := a.removeFilesOfGone(done.formerUsers)
	for _, file := range passwordFiles {
		if password, known := done.passwords[file]; known {
			err = cmp.Or(err, a.Files.writeSecret(file, []byte(password)))
		} else {
			err = cmp.Or(err, a.Files.remove(file))
		}
	}
	return cmp.Or(err, a.writeFiles())
}

func (a *Appliance) backup() ([]byte, error) {
	return recovery.Take(a.store, a.realNow(), a.Files.passwords())
}

// restore loads b. Once its records are there it calls open, which must leave
// the authority ready for use. A password that a flag gives wins, as at a start.
func (a *Appliance) restore(b *recovery.Backup, open func(*directory.Tx) error) (result authority.Restoration, done replacement, err error) {
	passwords := make(map[string]string)
	maps.Copy(passwords, b.Passwords)
	done, err = a.replace(passwords, func(tx *directory.Tx) error {
		result, err = b.Restore(a.store, tx, func() (*authority.Authority, error) {
			err := open(tx)
			return a.authority, err
		})
		if err != nil {
			return err
		}
		stored, err := states.Get(tx, stateKey)
		if stored == nil {
			return cmp.Or(err, errors.New("the backup is damaged: it lacks the tokens"))
		}
		a.state = *stored
		// The lab controls that published a flawed AC may be off here, and could not withdraw it.
		if err := cmp.Or(a.authority.Join(tx, a.Admin).WithdrawFlawed(""), a.forgetGoneUsers(tx)); err != nil {
			return err
		}
		applied, err := a.applyPasswords(tx, passwords)
		for _, account := range applied {
			passwords[account.file] = account.given
		}
		return err
	})
	return result, done, err
}

// reset seeds the store anew from the files as they are now, and returns the
// certificate of key, which becomes the AA's only one.
func (a *Appliance) reset(key crypto.Signer) (certificate *x509.Certificate, outcome seed.Outcome, done replacement, err error) {
	s, err := a.readSeed()
	if err != nil {
		return nil, outcome, done, badSeed(err)
	}
	passwords := a.Files.passwords()
	done, err = a.replace(passwords, func(tx *directory.Tx) error {
		hashes := a.passwordHashes(tx)
		a.state.LabUsers = nil
		err := recovery.Reset(a.store, tx, a.authority, key, func(refound func() error) (err error) {
			outcome, err = a.plant(context.Background(), tx, s, refound)
			return badSeed(err)
		})
		if err != nil {
			return err
		}
		keys, err := a.authority.Join(tx, a.Admin).Keys()
		if err != nil {
			return err
		}
		certificate = keys[0]
		return a.keepPasswords(tx, passwords, hashes)
	})
	return certificate, outcome, done, err
}

func badSeed(err error) error {
	if err == nil {
		return nil
	}
	return &authority.Refusal{Kind: authority.Conflict, Err: fmt.Errorf("nothing was reset, because the seed cannot be loaded:\n%w", err)}
}
