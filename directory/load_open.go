package directory

import (
	"errors"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// This file has the open schema. A name that a write brings is given a definition,
// which is stored like any other, so that reading an entry needs no special case.

// openAdvice ends a refusal that an open schema would not make.
const openAdvice = ", or start with --schema open"

// maxDefinitions bounds the types and classes of a schema that grows by itself.
const maxDefinitions = 10000

// Unknowns collects the names of attribute types and object classes that a schema lacks.
type Unknowns struct {
	schema         *schema.Schema
	types, classes []string
}

// NewUnknowns returns an empty collection, or nil unless the schema is open.
func (tx *Tx) NewUnknowns() *Unknowns {
	if !tx.store.config.OpenSchema {
		return nil
	}
	return &Unknowns{schema: tx.store.schema}
}

// NoteName takes in the types of a DN.
func (u *Unknowns) NoteName(name dn.DN) {
	for _, ava := range slices.Concat(name.RDNs()...) {
		u.Note(ava.Type)
	}
}

// Note takes in the type of an attribute, and the classes among its values.
func (u *Unknowns) Note(description string, values ...[]byte) {
	name, _, _ := strings.Cut(description, ";")
	switch t := u.schema.AttributeType(name); {
	case t == nil:
		u.types = withName(u.types, name)
	case t.Name == objectClass:
		for _, class := range values {
			if u.schema.ObjectClass(string(class)) == nil {
				u.classes = withName(u.classes, string(class))
			}
		}
	}
}

func withName(names []string, name string) []string {
	if len(names) > maxDefinitions || slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}

// Assume defines the names that u has collected.
func (tx *Tx) Assume(u *Unknowns) error {
	s := tx.store.schema
	statements := s.Assume(u.types, u.classes)
	if statements == nil {
		return nil
	}
	if len(s.AttributeTypes)+len(s.ObjectClasses)+len(statements) > maxDefinitions {
		return refuse(AdminLimitExceeded, "the open schema would grow beyond the limit of %d attribute types and object classes: use fewer names", maxDefinitions)
	}
	extension := s.Extend(statements)
	if len(extension.Faults) > 0 {
		return errors.New(extension.Faults[0].Text)
	}
	return tx.SetSchema(extension.Schema)
}

// assumeFor defines what the administrator's write brings, if the schema is open.
func (s *Store) assumeFor(caller Caller, name dn.DN, attributes ...Attribute) error {
	if !s.config.OpenSchema || !caller.Name().Equal(s.Admin()) || !name.Within(s.Suffix()) {
		return nil
	}
	u := &Unknowns{schema: s.currentSchema().schema}
	u.NoteName(name)
	for _, a := range attributes {
		u.Note(a.Name, a.Values...)
	}
	if u.types == nil && u.classes == nil {
		return nil
	}
	return s.Update(func(tx *Tx) error {
		if err := caller.Check(tx); err != nil {
			return err
		}
		return tx.Assume(u)
	})
}

// assumeForChanges is [Store.assumeFor] for the values that modifications bring.
func (s *Store) assumeForChanges(caller Caller, request ModifyRequest) error {
	var attributes []Attribute
	for _, m := range request.Modifications {
		if s.config.OpenSchema && m.Op != ModifyDelete {
			attributes = append(attributes, m.Attribute)
		}
	}
	return s.assumeFor(caller, request.DN, attributes...)
}

// checkOpenEntry stands for the check of classes where the schema is open. The entry's
// structural class is the first that it has, or else top.
func (sv *schemaVersion) checkOpenEntry(d *draft, classes []*schema.ObjectClass) error {
	if classes == nil {
		d.set(sv.description(objectClass), []byte("top"))
	}
	structural := sv.schema.ObjectClass("top")
	for i := range classes {
		if found, err := schema.StructuralClass(classes[:i+1]); err == nil {
			structural = found
		}
	}
	d.set(sv.description(structuralObjectClass), []byte(structural.Name))
	for _, a := range d.attributes {
		if err := a.checkCount(); err != nil {
			return err
		}
	}
	return nil
}
