package labyaml

import (
	"cmp"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/saml/registry"
)

// none takes an option away, as it does in "pmibox sp set".
const none = "none"

// Registration returns the provider as the registry takes it, which checks it.
func (s *SAML) Registration() registry.Registration {
	orNone := func(t Text) string {
		if t.Value == none {
			return ""
		}
		return t.Value
	}
	options := registry.Options{
		Sign: s.Sign.Value, Encrypt: orNone(s.Encrypt), NameID: orNone(s.NameID), EncryptNameID: orNone(s.EncryptNameID),
		Roles: s.Roles.Value, RequireSigned: s.RequireSigned, Backdate: s.Backdate,
	}
	if s.Attributes != nil {
		options.Attributes = []registry.Attribute{}
	}
	for _, a := range s.Attributes {
		if parsed := registry.ParseAttribute(a.From.Value); parsed.From != none {
			parsed.Name, parsed.Format = cmp.Or(a.Name.Value, parsed.Name), cmp.Or(a.Format.Value, parsed.Format)
			options.Attributes = append(options.Attributes, parsed)
		}
	}
	return registry.Registration{
		Metadata: string(s.Metadata.Content), EntityID: s.EntityID.Value, ACS: s.ACS.Value, SLO: s.SLO.Value,
		Certificate: string(charset.Decode(s.Certificate.Content)), Options: &options,
		Replace: true, // only the seed knows which two places clash
	}
}
