package authority

import (
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// ensureAdmin adds the administrator's entry and those above it, unless a seed brought them.
func (tx *Tx) ensureAdmin() error {
	admin, suffix := tx.a.config.Store.Admin(), tx.dir.Suffix()
	if admin.Within(Branch(suffix)) {
		return fmt.Errorf("--admin-dn: %s is kept for the authorities: give a name outside it", Branch(suffix))
	}
	var above []dn.DN
	for name := admin.Parent(); name.Within(suffix) && !tx.dir.Exists(name); name = name.Parent() {
		above = append(above, name)
	}
	for _, name := range slices.Backward(above) {
		class, more := "organizationalUnit", []directory.Attribute(nil)
		if rdn := name.RDN(); len(rdn) > 1 || rdn[0].Type != "ou" {
			class, more = "namedObject", append(more, text("objectClass", "extensibleObject"))
		}
		if err := tx.ensureEntry(name, class, "Where the administrator is", more...); err != nil {
			return err
		}
	}
	more := []directory.Attribute{text("sn", "Administrator")}
	if rdn := admin.RDN(); len(rdn) > 1 || rdn[0].Type != "cn" {
		more = append(more, text("objectClass", "extensibleObject"), text("cn", "Administrator"))
	}
	return tx.ensureEntry(admin, "person", "The administrator", more...)
}

// AdoptAdmin is for a start or a restore, whose store may have had an administrator
// of another name. It moves the passwords and the place among the registrars from
// that one to the present one. An entry of the former name stays, as an ordinary
// one whose password nobody knows.
func (tx *Tx) AdoptAdmin(setHashes func(name dn.DN, hashes ...[]byte) error) error {
	admin := tx.a.config.Store.Admin()
	former, err := tx.dir.RecordAdmin()
	if err != nil || former.Name.Equal(admin) {
		return err
	}
	if err := tx.ensureAdmin(); err != nil {
		return err
	}
	if err := setHashes(admin, former.PasswordHashes...); err != nil {
		return err
	}
	if tx.dir.Exists(former.Name) {
		if err := setHashes(former.Name, tx.dir.HashPassword(rand.Text())); err != nil {
			return err
		}
	}
	if err := tx.replaceRegistrar(former.Name, admin); err != nil {
		return err
	}
	return tx.audit(audit.Event{Action: "admin.rename", Object: admin.String(), Detail: "was " + former.Name.String()})
}

func (tx *Tx) replaceRegistrar(former, present dn.DN) error {
	if !tx.dir.Exists(tx.a.registrars()) {
		return nil
	}
	group, err := tx.dir.Entry(tx.a.registrars())
	if err != nil {
		return err
	}
	members := text("member", present.String())
	for _, value := range group.Values("member") {
		if name, _ := dn.Parse(string(value)); !name.Equal(former) && !name.Equal(present) {
			members.Values = append(members.Values, value)
		}
	}
	return tx.dir.Modify(group.DN, directory.Modification{Op: directory.ModifyReplace, Attribute: members})
}
