package datadir

import (
	"errors"
	"fmt"
	"slices"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A User is a user of the example lab, whose key and password are in DATA/lab.
type User struct {
	Name string `json:"name"` // the uid, and the name of the files
	DN   dn.DN  `json:"dn"`
	UUID string `json:"uuid"` // tells the user from a later entry of that name
}

// addUsers makes the holders of the lab's ACs its users, each with a key and a PKC.
func (d *Dir) addUsers(dir *directory.Tx, tx *authority.Tx, issued []*authority.Certificate) error {
	for _, ac := range issued {
		if slices.ContainsFunc(d.State.Users, func(user User) bool { return user.DN.Equal(ac.Holder) }) {
			continue
		}
		entry, err := dir.Entry(ac.Holder)
		if err != nil {
			return err
		}
		user := User{entry.Text("uid"), ac.Holder, entry.Text("entryUUID")}
		if err := d.keepOrIssuePKC(tx, user); err != nil {
			return err
		}
		d.State.Users = append(d.State.Users, user)
	}
	return nil
}

// keepOrIssuePKC lets a user keep the PKC in their files, so that those outlive a
// reset, or else issues one.
func (d *Dir) keepOrIssuePKC(tx *authority.Tx, user User) error {
	if pair, err := d.Files.KeyPair(user.Name); err == nil {
		if kept, err := tx.PKCs().Keep(user.DN, pair.Leaf); kept || err != nil {
			return err
		}
	}
	_, err := tx.PKCs().Issue(user.DN.String(), nil)
	return err
}

// dropDeletedUsers drops the lab users who were deleted or renamed.
func (d *Dir) dropDeletedUsers(tx *directory.Tx) error {
	var kept []User
	for _, user := range d.State.Users {
		entry, err := tx.Entry(user.DN)
		if err != nil && !errors.Is(err, directory.ErrNoSuchObject) {
			return err
		}
		if err == nil && entry.Text("entryUUID") == user.UUID {
			kept = append(kept, user)
		}
	}
	d.State.Users = kept
	return nil
}

// removeFormerUsers removes the files of the former users who are no longer users.
func (d *Dir) removeFormerUsers(former []User) (err error) {
	for _, user := range former {
		if !slices.ContainsFunc(d.State.Users, func(kept User) bool { return kept.Name == user.Name }) {
			err = errors.Join(err, d.removeUserFiles(user))
		}
	}
	return err
}

func (d *Dir) removeUserFiles(user User) error {
	return errors.Join(d.Files.Remove(user.Name+".cer"), d.Files.Remove(user.Name+".key"), d.Files.Remove(user.Name+".p12"))
}

// writeUser writes the newest unrevoked key of a lab user that the appliance holds.
func (d *Dir) writeUser(user User) error {
	var pair ca.KeyPair
	err := d.Store.View(func(tx *directory.Tx) (err error) {
		pair, err = ca.HeldKey(tx, user.DN)
		return err
	})
	switch {
	case err != nil:
		return err
	case pair.Key == nil:
		return d.removeUserFiles(user)
	}
	if err := d.Files.WriteKeyPair(user.Name, pair); err != nil {
		return err
	}
	if password, known := d.passwords()[labfiles.UserPassword]; known {
		return d.writePKCS12(user.Name+".p12", pair, password)
	}
	return nil // without the password there can be no new bundle
}

// writePKCS12 compares what an existing file holds, since the salt makes each new one differ.
func (d *Dir) writePKCS12(name string, pair ca.KeyPair, password string) error {
	bundle, _ := d.Files.Read(name)
	if _, certificate, _, err := pkcs12.DecodeChain(bundle, password); err != nil || !certificate.Equal(pair.Certificate) {
		if bundle, err = pair.PKCS12(d.CA.Certificate(), password); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return d.Files.WriteSecret(name, bundle)
}
