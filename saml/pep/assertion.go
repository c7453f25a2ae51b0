package pep

import (
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// An Assertion is a verified statement about a subject. It can be passed to
// [PEP.Decide] as evidence until it expires.
type Assertion struct {
	verified *message.Assertion
	element  *etree.Element // with its signature; never changed
	server   string         // the server that gave it to this PEP, if one did
}

// Subject returns the DN of the user whom the assertion is about.
func (a *Assertion) Subject() string { return a.verified.Subject.Value }

// Expires returns the first moment at which the assertion is no longer valid.
func (a *Assertion) Expires() time.Time { return a.verified.NotOnOrAfter }

// Roles returns the subject's permisRoles, if this is an attribute assertion.
func (a *Assertion) Roles() []string { return a.Attribute(message.RoleAttribute) }

// Attribute returns the values of the attribute with that name or friendly name.
func (a *Assertion) Attribute(name string) []string {
	var values []string
	for _, attribute := range a.verified.Attributes {
		if attribute.Name == name || attribute.FriendlyName != "" && attribute.FriendlyName == name {
			values = append(values, attribute.Values...)
		}
	}
	return values
}

// XML returns the assertion as its issuer signed it.
func (a *Assertion) XML() []byte { return xmltree.Bytes(a.element) }

func (p *PEP) verify(el *etree.Element, issuer metadata.Service) (*Assertion, error) {
	verified, err := message.Trust{Issuer: issuer.EntityID, Keys: issuer.Keys, Audience: p.config.EntityID, Now: p.config.Now()}.Verify(el)
	if err != nil {
		return nil, err
	}
	return &Assertion{verified: verified, element: xmltree.Detach(el)}, nil
}
