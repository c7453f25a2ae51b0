package directory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// checkName refuses a name that no entry could have.
func (sv *schemaVersion) checkName(name dn.DN) error {
	for _, rdn := range name.RDNs() {
		if err := sv.checkRDN(rdn); err != nil {
			return refuseField(nameField, InvalidDNSyntax, "the DN %.200q is invalid: %v", name, err)
		}
	}
	return nil
}

func (sv *schemaVersion) checkRDN(rdn dn.RDN) error {
	var seen []*schema.AttributeType
	for _, ava := range rdn {
		a, err := sv.validate(Attribute{ava.Type, texts(ava.Value)})
		if err != nil {
			return err
		}
		if slices.Contains(seen, a.Type) {
			return fmt.Errorf("one RDN has %s twice: keep one", a.Type.Name)
		}
		seen = append(seen, a.Type)
	}
	return nil
}

// checkWritable refuses a name at which nothing can be written.
func (sv *schemaVersion) checkWritable(name dn.DN) error {
	switch err := sv.checkName(name); {
	case err != nil:
		return err
	case isAboutServer(name):
		return refuseField(nameField, UnwillingToPerform, "the root DSE and the schema cannot be changed over LDAP")
	case !name.Within(sv.Suffix()) && !name.Equal(sv.Admin()):
		return refuseField(nameField, UnwillingToPerform, "%.200q is outside the base DN %s: only names that end with it can be written", name, sv.Suffix())
	}
	return nil
}

// naming returns the values that the RDN of name consists of.
func (sv *schemaVersion) naming(name dn.DN) ([]attribute, error) {
	var attributes []attribute
	for _, ava := range name.RDN() {
		a, err := sv.validate(Attribute{ava.Type, texts(ava.Value)})
		if err != nil {
			return nil, err
		}
		if ava.Encoded || a.Type.Equality == nil || a.Type.Operational || access.IsSecret(a.Type) {
			return nil, refuseField(nameField, NamingViolation, "%s cannot name an entry: use text in an attribute such as cn, uid or ou", a.Type.Name)
		}
		// Names compare without the schema, so a second spelling would be a second entry.
		if !strings.EqualFold(ava.Type, a.Type.Name) {
			return nil, refuseField(nameField, NamingViolation, "in the name of an entry, write %s for %s", a.Type.Name, ava.Type)
		}
		attributes = append(attributes, a)
	}
	return attributes, nil
}

// editNaming adds the values of the RDN of name to d, or deletes them.
func (sv *schemaVersion) editNaming(d *draft, op ModifyOp, name dn.DN) error {
	naming, err := sv.naming(name)
	for i := 0; i < len(naming) && err == nil; i++ {
		err = d.apply(edit{op, naming[i]}, true)
	}
	return err
}

// addNaming gives a new entry the values of its RDN that it lacks.
func (sv *schemaVersion) addNaming(d *draft) error {
	if err := sv.editNaming(d, ModifyAdd, d.name); err != nil {
		return err
	}
	for _, a := range d.attributes {
		if a.Type.SingleValue && len(a.values) > 1 {
			return refuseField(a.Type.Name, NamingViolation, "%s has one value in the DN and another in the entry: make them agree", a.Description)
		}
	}
	return nil
}

// checkNaming checks that d still has the values of its RDN.
func (sv *schemaVersion) checkNaming(d *draft) error {
	naming, err := sv.naming(d.name)
	for _, a := range naming {
		if held := (attribute{a.Description, d.get(a.Description)}); held.locate(a.values)[0] < 0 {
			return refuseField(a.Type.Name, NamingViolation, "%s of %s names the entry: to change it, rename the entry", a.quote(a.values[0]), a.Description)
		}
	}
	return err
}
