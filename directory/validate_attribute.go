package directory

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// This file checks each attribute of a write on its own, which needs no
// transaction. validate_entry.go checks the entry as a whole.

func (sv *schemaVersion) describe(text string) (schema.Description, error) {
	d, err := sv.schema.Describe(text)
	if err != nil {
		name, _, _ := strings.Cut(text, ";")
		if t := sv.schema.AttributeType(name); t != nil {
			name = t.Name
		} else if !sv.config.OpenSchema {
			err = fmt.Errorf("%w"+openAdvice, err)
		}
		return d, refuseField(name, UndefinedAttributeType, "%v", err)
	}
	if d.Type.Name == userPassword && d != sv.description(userPassword) {
		return d, refuseField(userPassword, UndefinedAttributeType, "userPassword takes no language tag: leave it out")
	}
	return d, nil
}

// validate checks the description and the values of a.
func (sv *schemaVersion) validate(a Attribute) (attribute, error) {
	d, err := sv.describe(a.Name)
	if err != nil {
		return attribute{}, err
	}
	if d.HasRange() {
		return attribute{}, refuseField(d.Type.Name, UndefinedAttributeType, "%.80q has a language range, which is for searches: write a tag, such as lang-zh", a.Name)
	}
	accepted := attribute{d, make([][]byte, len(a.Values))}
	for i, value := range a.Values {
		if accepted.values[i], err = sv.schema.Accept(d.Type, value); err != nil {
			return attribute{}, refuseField(d.Type.Name, InvalidAttributeSyntax, "%s: %v", d, err)
		}
		if d.Type.Name == objectClass && sv.schema.ObjectClass(string(value)) == nil {
			return attribute{}, refuseField(d.Type.Name, InvalidAttributeSyntax, "the schema has no object class %.80q: check its spelling against cn=Subschema"+openAdvice, value)
		}
	}
	return accepted, nil
}

// checkSet checks that the values of a are distinct, and no more than its type allows.
func (a attribute) checkSet() error {
	if len(a.values) < 2 {
		return nil
	}
	if a.Type.SingleValue {
		return errSingleValue(a)
	}
	seen := make(map[string]bool, len(a.values))
	var key []byte
	for _, value := range a.values {
		if key = a.appendKey(key[:0], value); seen[string(key)] {
			return refuseField(a.Type.Name, AttributeOrValueExists, "%s is given %s twice: remove one", a.Description, a.quote(value))
		}
		seen[string(key)] = true
	}
	return nil
}

func errSingleValue(a attribute) error {
	return refuseField(a.Type.Name, ConstraintViolation, "%s can have only one value", a.Description)
}

// quote names a value in a message, which may end in a log.
func (a attribute) quote(value []byte) string {
	if access.IsSecret(a.Type) || !utf8.Valid(value) {
		return "that value"
	}
	return fmt.Sprintf("the value %.200q", value)
}

func (sv *schemaVersion) validateEdits(modifications []Modification) ([]edit, error) {
	if err := checkLength(len(modifications), "modifications"); err != nil {
		return nil, err
	}
	edits := make([]edit, len(modifications))
	for i, m := range modifications {
		a, err := sv.validate(m.Attribute)
		if err != nil {
			return nil, err
		}
		edits[i] = edit{m.Op, a}
		if err := edits[i].check(); err != nil {
			return nil, err
		}
	}
	return edits, nil
}

func (e edit) check() error {
	switch {
	case e.op < ModifyAdd || e.op > ModifyIncrement:
		return refuseField(e.Type.Name, ProtocolError, "%d is not a kind of modification", e.op)
	case e.Type.NoUserModification:
		return refuseField(e.Type.Name, ConstraintViolation, "%s is kept by the directory and cannot be written: leave it out", e.Type.Name)
	case e.op == ModifyAdd && len(e.values) == 0:
		return refuseField(e.Type.Name, ProtocolError, "%s is added without a value", e.Description)
	case e.op == ModifyIncrement && len(e.values) != 1:
		return refuseField(e.Type.Name, ProtocolError, "an increment takes exactly one value")
	case e.op == ModifyIncrement && !e.Type.Syntax.IsInteger():
		return refuseField(e.Type.Name, ConstraintViolation, "%s is not an integer, so it cannot be incremented", e.Type.Name)
	case e.op == ModifyDelete:
		return nil
	}
	return e.checkSet()
}

// newDraft validates the attributes of a new entry.
func (sv *schemaVersion) newDraft(name dn.DN, attributes []Attribute) (*draft, error) {
	if err := checkLength(len(attributes), "attributes"); err != nil {
		return nil, err
	}
	if err := sv.checkWritable(name); err != nil {
		return nil, err
	}
	d := &draft{name: name}
	for _, given := range attributes {
		a, err := sv.validate(given)
		if err != nil {
			return nil, err
		}
		if err := (edit{ModifyAdd, a}).check(); err != nil {
			return nil, err
		}
		d.extend(a)
	}
	return d, d.checkSets()
}

// checkSets checks each attribute again, since one may have been given in several parts.
func (d *draft) checkSets() error {
	for _, a := range d.attributes {
		if err := a.checkSet(); err != nil {
			return err
		}
	}
	return nil
}
