package directory

import (
	"iter"
	"math"
	"slices"

	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

func (sv *schemaVersion) classes(values iter.Seq[[]byte]) []*schema.ObjectClass {
	var classes []*schema.ObjectClass
	for value := range values {
		class := sv.schema.ObjectClass(string(value))
		if class == nil { // every value was checked when it was written
			panic(packed.ErrDamaged)
		}
		classes = append(classes, class)
	}
	return classes
}

// These say whether checkClasses lets a group be without members. A group loses its last when
// that entry is deleted, and must then still take changes and load from a dump.
const (
	membersRequired = false
	membersOptional = true
)

// checkClasses checks d against its classes (RFC 4512 section 2.4), and records its
// structural class, which can never change.
func (sv *schemaVersion) checkClasses(d *draft, mayBeEmptyGroup bool) error {
	classes := sv.classes(slices.Values(d.get(sv.description(objectClass))))
	if sv.config.OpenSchema {
		return sv.checkOpenEntry(d, classes)
	}
	structural, err := schema.StructuralClass(classes)
	if err != nil {
		return refuseField(objectClass, ObjectClassViolation, "%v", err)
	}
	if was := d.get(sv.description(structuralObjectClass)); was != nil && string(was[0]) != structural.Name {
		return refuseField(objectClass, ObjectClassModsProhibited, "the structural class cannot change from %s to %s: delete the entry and add it anew", was[0], structural.Name)
	}
	d.set(sv.description(structuralObjectClass), []byte(structural.Name))
	for _, class := range classes {
		for _, t := range class.Must {
			held := slices.ContainsFunc(d.attributes, func(a attribute) bool { return a.Type == t })
			if optional := mayBeEmptyGroup && isMembership(t); !held && !optional {
				return refuseField(t.Name, ObjectClassViolation, "the object class %s requires %s: give it a value", class.Name, t.Name)
			}
		}
	}
	for _, a := range d.attributes {
		if err := sv.checkAllowed(a, classes); err != nil {
			return err
		}
	}
	return nil
}

// MaxPasswords is the most passwords that one entry has. It bounds what a bind can cost.
const MaxPasswords = 8

// checkCount checks that a has no more values than its type allows.
func (a attribute) checkCount() error {
	switch {
	case a.Type.SingleValue && len(a.values) > 1:
		return errSingleValue(a)
	case a.Type.Name == userPassword && len(a.values) > MaxPasswords:
		return errTooManyPasswords
	}
	return nil
}

func (sv *schemaVersion) checkAllowed(a attribute, classes []*schema.ObjectClass) error {
	allows := func(c *schema.ObjectClass) bool { return c.Allows(a.Type) }
	if err := a.checkCount(); err != nil || a.Type.NoUserModification || a.Type.Operational && a.Type.Added || slices.ContainsFunc(classes, allows) {
		return err
	}
	fix := "remove it"
	if class := sv.auxiliaryFor(a.Type); class != nil {
		fix = "remove it, or add the object class " + class.Name
	}
	return refuseField(a.Type.Name, ObjectClassViolation, "no object class of the entry allows %s: %s", a.Type.Name, fix)
}

// auxiliaryFor returns the auxiliary class that allows t and requires the least
// beside it, or nil. One that names t comes before extensibleObject. A standard
// type is not given a class of Samba's or the like.
func (sv *schemaVersion) auxiliaryFor(t *schema.AttributeType) (best *schema.ObjectClass) {
	cost := func(c *schema.ObjectClass) int {
		switch {
		case slices.Contains(c.Must, t):
			return len(c.Must) - 1
		case slices.Contains(c.May, t):
			return len(c.Must)
		}
		return math.MaxInt
	}
	for _, c := range sv.schema.ObjectClasses {
		if c.IsAuxiliary() && c.Allows(t) && (t.Added || !c.Common) && (best == nil || cost(c) < cost(best)) {
			best = c
		}
	}
	return best
}
