package datadir

import (
	"cmp"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/directory/login"
)

// pendingFiles are the changes to DATA/lab that a reset or a restore calls for
// and that cannot be derived from the store. They are kept until they are made.
type pendingFiles struct {
	// formerUsers lose their files unless they are still users.
	formerUsers []User
	// passwords, unless nil, has the content of each password file that is to exist.
	passwords map[string]string
}

// WriteFiles brings DATA/lab up to date with the store. The files are
// independent, so it tries them all and returns the first error. After an error
// it can be called again.
func (d *Dir) WriteFiles() error {
	errs := []error{
		d.removeFormerUsers(d.pending.formerUsers),
		d.writePendingPasswords(),
		d.Files.WritePublic(labfiles.CA, ca.PEM(d.Roots()...)),
		d.Files.WritePublic(labfiles.SAML, ca.PEM(d.SAMLKey.Certificate)),
		d.WriteAuthorityKeys(),
		d.writeToken(login.AdminToken, labfiles.AdminToken),
		d.writeToken(login.PEPToken, labfiles.PEPToken),
		d.Files.WriteKeyPair(labfiles.PEP, d.PEPKey),
	}
	for _, user := range d.State.Users {
		errs = append(errs, d.writeUser(user))
	}
	if err := cmp.Or(errs...); err != nil {
		return err
	}
	d.pending.formerUsers = nil
	return nil
}

func (d *Dir) writePendingPasswords() error {
	if d.pending.passwords == nil {
		return nil
	}
	for _, file := range passwordFiles {
		var err error
		if password, known := d.pending.passwords[file]; known {
			err = d.Files.WriteSecret(file, []byte(password))
		} else {
			err = d.Files.Remove(file)
		}
		if err != nil {
			return err
		}
	}
	d.pending.passwords = nil
	return nil
}

// WriteAuthorityKeys writes the certificates of all the AA's keys, the current one first.
func (d *Dir) WriteAuthorityKeys() error {
	return d.Authority.View(login.Trusted(d.Store.Admin()), func(tx *authority.Tx) error {
		keys, err := tx.Keys()
		if err != nil {
			return err
		}
		return d.Files.WritePublic(labfiles.AA, ca.PEM(keys...))
	})
}
