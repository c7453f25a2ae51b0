package cli

import (
	"cmp"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/saml/registry"
)

// none, as the value of an option's flag, takes the option away.
const none = "none"

// optionFlags are the flags for a service provider's options.
type optionFlags struct {
	flags                 *pflag.FlagSet
	sign, encrypt, nameID string
	encryptNameID, roles  string
	requireSigned         bool
	backdate              int
	attributes            []string
}

func (f *optionFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	f.flags = flags
	ciphers, nameIDs := append(registry.Ciphers(), none), append(registry.NameIDs(), none)
	flags.StringVar(&f.sign, "sign", "", "`what` to sign: "+among(registry.Signings()...)+" (default both)")
	flags.StringVar(&f.encrypt, "encrypt", "", "encrypt assertions with this `cipher`: "+among(ciphers...))
	flags.StringVar(&f.nameID, "name-id", "", "the NameID `format` if a request names none: "+among(nameIDs...))
	flags.StringVar(&f.encryptNameID, "encrypt-name-id", "", "encrypt the NameID with this `cipher`: "+among(ciphers...))
	flags.StringVar(&f.roles, "roles", "", "`when` a login has the attribute permisRole: "+among(registry.RoleModes()...)+" (default always)")
	completeWith(cmd, "encrypt-name-id", ciphers...)
	completeWith(cmd, "roles", registry.RoleModes()...)
	completeWith(cmd, "sign", registry.Signings()...)
	completeWith(cmd, "encrypt", ciphers...)
	completeWith(cmd, "name-id", nameIDs...)
	flags.BoolVar(&f.requireSigned, "require-signed", false, "refuse unsigned requests, whatever the metadata says")
	flags.IntVar(&f.backdate, "backdate", 0, "how many `seconds` before its issue an assertion becomes valid (default 30)")
	flags.StringArrayVar(&f.attributes, "attribute", nil,
		"send `FROM[=NAME][,FORMAT]`, a directory attribute or permisRole; repeat it for the whole list, or give "+none)
}

// applyTo changes the options whose flags were given, and reports whether any was.
func (f *optionFlags) applyTo(o *registry.Options) (changed bool) {
	orNone := func(value string) string {
		if value == none {
			return ""
		}
		return value
	}
	for name, apply := range map[string]func(){
		"sign":            func() { o.Sign = f.sign },
		"encrypt":         func() { o.Encrypt = orNone(f.encrypt) },
		"name-id":         func() { o.NameID = orNone(f.nameID) },
		"encrypt-name-id": func() { o.EncryptNameID = orNone(f.encryptNameID) },
		"roles":           func() { o.Roles = f.roles },
		"require-signed":  func() { o.RequireSigned = f.requireSigned },
		"backdate":        func() { o.Backdate = &f.backdate },
		"attribute":       func() { o.Attributes = parseAttributes(f.attributes) },
	} {
		if f.flags.Changed(name) {
			apply()
			changed = true
		}
	}
	return changed
}

func parseAttributes(texts []string) []registry.Attribute {
	attributes := []registry.Attribute{}
	for _, text := range texts {
		if text != none {
			attributes = append(attributes, registry.ParseAttribute(text))
		}
	}
	return attributes
}

func optionFields(p *registry.Provider) []field {
	o := p.Options
	if o.Sign == registry.SignResponse && p.SignsAssertions() {
		o.Sign += ", and the assertion too, as the metadata demands"
	}
	fields := []field{
		{"sign", o.Sign}, {"encrypt", cmp.Or(o.Encrypt, none)}, {"name-id", cmp.Or(o.NameID, none)},
		{"encrypt-name-id", cmp.Or(o.EncryptNameID, none)}, {"roles", cmp.Or(o.Roles, registry.RolesAlways)},
		{"require-signed", strconv.FormatBool(p.MustSign())}, {"backdate", o.Backdating().String()},
	}
	for _, a := range o.Attributes {
		fields = append(fields, field{"attribute", a.String()})
	}
	return fields
}
