// Package message has the SAML 2.0 assertions, requests and responses that
// pmibox exchanges, as structs that write and read themselves as XML.
package message

import (
	"cmp"
	"crypto/rand"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// The namespaces of SAML, and pmibox's own for what SAML has no place for.
var (
	saml  = xmltree.Namespace{URI: "urn:oasis:names:tc:SAML:2.0:assertion", Prefix: "saml"}
	samlp = xmltree.Namespace{URI: Protocol, Prefix: "samlp"}
	pmi   = xmltree.Namespace{URI: "urn:pmibox:saml", Prefix: "pmi"}
)

// Identifiers of SAML core section 8, and of its profiles.
const (
	Protocol = "urn:oasis:names:tc:SAML:2.0:protocol"

	NameX509        = "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
	NameUnspecified = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"
	NameEmail       = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"
	NamePersistent  = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
	NameTransient   = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"
	// NameEncrypted, in a NameIDPolicy, asks for an EncryptedID of any format.
	NameEncrypted = "urn:oasis:names:tc:SAML:2.0:nameid-format:encrypted"

	Bearer        = "urn:oasis:names:tc:SAML:2.0:cm:bearer"
	HolderOfKey   = "urn:oasis:names:tc:SAML:2.0:cm:holder-of-key"
	SenderVouches = "urn:oasis:names:tc:SAML:2.0:cm:sender-vouches"

	AttributeNamePrefix = "urn:oasis:names:tc:SAML:2.0:attrname-format:"
	AttributeNameURI    = AttributeNamePrefix + "uri"

	ContextTLSClient         = "urn:oasis:names:tc:SAML:2.0:ac:classes:TLSClient"
	ContextX509              = "urn:oasis:names:tc:SAML:2.0:ac:classes:X509"
	ContextPassword          = "urn:oasis:names:tc:SAML:2.0:ac:classes:Password"
	ContextProtectedPassword = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport"
	ContextUnspecified       = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified"
)

// Identifiers of pmibox's own.
const (
	// RoleAttribute is the name of the attribute whose values are permisRoles.
	RoleAttribute = "urn:oid:1.2.826.0.1.3344810.1.1.14"
	// RoleFriendlyName is that attribute's name for people.
	RoleFriendlyName = "permisRole"
	// PolicyActions is the namespace of the actions that a policy declares.
	PolicyActions = "urn:pmibox:saml:action"
)

const version = "2.0"

// A Header is what every assertion, request and response begins with.
type Header struct {
	ID           string
	IssueInstant time.Time
	Issuer       string
}

// NewHeader returns a header with a new ID of 130 random bits (SAML core
// section 1.3.4).
func NewHeader(issuer string, now time.Time) Header { return Header{"_" + rand.Text(), now, issuer} }

func (h Header) element(name xmltree.Name) *etree.Element {
	el := name.New()
	if name.Namespace != saml {
		el.CreateAttr("xmlns:"+saml.Prefix, saml.URI)
	}
	el.CreateAttr("ID", h.ID)
	el.CreateAttr("Version", version)
	xmltree.SetTime(el, "IssueInstant", h.IssueInstant)
	saml.Name("Issuer").AddText(el, h.Issuer)
	return el
}

func readHeader(r *xmltree.Reader, el *etree.Element) Header {
	if got := r.Required(el, "Version"); got != version {
		r.Failf("%w", Refuse(VersionMismatch, "", "<%s> has the Version %.10q: expected %s", el.Tag, got, version))
	}
	r.Required(el, "IssueInstant")
	return Header{r.Required(el, "ID"), r.Time(el, "IssueInstant"), r.Text(r.Optional(el, saml.Name("Issuer")))}
}

// ClaimedIssuer returns whom a message says that it is from. That is good for
// choosing the keys to verify it with, and for nothing else.
func ClaimedIssuer(el *etree.Element) string {
	var r xmltree.Reader
	return r.Text(r.Optional(el, saml.Name("Issuer")))
}

// A NameID names a subject (SAML core section 2.2.3).
type NameID struct {
	Value, Format                                string
	NameQualifier, SPNameQualifier, SPProvidedID string
}

// Matches reports whether other, from a peer who may leave out the format and
// the qualifiers, stands for n.
func (n NameID) Matches(other NameID) bool {
	return n.Value == other.Value && (other.Format == "" || other.Format == NameUnspecified || other.Format == n.Format)
}

func (n NameID) addTo(parent *etree.Element) {
	el := saml.Name("NameID").AddText(parent, n.Value)
	xmltree.Set(el, "Format", n.Format)
	xmltree.Set(el, "NameQualifier", n.NameQualifier)
	xmltree.Set(el, "SPNameQualifier", n.SPNameQualifier)
	xmltree.Set(el, "SPProvidedID", n.SPProvidedID)
}

func readNameID(r *xmltree.Reader, subject *etree.Element) NameID {
	el := r.One(subject, saml.Name("NameID"))
	name := NameID{
		r.Text(el), xmltree.Attr(el, "Format"),
		xmltree.Attr(el, "NameQualifier"), xmltree.Attr(el, "SPNameQualifier"), xmltree.Attr(el, "SPProvidedID"),
	}
	if el != nil && name.Value == "" {
		r.Failf("<NameID> is empty")
	}
	return name
}

// An Attribute is a named list of values (SAML core section 2.7.3.1).
type Attribute struct {
	Name, NameFormat, FriendlyName string
	Values                         []string
}

func (a Attribute) addTo(parent *etree.Element) {
	el := saml.Name("Attribute").Add(parent)
	el.CreateAttr("Name", a.Name)
	xmltree.Set(el, "NameFormat", a.NameFormat)
	xmltree.Set(el, "FriendlyName", a.FriendlyName)
	for _, value := range a.Values {
		saml.Name("AttributeValue").AddText(el, value)
	}
}

func readAttributes(r *xmltree.Reader, parent *etree.Element) []Attribute {
	var attributes []Attribute
	for _, el := range xmltree.Children(parent, saml.Name("Attribute")) {
		attribute := Attribute{Name: r.Required(el, "Name"), NameFormat: xmltree.Attr(el, "NameFormat"), FriendlyName: xmltree.Attr(el, "FriendlyName")}
		for _, value := range xmltree.Children(el, saml.Name("AttributeValue")) {
			if len(value.ChildElements()) == 0 { // a structured value means nothing to us
				attribute.Values = append(attribute.Values, r.Text(value))
			}
		}
		attributes = append(attributes, attribute)
	}
	return attributes
}

// An Action is something done to a resource (SAML core section 2.7.4.2).
type Action struct{ Name, Namespace string }

func (a Action) addTo(parent *etree.Element) {
	saml.Name("Action").AddText(parent, a.Name).CreateAttr("Namespace", cmp.Or(a.Namespace, PolicyActions))
}

func readActions(r *xmltree.Reader, parent *etree.Element) []Action {
	var actions []Action
	for _, el := range xmltree.Children(parent, saml.Name("Action")) {
		actions = append(actions, Action{r.Text(el), xmltree.Attr(el, "Namespace")})
	}
	if len(actions) == 0 {
		r.Failf("<%s> lacks <Action>", parent.Tag)
	}
	return actions
}
