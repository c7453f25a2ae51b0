package appliance

import (
	"errors"
	"fmt"
	"slices"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A LabUser is a user of the example lab, whose key and password are in DATA/lab.
type LabUser struct {
	Name string `json:"name"` // the uid, and the name of the files
	DN   dn.DN  `json:"dn"`
	UUID string `json:"uuid"` // tells the user from a later entry of that name
}

// enroll makes the holders of the lab's ACs its users, each with a key and a PKC.
func (a *Appliance) enroll(dir *directory.Tx, tx *authority.Tx, issued []*authority.Certificate) error {
	for _, ac := range issued {
		if slices.ContainsFunc(a.state.LabUsers, func(user LabUser) bool { return user.DN.Equal(ac.Holder) }) {
			continue
		}
		entry, err := dir.Entry(ac.Holder)
		if err != nil {
			return err
		}
		user := LabUser{entry.Text("uid"), ac.Holder, entry.Text("entryUUID")}
		if err := a.givePKC(tx, user); err != nil {
			return err
		}
		a.state.LabUsers = append(a.state.LabUsers, user)
	}
	return nil
}

// givePKC lets a user keep the PKC in their files, so that those outlive a
// reset, or else issues one.
func (a *Appliance) givePKC(tx *authority.Tx, user LabUser) error {
	if pair, err := a.Files.KeyPair(user.Name); err == nil {
		if kept, err := tx.KeepPKC(user.DN, pair.Leaf); kept || err != nil {
			return err
		}
	}
	_, err := tx.IssuePKC(user.DN.String(), nil)
	return err
}

// forgetGoneUsers drops the lab users who were deleted or renamed.
func (a *Appliance) forgetGoneUsers(tx *directory.Tx) error {
	var kept []LabUser
	for _, user := range a.state.LabUsers {
		entry, err := tx.Entry(user.DN)
		if err != nil && !errors.Is(err, directory.ErrNoSuchObject) {
			return err
		}
		if err == nil && entry.Text("entryUUID") == user.UUID {
			kept = append(kept, user)
		}
	}
	a.state.LabUsers = kept
	return nil
}

// removeFilesOfGone removes the files of those among former who are no lab users now.
func (a *Appliance) removeFilesOfGone(former []LabUser) (err error) {
	for _, user := range former {
		if !slices.ContainsFunc(a.state.LabUsers, func(kept LabUser) bool { return kept.Name == user.Name }) {
			err = errors.Join(err, a.removeUserFiles(user))
		}
	}
	return err
}

func (a *Appliance) removeUserFiles(user LabUser) error {
	return errors.Join(a.Files.remove(user.Name+".cer"), a.Files.remove(user.Name+".key"), a.Files.remove(user.Name+".p12"))
}

// writeUser writes the newest unrevoked key of a lab user that the appliance holds.
func (a *Appliance) writeUser(user LabUser) error {
	var pair ca.KeyPair
	err := a.store.View(func(tx *directory.Tx) (err error) {
		pair, err = ca.HeldKey(tx, user.DN)
		return err
	})
	switch {
	case err != nil:
		return err
	case pair.Key == nil:
		return a.removeUserFiles(user)
	}
	if err := a.Files.writePair(user.Name, pair); err != nil {
		return err
	}
	if password, err := a.Files.Read(UserPasswordFile); err == nil {
		return a.writeBundle(user.Name+".p12", pair, string(password))
	}
	return nil // without the password there can be no new bundle
}

// writeBundle looks inside an existing bundle, since the salt makes each new one differ.
func (a *Appliance) writeBundle(name string, pair ca.KeyPair, password string) error {
	bundle, _ := a.Files.Read(name)
	if _, certificate, _, err := pkcs12.DecodeChain(bundle, password); err != nil || !certificate.Equal(pair.Certificate) {
		if bundle, err = pair.PKCS12(a.ca.Certificate(), password); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return a.Files.writeSecret(name, bundle)
}
