package directory

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A Field is what a form needs to know of an attribute type.
type Field struct {
	Name             string
	Required, Single bool
	// Text is set if people can read and type its values, and Reference if
	// those are the names of entries.
	Text, Reference bool
}

// opaqueSyntaxes are those whose values are no text.
var opaqueSyntaxes = []string{"Audio", "Binary", "Certificate", "Fax", "JPEG", "Octet String", "Supported Algorithm"}

// Field describes the type of an attribute description. An unknown one is the
// zero Field.
func (s *Store) Field(description string) Field {
	name, options, _ := strings.Cut(description, ";")
	t := s.currentSchema().schema.AttributeType(name)
	if t == nil {
		return Field{}
	}
	syntax := t.Syntax.Name
	opaque := strings.Contains(options, "binary") || slices.ContainsFunc(opaqueSyntaxes, func(part string) bool { return strings.Contains(syntax, part) })
	return Field{
		Name: t.Name, Single: t.SingleValue, Text: !opaque && !access.IsSecret(t),
		Reference: syntax == "Distinguished Name" || syntax == "Name And Optional UID",
	}
}

// Fields returns what an entry of the given classes must have, and then what it
// may have. Unknown classes add nothing.
func (s *Store) Fields(classes ...string) []Field {
	var must, may []*schema.AttributeType
	for _, name := range classes {
		if class := s.currentSchema().schema.ObjectClass(name); class != nil {
			must, may = append(must, class.Must...), append(may, class.May...)
		}
	}
	var fields []Field
	for i, t := range slices.Concat(must, may) {
		if !t.NoUserModification && !slices.ContainsFunc(fields, func(f Field) bool { return f.Name == t.Name }) {
			field := s.Field(t.Name)
			field.Required = i < len(must)
			fields = append(fields, field)
		}
	}
	return fields
}

// StructuralClasses returns the names of the classes that an entry can be made of.
func (s *Store) StructuralClasses() []string {
	var names []string
	for _, class := range s.currentSchema().schema.ObjectClasses {
		if _, err := schema.StructuralClass([]*schema.ObjectClass{class}); err == nil {
			names = append(names, class.Name)
		}
	}
	slices.Sort(names)
	return names
}
