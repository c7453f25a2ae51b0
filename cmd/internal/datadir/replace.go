package datadir

import (
	"context"
	"crypto/x509"
	"errors"
	"maps"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
)

// replace runs fill in one transaction, and clears the lab controls. Fill gives
// the store and d.State their new content, and leaves in passwords what the
// password files are to hold. After an error nothing has changed.
func (d *Dir) replace(caller *login.Principal, passwords map[string]string, fill func(*directory.Tx) error) error {
	defer d.config.BulkLoad()()
	former, restorePanel := d.State, func() {}
	err := d.Store.Update(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, "replace the store's content"); err != nil {
			return err
		}
		restorePanel = d.Panel.Reset() // here, where no other write can see the clock move
		if err := fill(tx); err != nil {
			return err
		}
		// The store has only hashes, so these files must be sure of their room before the commit.
		for _, file := range passwordFiles {
			if password, known := passwords[file]; known {
				if err := d.Files.Stage(file, []byte(password), labfiles.Secret); err != nil {
					return labfiles.Explain(err)
				}
			}
		}
		return states.Put(tx, stateKey, &d.State)
	})
	if err != nil {
		d.State = former
		restorePanel()
		for _, file := range passwordFiles {
			d.Files.Unstage(file)
		}
		return err
	}
	d.Restarted = d.config.RealNow()
	d.pending = pendingFiles{append(d.pending.formerUsers, former.Users...), passwords}
	return nil
}

// Backup returns a backup of the store and the password files.
func (d *Dir) Backup(caller *login.Principal) ([]byte, error) {
	return recovery.Take(d.Store, caller, d.config.RealNow(), d.passwords())
}

// Restore returns the store to a backup. A password that the configuration gives
// wins, as it does at a start. After an error nothing has changed; otherwise the
// caller must call [Dir.OpenRegistry] and [Dir.WriteFiles].
func (d *Dir) Restore(caller *login.Principal, b *recovery.Backup) (result authority.Restoration, err error) {
	passwords := make(map[string]string)
	maps.Copy(passwords, b.Passwords)
	err = d.replace(caller, passwords, func(tx *directory.Tx) error {
		result, err = b.Restore(d.Store, tx, func() (_ *authority.Authority, err error) {
			if d.Authority == nil { // the folder is stopped, and its keys come with the backup
				err = d.openAuthorities(tx, authority.FirstKey{Generate: ca.RSA.Generate}, ca.RSA.Generate)
			}
			return d.Authority, err
		})
		if err != nil {
			return err
		}
		return d.resumeState(tx, passwords)
	})
	return result, err
}

// resumeState takes d.State from a backup that has just been loaded into tx.
func (d *Dir) resumeState(tx *directory.Tx, passwords map[string]string) error {
	stored, err := states.Get(tx, stateKey)
	if err != nil {
		return err
	}
	if stored == nil {
		return errors.New("the backup is damaged: it lacks the lab's own record")
	}
	d.State = *stored
	if err := d.adoptAdmin(tx); err != nil {
		return err
	}
	if err := d.applyTokens(tx); err != nil {
		return err
	}
	// The lab controls that published a flawed AC may be off here, and could not withdraw it.
	if err := d.Authority.Join(tx, d.Store.Admin()).FlawedACs().Withdraw(""); err != nil {
		return err
	}
	if err := d.dropDeletedUsers(tx); err != nil {
		return err
	}
	applied, err := d.applyPasswords(tx, passwords)
	for _, account := range applied {
		passwords[account.file] = account.given
	}
	return err
}

// Reset seeds the store anew from the files as they are now, and returns the
// certificate of the AA's only key, which is the seed's or else one from newKey. After
// an error nothing has changed; otherwise the caller must call [Dir.OpenRegistry]
// and [Dir.WriteFiles].
func (d *Dir) Reset(caller *login.Principal, newKey ca.KeySource) (certificate *x509.Certificate, outcome seed.Outcome, err error) {
	s, err := seed.Read(d.seedConfig())
	if err != nil {
		return nil, outcome, badSeed(err)
	}
	key := authority.FirstKey{Seeded: s.Keys.Pairs[seedkeys.AA], Generate: newKey}
	var samlKey ca.KeyPair
	passwords := d.passwords()
	err = d.replace(caller, passwords, func(tx *directory.Tx) error {
		hashes := d.passwordHashes(tx)
		d.State.Users = nil
		err := recovery.Reset(d.Store, tx, d.Authority, key, func(rekey func() error) (err error) {
			if samlKey, err = d.reseedKeys(tx, s.Keys); err != nil {
				return err
			}
			if outcome, err = d.loadSeed(context.Background(), tx, s, rekey); err != nil {
				return badSeed(err)
			}
			return nil
		})
		if err != nil {
			return err
		}
		keys, err := d.Authority.Join(tx, d.Store.Admin()).Keys()
		if err != nil {
			return err
		}
		certificate = keys[0]
		return d.keepPasswords(tx, passwords, hashes)
	})
	if err == nil {
		d.SAMLKey, d.SeedKeys = samlKey, s.Keys
	}
	return certificate, outcome, err
}

func badSeed(err error) error {
	return access.Refuse(access.Conflict, "nothing was reset, because the seed cannot be loaded:\n%w", err)
}
