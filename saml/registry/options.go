package registry

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
)

// Options say what a provider is sent. The zero Options suit a strict one.
type Options struct {
	// Sign is one of [Signings]. The default is both.
	Sign string `json:"sign,omitempty"`
	// Encrypt is one of [Ciphers], or empty for assertions in the clear.
	Encrypt string `json:"encrypt,omitempty"`
	// NameID is one of [NameIDs], for a request that names no format. Without it
	// the provider's metadata chooses.
	NameID string `json:"nameId,omitempty"`
	// EncryptNameID is one of [Ciphers], or empty for a NameID in the clear.
	EncryptNameID string `json:"encryptNameId,omitempty"`
	// Roles is one of [RoleModes], and says when a login has the attribute
	// permisRole. The default is always.
	Roles string `json:"roles,omitempty"`
	// RequireSigned refuses unsigned requests even if the metadata allows them.
	RequireSigned bool `json:"requireSigned,omitempty"`
	// Backdate is how many seconds before its issue an assertion becomes valid.
	Backdate *int `json:"backdate,omitempty"`
	// Attributes go with the roles. Nil stands for those that the provider's
	// metadata requests, or else for a person's usual ones.
	Attributes []Attribute `json:"attributes"`
}

// An Attribute is one that a provider is sent.
type Attribute struct {
	// From is an attribute of the user's entry, or permisRole for the roles.
	From string `json:"from"`
	// Name is what the provider knows it by. The default is From.
	Name string `json:"name,omitempty"`
	// Format is uri, basic or unspecified. The default is uri if Name has a colon, else basic.
	Format string `json:"format,omitempty"`
}

// These are the values of [Options.Sign].
const (
	SignBoth      = "both"
	SignResponse  = "response"
	SignAssertion = "assertion"
)

// These are the values of [Options.Roles].
const (
	RolesAlways = "always"
	RolesIfAny  = "if-any"
	RolesNever  = "never"
)

var attributeFormats = []string{"uri", "basic", "unspecified"}

var nameFormats = map[string]string{
	"x509": message.NameX509, "persistent": message.NamePersistent, "transient": message.NameTransient, "email": message.NameEmail,
	"uid": message.NameUnspecified,
}

// Signings returns the choices for [Options.Sign].
func Signings() []string { return []string{SignBoth, SignResponse, SignAssertion} }

// RoleModes returns the choices for [Options.Roles].
func RoleModes() []string { return []string{RolesAlways, RolesIfAny, RolesNever} }

// Ciphers returns the choices for [Options.Encrypt] and [Options.EncryptNameID].
func Ciphers() []string { return xmlenc.Ciphers() }

// NameIDs returns the choices for [Options.NameID].
func NameIDs() []string { return slices.Sorted(maps.Keys(nameFormats)) }

const (
	defaultBackdate = 30
	maxBackdate     = 24 * 60 * 60
	maxAttributes   = 100
)

// usualAttributes are named as the X.500/LDAP attribute profile has it.
var usualAttributes = []Attribute{
	{From: "uid", Name: "urn:oid:0.9.2342.19200300.100.1.1"},
	{From: "mail", Name: "urn:oid:0.9.2342.19200300.100.1.3"},
	{From: "cn", Name: "urn:oid:2.5.4.3"},
	{From: "sn", Name: "urn:oid:2.5.4.4"},
	{From: "givenName", Name: "urn:oid:2.5.4.42"},
	{From: "displayName", Name: "urn:oid:2.16.840.1.113730.3.1.241"},
}

// completed returns o with the defaults filled in.
func (o Options) completed() Options {
	o.Sign, o.Backdate = cmp.Or(o.Sign, SignBoth), cmp.Or(o.Backdate, new(defaultBackdate))
	if o.Attributes == nil {
		o.Attributes = usualAttributes
	}
	o.Attributes = slices.Clone(o.Attributes)
	for i := range o.Attributes {
		a := &o.Attributes[i]
		if a.Name = cmp.Or(a.Name, a.From); strings.Contains(a.Name, ":") {
			a.Format = cmp.Or(a.Format, "uri")
		}
		a.Format = cmp.Or(a.Format, "basic")
	}
	return o
}

// NameFormat returns the identifier of the format in o.NameID, or "".
func (o Options) NameFormat() string { return nameFormats[o.NameID] }

// Backdating returns o.Backdate of a registered provider.
func (o Options) Backdating() time.Duration { return time.Duration(*o.Backdate) * time.Second }

// IsRoles reports whether the attribute's values are the user's roles.
func (a Attribute) IsRoles() bool { return strings.EqualFold(a.From, message.RoleFriendlyName) }

// CheckChoices reports the options whose value is none of those on offer.
func (o Options) CheckChoices() error { return errors.Join(o.choiceFaults()...) }

func (o Options) choiceFaults() []error {
	return []error{
		oneOf("sign", "sign", o.Sign, Signings()), oneOf("encrypt", "encrypt", o.Encrypt, Ciphers()), oneOf("nameId", "nameId", o.NameID, NameIDs()),
		oneOf("encryptNameId", "encryptNameId", o.EncryptNameID, Ciphers()), oneOf("roles", "roles", o.Roles, RoleModes()),
	}
}

// checkOptions reports all that is wrong with p's completed options.
func (r *Registry) checkOptions(dir *directory.Tx, p *Provider) error {
	o := p.Options
	faults := o.choiceFaults()
	if o.Encrypt != "" && len(p.EncryptionKeys) == 0 {
		faults = append(faults, access.RefuseField("encrypt", "%s has no RSA key to encrypt to: register it with one", p.EntityID))
	}
	if o.EncryptNameID != "" && len(p.EncryptionKeys) == 0 {
		faults = append(faults, access.RefuseField("encryptNameId", "%s has no RSA key to encrypt to: register it with one", p.EntityID))
	}
	if o.RequireSigned && len(p.SigningKeys) == 0 {
		faults = append(faults, access.RefuseField("requireSigned", "%s has no key to check signatures with: register it with one", p.EntityID))
	}
	if *o.Backdate < 0 || *o.Backdate > maxBackdate {
		faults = append(faults, access.RefuseField("backdate", "backdate is %d: give 0 to %d seconds", *o.Backdate, maxBackdate))
	}
	if len(o.Attributes) > maxAttributes {
		return access.RefuseField("attributes", "there are %d attributes, and the limit is %d", len(o.Attributes), maxAttributes)
	}
	for i, a := range o.Attributes {
		faults = append(faults, r.checkAttribute(dir, a))
		if slices.ContainsFunc(o.Attributes[:i], func(earlier Attribute) bool { return earlier.Name == a.Name }) {
			faults = append(faults, access.RefuseField("attributes", "two attributes have the name %.200q", a.Name))
		}
	}
	return errors.Join(faults...)
}

func (r *Registry) checkAttribute(dir *directory.Tx, a Attribute) error {
	switch {
	case !isText(a.Name):
		return access.RefuseField("attributes", "the attribute name %.200q is not plain text", a.Name)
	case r.config.Store.IsSecret(a.From):
		return access.RefuseField("attributes", "%s is a secret, and is sent to nobody", a.From)
	case a.IsRoles():
	case a.Name == message.RoleAttribute || strings.EqualFold(a.Name, message.RoleFriendlyName):
		return access.RefuseField("attributes", "%.60q cannot be sent as %s: roles come only from attribute certificates", a.From, a.Name)
	case dir.Schema().AttributeType(a.From) == nil: // it may have options, which a search knows to read
		if _, err := dir.Find(a.From, ""); err != nil {
			return access.InField("attributes", err)
		}
	}
	return oneOf("attributes", "the format of "+a.Name, a.Format, attributeFormats)
}

// oneOf refuses a value that is not among choices. What names it in the message.
func oneOf(field, what, value string, choices []string) error {
	if value != "" && !slices.Contains(choices, value) {
		return access.RefuseField(field, "%s is %.40q: choose among %s", what, value, strings.Join(choices, ", "))
	}
	return nil
}
