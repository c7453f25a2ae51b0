package labyaml

import (
	"encoding/json"
	"reflect"
	"slices"

	"github.com/pmibox/pmibox/saml/registry"
)

// SchemaFile is the name under which the JSON Schema is served and saved.
const SchemaFile = "lab.schema.json"

// A Setting describes a key of settings, for the schema.
type Setting struct {
	Name, Doc string
	Type      reflect.Type // that of a bool, an int, a Text or a []Text
	Choices   []string
}

// A schema is the part of JSON Schema, draft 7, that the format needs.
type schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Examples    []string           `json:"examples,omitempty"` // which editors offer
	Items       *schema            `json:"items,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Additional  any                `json:"additionalProperties,omitempty"` // false, or a schema
}

// Schema returns the JSON Schema of a file that takes the given settings.
func Schema(settings []Setting) []byte {
	root := schemaOf(reflect.TypeFor[File]())
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "A lab of pmibox"

	known := root.Properties["settings"]
	known.Properties, known.Additional = make(map[string]*schema), false
	for _, setting := range settings {
		s := schemaOf(setting.Type)
		s.Description, s.Examples, known.Properties[setting.Name] = setting.Doc, setting.Choices, s
	}
	saml := root.Properties["applications"].Additional.(*schema).Properties["saml"].Properties
	saml["sign"].Examples, saml["encrypt"].Examples, saml["nameId"].Examples = registry.Signings(), registry.Ciphers(), registry.NameIDs()
	saml["encryptNameId"].Examples, saml["roles"].Examples = registry.Ciphers(), registry.RoleModes()

	text, _ := json.MarshalIndent(root, "", "  ") // these types do not fail
	return append(text, '\n')
}

// schemaOf describes what [decoder.decode] takes for a type. Since each keyword
// applies only to values of its own type, one schema can allow several forms.
func schemaOf(t reflect.Type) *schema {
	scalars := []string{"string", "number", "boolean"}
	switch {
	case t == reflect.TypeFor[Text](), t == reflect.TypeFor[Attachment]():
		return &schema{Type: scalars}
	case t.Kind() == reflect.Bool: // YAML 1.2 takes these words for strings
		return &schema{Type: []string{"boolean", "string"}, Pattern: "^([Yy]es|[Nn]o|[Oo]n|[Oo]ff|true|false)$"}
	case t.Kind() == reflect.Int:
		return &schema{Type: []string{"integer"}}
	case t.Kind() == reflect.Pointer:
		return schemaOf(t.Elem())
	case t.Implements(mapType):
		value, _ := t.Elem().FieldByName("Value")
		return &schema{Type: []string{"object", "null"}, Additional: schemaOf(value.Type)}
	case t.Kind() == reflect.Slice:
		s := schemaOf(t.Elem())
		s.Type, s.Items = append(s.Type, "array"), schemaOf(t.Elem())
		if !slices.Contains(s.Type, "null") {
			s.Type = append(s.Type, "null")
		}
		return s
	}
	s := &schema{Type: []string{"object", "null"}, Properties: make(map[string]*schema), Additional: false}
	for _, k := range keysOf(t) {
		s.Properties[k.name] = schemaOf(k.field.Type)
		s.Properties[k.name].Description = k.doc
		if k.required {
			s.Required = append(s.Required, k.name)
		}
		if k.short {
			s.Type = slices.Concat(scalars, []string{"object"})
		}
	}
	return s
}
