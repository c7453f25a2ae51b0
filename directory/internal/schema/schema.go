// Package schema holds the attribute types, object classes, syntaxes and
// matching rules of the directory (RFC 4512 and RFC 4517).
package schema

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/pmibox/pmibox/data"
)

// A Schema is a set of definitions. It does not change once loaded.
type Schema struct {
	// The elements, in the order of their definition.
	AttributeTypes []*AttributeType
	ObjectClasses  []*ObjectClass
	Rules          []*Rule
	Syntaxes       []*Syntax

	attributeTypes registry[AttributeType]
	objectClasses  registry[ObjectClass]
	rules          registry[Rule]

	definitions []definition // of the types and classes, each after those that it names
	shipped     int          // how many of them are fixed; the rest are common or the directory's own
}

// An AttributeType is RFC 4512 section 4.1.2, with what it inherits filled in.
type AttributeType struct {
	OID        string
	Name       string         // the first of its names, or else its OID
	Definition string         // as the subschema entry publishes it
	Super      *AttributeType // or nil
	// Family holds the type itself and all its subtypes.
	Family []*AttributeType
	// A rule is nil where the type has none.
	Equality, Ordering, Substrings *Rule
	Syntax                         *Syntax

	SingleValue, NoUserModification, Operational bool
	// Added is set unless the type is one of the fixed ones that pmibox ships with.
	Added bool
}

// An ObjectClass is RFC 4512 section 4.1.1, with what it inherits filled in.
type ObjectClass struct {
	OID        string
	Name       string
	Definition string
	// Lineage holds the class itself and all its superclasses, and Family
	// the class itself and all its subclasses.
	Lineage, Family []*ObjectClass
	Must, May       []*AttributeType
	// Common is set for a class that is built in for the sake of other servers' data.
	Common bool

	structural    bool
	alsoAuxiliary bool // structural only where no other class is
}

// Is reports whether c is other or a subclass of it.
func (c *ObjectClass) Is(other *ObjectClass) bool { return slices.Contains(c.Lineage, other) }

// IsAuxiliary reports whether c can be added to an entry of any structural class.
func (c *ObjectClass) IsAuxiliary() bool { return !c.structural || c.alsoAuxiliary }

// Allows reports whether c lets an entry hold attributes of type t.
func (c *ObjectClass) Allows(t *AttributeType) bool {
	return slices.Contains(c.Must, t) || slices.Contains(c.May, t) ||
		c.Name == "extensibleObject" && !t.Operational
}

// Standard returns the schema that pmibox ships with.
var Standard = sync.OnceValue(func() *Schema {
	s, err := newSchema().Load(embedded("schema/*.schema"))
	if err != nil {
		panic("schema: the embedded definitions do not load: " + err.Error())
	}
	s.shipped = len(s.definitions)
	for _, d := range commonDefinitions() {
		if err := s.define(d); err != nil {
			panic("schema: the embedded definitions do not load: " + err.Error())
		}
	}
	return s
})

// embedded joins the built-in files that match a pattern.
func embedded(pattern string) string {
	var text []byte
	files, _ := fs.Glob(data.Schema, pattern) // the pattern is sound
	for _, file := range files {
		content, _ := data.Schema.ReadFile(file) // it was just listed
		text = append(text, content...)
	}
	return string(text)
}

func newSchema() *Schema {
	s := &Schema{
		Syntaxes:       syntaxes,
		attributeTypes: registry[AttributeType]{},
		objectClasses:  registry[ObjectClass]{},
		rules:          registry[Rule]{},
	}
	s.Rules = matchingRules(s)
	for _, rule := range s.Rules {
		s.rules.add(rule, rule.OID, rule.Name)
	}
	return s
}

// AttributeType finds a type by OID or by any of its names in any case. Like
// ObjectClass and Rule, it returns nil if there is none.
func (s *Schema) AttributeType(name string) *AttributeType { return s.attributeTypes.find(name) }

// ObjectClass finds a class by name or OID.
func (s *Schema) ObjectClass(name string) *ObjectClass { return s.objectClasses.find(name) }

// Rule finds a matching rule by name or OID.
func (s *Schema) Rule(name string) *Rule { return s.rules.find(name) }

// StoredType returns the type of a description that [Description.String]
// wrote. It allocates nothing.
func (s *Schema) StoredType(description []byte) *AttributeType {
	if t := s.attributeTypes[string(description)]; t != nil {
		return t
	}
	return s.attributeTypes[string(description[:max(slices.Index(description, ';'), 0)])]
}

// StructuralClass returns the one structural class that an entry of the given
// classes has (RFC 4512 section 2.4.2).
func StructuralClass(classes []*ObjectClass) (*ObjectClass, error) {
	var found *ObjectClass
	for _, c := range classes {
		switch {
		case !c.structural:
		case found == nil, found.alsoAuxiliary, c.Is(found):
			found = c
		case !c.alsoAuxiliary && !found.Is(c):
			return nil, fmt.Errorf("%s and %s are both structural classes, and an entry has one: remove either", found.Name, c.Name)
		}
	}
	if found == nil {
		return nil, errNoStructuralClass
	}
	return found, nil
}

var errNoStructuralClass = errors.New("the entry has no structural object class: add one, such as inetOrgPerson, organizationalUnit or organizationalRole")

// A registry finds elements by name. It holds each name in lower case, and as
// defined too, so that the usual spelling needs no folding.
type registry[T any] map[string]*T

func (r registry[T]) add(element *T, names ...string) {
	for _, name := range names {
		r[name], r[strings.ToLower(name)] = element, element
	}
}

func (r registry[T]) find(name string) *T {
	if element := r[name]; element != nil {
		return element
	}
	return r[strings.ToLower(name)]
}

// findAll resolves the names under one keyword of a definition.
func (r registry[T]) findAll(d definition, keyword string) ([]*T, error) {
	var elements []*T
	for _, name := range d.values(keyword) {
		element := r.find(name)
		if element == nil {
			return nil, &undefinedError{keyword, name}
		}
		elements = append(elements, element)
	}
	return elements, nil
}
