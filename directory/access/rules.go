package access

import (
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
)

// Rules are the access rules of one directory. In each method, who is the name
// of a caller whose login has been checked, or the root for an anonymous one.
type Rules struct {
	// Admin is the administrator, who may do everything.
	Admin dn.DN
	// RefuseAnonymous keeps anonymous callers from reading entries.
	RefuseAnonymous bool
	// SizeLimit is the most entries that a search returns, or 0.
	SizeLimit int
}

// IsAdmin reports whether who is the administrator.
func (r Rules) IsAdmin(who dn.DN) bool { return who.Equal(r.Admin) }

// RequireAdmin refuses all but the administrator. Action completes the sentence
// "only the administrator may".
func (r Rules) RequireAdmin(who dn.DN, action string) error {
	if !r.IsAdmin(who) {
		return Refuse(Forbidden, "only the administrator may %s", action)
	}
	return nil
}

// CheckRead refuses a caller who may not read entries.
func (r Rules) CheckRead(who dn.DN) error {
	if who.IsRoot() && r.RefuseAnonymous {
		return Refuse(Forbidden, "anonymous reading is turned off: bind with a DN and password first")
	}
	return nil
}

// SeesSecrets reports whether who may read, match and sort by the attributes
// that [IsSecret] names.
func (r Rules) SeesSecrets(who dn.DN) bool { return r.IsAdmin(who) }

// SizeLimitFor returns the most entries that a search by who returns, or 0. As
// in slapd, the limit does not bind the administrator.
func (r Rules) SizeLimitFor(who dn.DN) int {
	if r.IsAdmin(who) {
		return 0
	}
	return r.SizeLimit
}

// CheckWrite refuses a caller who may not add, delete or rename entries.
func (r Rules) CheckWrite(who dn.DN) error {
	switch {
	case who.IsRoot():
		return Refuse(Unauthenticated, "anonymous clients cannot write: bind first, for example as %s", r.Admin)
	case !r.IsAdmin(who):
		return Refuse(Forbidden, "only the administrator, %s, can do this: users change their own password and contact details", r.Admin)
	}
	return nil
}

// selfWritable is what users may change in their own entries. It has nothing
// by which an application might tell who they are or what they may do.
var selfWritable = []string{
	"userPassword",
	"telephoneNumber", "mobile", "homePhone", "pager", "facsimileTelephoneNumber",
	"postalAddress", "homePostalAddress", "street", "postalCode", "postOfficeBox", "roomNumber",
	"description", "preferredLanguage", "jpegPhoto", "labeledURI",
}

// CheckModify refuses a caller who may not change these attributes of an entry.
// Each attribute is given by the first name of its type.
func (r Rules) CheckModify(who, entry dn.DN, attributes ...string) error {
	if who.IsRoot() || r.IsAdmin(who) || !who.Equal(entry) {
		return r.CheckWrite(who)
	}
	for _, attribute := range attributes {
		if !slices.Contains(selfWritable, attribute) {
			return Refuse(Forbidden, "only the administrator, %s, can change %s: users change their own password and contact details", r.Admin, attribute)
		}
	}
	return nil
}
