package directory

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// All the access rules are in this file.

// isSecret reports whether t holds a password or a private key.
func isSecret(t *schema.AttributeType) bool {
	return t.Name == userPassword || t.Name == "userPKCS12" || t.Added && (soundsSecret(t.Name) || t.Super != nil && isSecret(t.Super))
}

// secretEndings end the names of the secrets in the schemas of Samba, Kerberos,
// FreeIPA and Active Directory, and likely in one's own.
var secretEndings = []string{"password", "passwordHistory", "pwd", "pwdHistory", "secret", "NTHash", "principalKey", "krb5Key", "privateKey"}

func soundsSecret(name string) bool {
	return slices.ContainsFunc(secretEndings, func(ending string) bool {
		return strings.EqualFold(name[max(len(name)-len(ending), 0):], ending)
	})
}

// selfWritable is what users may change in their own entries. It has nothing
// by which an application might tell who they are or what they may do.
var selfWritable = []string{
	userPassword,
	"telephoneNumber", "mobile", "homePhone", "pager", "facsimileTelephoneNumber",
	"postalAddress", "homePostalAddress", "street", "postalCode", "postOfficeBox", "roomNumber",
	"description", "preferredLanguage", "jpegPhoto", "labeledURI",
}

// A reader is the schema as somebody may see it. Every filter, comparison,
// sort key and list of attributes is read through one.
type reader struct {
	schema  *schema.Schema
	secrets bool
}

func (ed *edition) readerFor(who dn.DN) reader { return reader{ed.schema, who.Equal(ed.admin)} }

func (rd reader) sees(t *schema.AttributeType) bool { return rd.secrets || !isSecret(t) }

// IsSecret reports whether an attribute description, in any spelling, names a
// password or a private key.
func (s *Store) IsSecret(description string) bool {
	name, _, _ := strings.Cut(description, ";")
	t := s.current().schema.AttributeType(name)
	return t != nil && isSecret(t)
}

func (s *Store) mayRead(who, name dn.DN) error {
	if who.IsRoot() && s.config.RefuseAnonymous && !isAboutServer(name) {
		return refuse(InsufficientAccessRights, "anonymous reading is turned off: bind with a DN and password first")
	}
	return nil
}

// sizeLimit returns the most entries that a search by who returns, or 0.
func (s *Store) sizeLimit(who dn.DN) int {
	if who.Equal(s.admin) {
		return 0
	}
	return s.config.SizeLimit
}

// mayWrite admits the administrator alone. To a user it gives away only what
// they could read: the fault that check finds, which slapd too reports first.
func (s *Store) mayWrite(who dn.DN, check func(*Tx) error) error {
	if who.IsRoot() {
		return refuse(StrongerAuthRequired, "anonymous clients cannot write: bind first, for example as %s", s.admin)
	}
	if who.Equal(s.admin) {
		return nil
	}
	return s.View(func(tx *Tx) error {
		if err := check(tx); err != nil {
			return err
		}
		return refuse(InsufficientAccessRights, "only the administrator, %s, can do this: users change their own password and contact details", s.admin)
	})
}

// exists is the check for a write to an entry.
func exists(name dn.DN) func(*Tx) error {
	return func(tx *Tx) error {
		_, err := tx.lookUp(name)
		return err
	}
}

// mayModify is mayWrite, but for what users may change in their own entries.
func (s *Store) mayModify(who, name dn.DN, attributes ...string) error {
	if who.IsRoot() || !who.Equal(name) || who.Equal(s.admin) {
		return s.mayWrite(who, exists(name))
	}
	for _, attribute := range attributes {
		if !slices.Contains(selfWritable, attribute) {
			return refuse(InsufficientAccessRights, "only the administrator, %s, can change %s: users change their own password and contact details", s.admin, attribute)
		}
	}
	return nil
}

// mayRemove keeps the administrator's entry where it is.
func (s *Store) mayRemove(name dn.DN) error {
	if s.admin.Within(name) {
		return refuse(UnwillingToPerform, "neither the administrator's entry nor the suffix above it can be deleted or renamed")
	}
	return nil
}
