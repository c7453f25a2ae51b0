package registry

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
)

// A RequestedAttribute is one that a provider's metadata asks for.
type RequestedAttribute = metadata.RequestedAttribute

// commonNames are what applications call some attributes, in lower case.
var commonNames = map[string]string{
	"email": "mail", "emailaddress": "mail", "username": "uid",
	"firstname": "givenName", "first_name": "givenName", "lastname": "sn", "last_name": "sn",
	"role": message.RoleFriendlyName, "roles": message.RoleFriendlyName, "permisrole": message.RoleFriendlyName,
}

// requestedAttributes returns what p's metadata asks for as options, and the names
// that cannot be served. If no other can be, the options are nil.
func (r *Registry) requestedAttributes(dir *directory.Tx, p *Provider) (attributes []Attribute, unknown []string) {
	for _, requested := range p.Requested {
		a := Attribute{From: sourceOf(dir, requested), Name: requested.Name}
		if format := strings.TrimPrefix(requested.NameFormat, message.AttributeNamePrefix); slices.Contains(attributeFormats, format) {
			a.Format = format
		}
		switch {
		case a.Name == message.RoleAttribute, slices.ContainsFunc(attributes, func(earlier Attribute) bool { return earlier.Name == a.Name }):
		case a.From == "" || len(attributes) == maxAttributes || r.checkAttribute(dir, a) != nil:
			unknown = append(unknown, a.Name)
		default:
			attributes = append(attributes, a)
		}
	}
	return attributes, unknown
}

// sourceOf returns the attribute of the directory that requested means, or "". It goes
// by the end of its name, which is an OID or a name after a URI, and then by its friendly name.
func sourceOf(dir *directory.Tx, requested RequestedAttribute) string {
	for _, name := range []string{requested.Name[strings.LastIndexAny(requested.Name, ":/")+1:], requested.FriendlyName} {
		if common, ok := commonNames[strings.ToLower(name)]; ok {
			return common
		}
		if known := dir.Schema().AttributeType(name); known != nil && len(known.Family) == 1 { // "name" would be all its subtypes
			return known.Name
		}
	}
	return ""
}

// GetsAtLogin reports whether an attribute that p's options allow for goes with a
// login. Index names a service of its metadata, or is empty for the default one.
func (p *Provider) GetsAtLogin(name string, hasValues bool, index string) bool {
	if name == message.RoleAttribute {
		return p.Options.Roles != RolesNever && (hasValues || p.Options.Roles != RolesIfAny)
	}
	var forOthers bool
	for _, requested := range p.Requested {
		if requested.Name == name && requested.Index == cmp.Or(index, p.Requested[0].Index) {
			return true
		}
		forOthers = forOthers || requested.Name == name
	}
	return !forOthers
}
