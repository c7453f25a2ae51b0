package bulk

import (
	"bufio"
	"io"

	"github.com/pmibox/pmibox/directory"

	"github.com/pmibox/pmibox/directory/internal/ldif"
)

// Export writes all entries as LDIF that [Import] loads back whole, with
// their stamps and password hashes. Before them stands what was added to the
// schema, as an entry of OpenLDAP's cn=config, and any access rules as that of a database.
func Export(tx *directory.Tx, w io.Writer) error {
	out := bufio.NewWriter(w)
	text := appendAccessRules(tx, appendSchema(tx, []byte("version: 1\n")))
	for r := range tx.Records() {
		text = ldif.AppendField(append(text, '\n'), "dn", r.Name())
		for description, values := range r.Attributes() {
			for value := range values.All() {
				text = ldif.AppendField(text, string(description), value)
			}
		}
		if _, err := out.Write(text); err != nil {
			return err
		}
		text = text[:0]
	}
	return out.Flush()
}

func appendAccessRules(tx *directory.Tx, text []byte) []byte {
	rules := tx.AccessDirectives()
	if rules == nil {
		return text
	}
	text = append(text, "\ndn: olcDatabase={1}mdb,cn=config\nobjectClass: olcDatabaseConfig\nolcDatabase: {1}mdb\n"...)
	text = ldif.AppendField(text, "olcSuffix", []byte(tx.Suffix().String()))
	for _, rule := range rules {
		text = ldif.AppendField(text, "olcAccess", []byte(rule))
	}
	return text
}

func appendSchema(tx *directory.Tx, text []byte) []byte {
	entry := ldif.AppendField(append(text, '\n'), "dn", []byte(slapdSchema.Child("cn", "pmibox").String()))
	entry = ldif.AppendField(ldif.AppendField(entry, "objectClass", []byte("olcSchemaConfig")), "cn", []byte("pmibox"))
	for attribute, definition := range tx.Schema().AddedValues() {
		entry = ldif.AppendField(entry, attribute, []byte(definition))
		text = entry
	}
	return text
}
