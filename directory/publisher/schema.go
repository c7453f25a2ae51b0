package publisher

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// These marks record in the target what pmibox published. They are kept there and
// not in the store, so that they survive a reset and a restore.
const (
	markClass     = "pmiboxPublished"
	markEntry     = "pmiboxEntry"
	markAttribute = "pmiboxAttribute"
	markValue     = "pmiboxValue"

	// markArc is made of a UUID, and so needs no registration (ITU-T X.667).
	markArc  = "2.25.174254533278109145733746499479104678822"
	markText = "EQUALITY caseIgnoreIA5Match SYNTAX 1.3.6.1.4.1.1466.115.121.1.26"
)

var (
	markTypes = []string{
		"( " + markArc + ".1.1 NAME '" + markEntry + "' DESC 'The entryUUID in pmibox of an entry that it made' " + markText + " SINGLE-VALUE )",
		"( " + markArc + ".1.2 NAME '" + markAttribute + "' DESC 'An attribute whose values pmibox keeps' " + markText + " )",
		"( " + markArc + ".1.3 NAME '" + markValue + "' DESC 'The digest of a value that pmibox put beside those of others' " + markText + " )",
	}
	markClasses = []string{
		"( " + markArc + ".2.1 NAME '" + markClass + "' SUP top AUXILIARY MAY ( " + markEntry + " $ " + markAttribute + " $ " + markValue + " ) )",
	}
)

const schemaHeading = `# What OpenLDAP needs to hold the entries of pmibox. Load it after core, cosine,
# inetorgperson and nis, and in place of pmi, which refuses the attribute
# certificates of RFC 5755.
`

// A Schema is the definitions that a target needs beside OpenLDAP's usual ones.
type Schema struct {
	AttributeTypes []string `json:"attributeTypes"`
	ObjectClasses  []string `json:"objectClasses"`
}

// StandardSchema returns what a target needs if nothing was added to the directory's schema.
func StandardSchema() Schema { return schemaFor(schema.Standard()) }

// SchemaOf returns what a target needs for a store's schema.
func SchemaOf(tx *directory.Tx) Schema {
	var used []string
	for name := range tx.SchemaNames() {
		used = append(used, name)
	}
	return schemaFor(tx.Schema(), used...)
}

func schemaFor(s *schema.Schema, used ...string) Schema {
	types, classes := s.BeyondOpenLDAP(used...)
	// A store has the marks too, if this very schema was imported into it.
	definesMark := func(definition string) bool { return strings.Contains(definition, markArc+".") }
	return Schema{append(slices.DeleteFunc(types, definesMark), markTypes...), append(slices.DeleteFunc(classes, definesMark), markClasses...)}
}

// File returns s as a file for slapd.conf to include.
func (s Schema) File() string {
	var file strings.Builder
	file.WriteString(schemaHeading + "\n")
	for _, definition := range s.AttributeTypes {
		file.WriteString("attributetype " + definition + "\n")
	}
	for _, definition := range s.ObjectClasses {
		file.WriteString("objectclass " + definition + "\n")
	}
	return file.String()
}

// LDIF returns s as an entry to add to cn=config.
func (s Schema) LDIF() string {
	entry := []byte(schemaHeading + "\ndn: cn=pmibox,cn=schema,cn=config\nobjectClass: olcSchemaConfig\ncn: pmibox\n")
	for _, definition := range s.AttributeTypes {
		entry = ldif.AppendField(entry, "olcAttributeTypes", []byte(definition))
	}
	for _, definition := range s.ObjectClasses {
		entry = ldif.AppendField(entry, "olcObjectClasses", []byte(definition))
	}
	return string(entry)
}
