package directory

import (
	"errors"
	"slices"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

var (
	entryItself   = []byte(access.EntryItself)
	entryChildren = []byte(access.Children)
)

// An accessCheck applies the store's directives to one caller during one
// operation. It is nil where none apply: under the default rules, and for the
// administrator. It is for one goroutine.
type accessCheck struct {
	store *schemaVersion
	who   dn.DN

	filters map[*access.Directive]condition
	lists   map[*access.Subject]*assertion

	// These are what the directives are being asked about, as an [access.Target].
	tx     *Tx
	entry  row
	key    string
	groups map[*access.Subject]bool // whether the caller is a member, in tx
}

func (sv *schemaVersion) accessCheckFor(who dn.DN) *accessCheck {
	if sv.directives == nil || sv.rules.IsAdmin(who) {
		return nil
	}
	return &accessCheck{
		store: sv, who: who,
		filters: map[*access.Directive]condition{}, lists: map[*access.Subject]*assertion{}, groups: map[*access.Subject]bool{},
	}
}

// allows reports whether the caller has the needed privileges on an attribute of r.
func (c *accessCheck) allows(tx *Tx, r row, attribute []byte, needed access.Privileges) bool {
	if c == nil {
		return true
	}
	granted, _ := c.decide(tx, r, attribute)
	return granted.Has(needed)
}

// decide is [access.Directives.Decide] within the limits that no directive lifts.
// The entries that describe the server are open to read. The administrator's
// entry, which slapd has in its configuration, keeps its secrets and is not written.
// Old passwords, which the directory stores unasked, are no more open than the present one.
func (c *accessCheck) decide(tx *Tx, r row, attribute []byte) (granted access.Privileges, directive int) {
	if r.key == nil {
		return ^access.Write, -1
	}
	if tx != c.tx {
		clear(c.groups)
	}
	c.tx, c.entry, c.key = tx, r, string(tx.store.nameKey(r.key))
	granted, directive = c.store.directives.Decide(c.who, c, attribute)
	if ppolicy.AttributeOf(attribute) == "pwdHistory" {
		onPassword, _ := c.store.directives.Decide(c.who, c, []byte(userPassword))
		granted &= onPassword
	}
	if c.key == c.store.Admin().Key() {
		granted &^= access.Write
		if t := c.store.schema.StoredType(attribute); t != nil && access.IsSecret(t) {
			granted = 0
		}
	}
	return granted, directive
}

// Key implements [access.Target].
func (c *accessCheck) Key() string { return c.key }

// Matches implements [access.Target].
func (c *accessCheck) Matches(d *access.Directive) bool {
	if c.filters[d] == nil {
		c.filters[d] = c.store.fullView().compile(*d.Filter)
	}
	return c.filters[d].test(c.tx, c.entry) == yes
}

// ListsCaller implements [access.Target].
func (c *accessCheck) ListsCaller(s *access.Subject) bool {
	listed := c.lists[s]
	if listed == nil {
		listed = &assertion{attribute: c.store.fullView().operand(s.Attribute, 0)}
		listed.wantEqual(c.store.schema, []byte(c.who.String()))
		c.lists[s] = listed
	}
	if s.Kind == access.ByAttribute {
		return listed.test(c.tx, c.entry) == yes
	}
	isMember, known := c.groups[s]
	if !known {
		group := c.tx.row(c.store.key(s.Name))
		isGroup := slices.ContainsFunc(c.store.classes(group.Get(objectClass).All()), func(class *schema.ObjectClass) bool { return class.Is(s.Class) })
		isMember = isGroup && listed.test(c.tx, group) == yes
		c.groups[s] = isMember
	}
	return isMember
}

// test makes c the condition that an entry may be returned.
func (c *accessCheck) test(tx *Tx, r row) truth {
	if c.allows(tx, r, entryItself, access.Read) {
		return yes
	}
	return no
}

// lookUp is [Tx.lookUpAny] for a caller from whom entries may be hidden. The
// refusal of a missing entry names no entry above it that is hidden.
func (c *accessCheck) lookUp(tx *Tx, name dn.DN, supported Supported) (row, error) {
	r, err := tx.lookUpAny(name, supported)
	if c == nil {
		return r, err
	}
	if missing, ok := errors.AsType[*Error](err); ok && missing.Code == NoSuchObject && !missing.MatchedDN.IsRoot() {
		return r, c.conceal(tx, tx.row(tx.store.key(missing.MatchedDN)), name, err)
	}
	return r, err
}

// conceal returns refusal if the caller may learn that r exists. Otherwise it says
// that there is no entry of the name that was asked for.
func (c *accessCheck) conceal(tx *Tx, r row, asked dn.DN, refusal error) error {
	if c.allows(tx, r, entryItself, access.Disclose) {
		return refusal
	}
	return errHidden(asked)
}

func errHidden(name dn.DN) error {
	return refuse(NoSuchObject, "there is no entry %.200q, or the access rules hide it", name)
}

// requireBase refuses a search below an entry that the caller may not search.
func (c *accessCheck) requireBase(tx *Tx, base row, asked dn.DN) error {
	err := c.require(tx, base, entryItself, access.Search)
	if err != nil && !c.allows(tx, base, entryItself, access.DiscloseBase) {
		return errHidden(asked)
	}
	return err
}

// require refuses a caller who lacks the needed privileges on an attribute of r.
func (c *accessCheck) require(tx *Tx, r row, attribute []byte, needed access.Privileges) error {
	if c.allows(tx, r, attribute, needed) {
		return nil
	}
	return c.denial(r, attribute, needed)
}

func (c *accessCheck) denial(r row, attribute []byte, needed access.Privileges) error {
	return refuse(InsufficientAccessRights, "the access rules give %s no %s access to attrs=%s of %s", describeCaller(c.who), privilegeNames[needed], attribute, r.Name())
}

var privilegeNames = map[access.Privileges]string{
	access.Auth: "auth", access.Compare: "compare", access.Search: "search", access.Read: "read",
	access.Add: "add", access.Delete: "delete", access.Write: "write",
}

// MayAuthenticate reports whether the access rules let somebody who has not
// logged in prove the password of the named entry. The administrator always may.
func (tx *Tx) MayAuthenticate(name dn.DN) bool {
	if tx.store.directives == nil || tx.store.rules.IsAdmin(name) {
		return true
	}
	r := tx.row(tx.store.key(name))
	return !r.exists() || tx.store.accessCheckFor(dn.DN{}).allows(tx, r, []byte(userPassword), access.Auth)
}
