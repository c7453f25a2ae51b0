package console

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
)

// attributeLabels put the commonest attributes into plain words. A form shows
// these, where the schema allows them, without being unfolded.
var attributeLabels = map[string]string{
	"cn": "Name", "ou": "Unit", "sn": "Surname", "givenName": "Given name", "uid": "Login name",
	"mail": "Mail address", "description": "Description", "member": "Members", "objectClass": "Object classes",
}

// An entryForm has a field for each attribute of text that the schema allows.
type entryForm struct {
	*dialog
	references []*field // those whose values name entries
}

// newEntryForm returns the form for an entry of the given classes. Present is
// that entry, which has no attributes if it is new. A posted form follows the
// classes that it names, and so asks for what a class that was added requires.
func (req *httpRequest) newEntryForm(d *dialog, classes []string, present *directory.Entry) *entryForm {
	form := &entryForm{dialog: d}
	d.MoreLabel = "All that the schema allows"
	if req.posted() {
		classes = append(strings.Fields(req.r.PostFormValue("objectClass")), "top")
	}
	for _, schema := range req.fieldsOf(classes, present) {
		values := present.Values(schema.Name)
		if !schema.Text || !fitInLines(values) {
			continue
		}
		f := attributeField(schema, values)
		if schema.Reference {
			form.references = append(form.references, f)
		}
		_, common := attributeLabels[schema.Name]
		if schema.Name != "objectClass" && (schema.Required || len(values) > 0 || common && schema.Name != "ou") {
			d.Fields = append(d.Fields, f)
		} else {
			d.More = append(d.More, f)
		}
	}
	return form
}

// fieldsOf returns a field for each attribute of the classes, and for any other
// attribute that present has.
func (req *httpRequest) fieldsOf(classes []string, present *directory.Entry) []directory.Field {
	fields := req.Store.Fields(classes...)
	for _, attribute := range present.Attributes {
		known := slices.ContainsFunc(fields, func(f directory.Field) bool { return f.Name == attribute.Name })
		if !known && !slices.Contains(derivedAttributes, attribute.Name) {
			other := req.Store.Field(attribute.Name)
			other.Name = attribute.Name // with any language tag
			fields = append(fields, other)
		}
	}
	return fields
}

// textDigest returns a digest of all the values that a form could change.
func (req *httpRequest) textDigest(entry *directory.Entry) string {
	digest := sha256.New()
	for _, attribute := range entry.Attributes {
		if req.Store.Field(attribute.Name).Text && !slices.Contains(derivedAttributes, attribute.Name) {
			fmt.Fprintf(digest, "%s%q", attribute.Name, attribute.Values)
		}
	}
	return fmt.Sprintf("%x", digest.Sum(nil))
}

// fitInLines reports whether values come back from a form as they went in.
func fitInLines(values [][]byte) bool {
	return !slices.ContainsFunc(values, func(value []byte) bool {
		return len(value) == 0 || bytes.ContainsAny(value, "\r\n\x00") || trim(string(value)) != string(value)
	})
}

func attributeField(schema directory.Field, values [][]byte) *field {
	f := &field{Kind: linesKind, Name: schema.Name, Label: schema.Name, Required: schema.Required}
	if label, ok := attributeLabels[schema.Name]; ok {
		f.Label = label + " (" + schema.Name + ")"
	}
	if schema.Single {
		f.Kind = textKind
	}
	if schema.Reference {
		f.Hint = "By login name or DN."
	}
	return f.set(texts(values)...)
}

func texts(values [][]byte) []string {
	all := make([]string, len(values))
	for i, value := range values {
		all[i] = string(value)
	}
	return all
}

func attributeOf(name string, values ...string) directory.Attribute {
	attribute := directory.Attribute{Name: name}
	for _, value := range values {
		attribute.Values = append(attribute.Values, []byte(value))
	}
	return attribute
}

func (form *entryForm) all() []*field { return slices.Concat(form.Fields, form.More) }

func (form *entryForm) field(name string) *field {
	all := form.all()
	return all[slices.IndexFunc(all, func(f *field) bool { return f.Name == name })]
}

// expandLogins replaces each login name that stands for an entry by its DN.
func (form *entryForm) expandLogins(store *directory.Store) error {
	for _, f := range form.references {
		for i, value := range f.Values {
			if strings.Contains(value, "=") {
				continue
			}
			name, err := store.Resolve(value)
			if err != nil {
				return f.atFault(err)
			}
			f.Values[i] = name.String()
		}
	}
	return nil
}
