package authority

import (
	"errors"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// Branch returns the entry under suffix below which the authorities are named.
func Branch(suffix dn.DN) dn.DN { return suffix.Child("ou", "authorities") }

// Name returns the DN of the AA under suffix.
func Name(suffix dn.DN) dn.DN { return Branch(suffix).Child("cn", "AA") }

// Registrars returns the group under suffix whose members decide requests.
func Registrars(suffix dn.DN) dn.DN { return Branch(suffix).Child("cn", "registrars") }

func (a *Authority) registrars() dn.DN { return Registrars(a.config.Store.Suffix()) }

// createEntries adds those of the authority's entries that no seed brought.
func (tx *Tx) createEntries() error {
	admin := tx.a.config.Store.Admin()
	if _, err := tx.dir.RecordAdmin(); err != nil {
		return err
	}
	if err := tx.ensureAdmin(); err != nil {
		return err
	}
	if err := tx.ensureEntry(tx.a.name.Parent(), "organizationalUnit", "Who issues and approves certificates"); err != nil {
		return err
	}
	if err := tx.ensureEntry(tx.a.name, "applicationProcess", "The attribute authority"); err != nil {
		return err
	}
	return tx.ensureEntry(tx.a.registrars(), "groupOfNames", "Who may approve requests", text("member", admin.String()))
}

func (tx *Tx) ensureEntry(name dn.DN, class, description string, more ...directory.Attribute) error {
	if _, err := tx.dir.Entry(name); !errors.Is(err, directory.ErrNoSuchObject) {
		return err
	}
	rdn := name.RDN()[0]
	attributes := []directory.Attribute{text("objectClass", class), text(rdn.Type, rdn.Value), text("description", description)}
	return tx.dir.Add(&directory.Entry{DN: name, Attributes: append(attributes, more...)})
}

func text(name, value string) directory.Attribute {
	return directory.Attribute{Name: name, Values: [][]byte{[]byte(value)}}
}

// resolve returns the entry that a DN or a uid names, spelled as the
// directory has it. A refusal names field as the input at fault.
func (tx *Tx) resolve(field, login string) (dn.DN, error) {
	if login == "" {
		return dn.DN{}, access.RefuseField(field, "no holder is named: give a DN or a uid")
	}
	name, err := tx.dir.Resolve(login)
	if refusal, ok := errors.AsType[*directory.Error](err); ok {
		return dn.DN{}, access.RefuseField(field, "%s", refusal.Message)
	}
	return name, err
}
