package directory

import (
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

var subschemaName = dn.MustParse("cn=Subschema")

// features is what the root DSE says of the operations themselves.
var features = []string{
	"1.3.6.1.1.14",           // increment, RFC 4525
	"1.3.6.1.4.1.4203.1.5.1", // "+", RFC 3673
	"1.3.6.1.4.1.4203.1.5.2", // "@class", RFC 4529
	"1.3.6.1.4.1.4203.1.5.3", // (&) and (|), RFC 4526
	"1.3.6.1.4.1.4203.1.5.4", // language tags, RFC 3866
	"1.3.6.1.4.1.4203.1.5.5", // language ranges, RFC 3866
}

// isAboutServer reports whether name is the root DSE or the subschema entry,
// which describe the server and are not stored.
func isAboutServer(name dn.DN) bool { return name.IsRoot() || name.Equal(subschemaName) }

func (sv *schemaVersion) serverRow(name dn.DN, supported Supported) row {
	if name.IsRoot() {
		return row{Record: sv.rootDSE(supported)}
	}
	return row{Record: sv.subschema()}
}

// lookUpAny is [Tx.lookUp] for reading, where the server's own entries count.
func (tx *Tx) lookUpAny(name dn.DN, supported Supported) (row, error) {
	if isAboutServer(name) {
		return tx.store.serverRow(name, supported), nil
	}
	if tx.store.isOutsideAdmin(name) {
		return row{}, refuse(NoSuchObject, "the administrator has no entry to read: every name here ends with %s", tx.Suffix())
	}
	return tx.lookUp(name)
}

// rootDSE is RFC 4512 section 5.1.
func (s *Store) rootDSE(supported Supported) packed.Record {
	entry := packed.New("")
	add := func(attribute string, values ...string) {
		if len(values) > 0 {
			entry = entry.Append(attribute, texts(values...)...)
		}
	}
	add(objectClass, "top")
	add("namingContexts", s.Suffix().String())
	add("supportedControl", supported.Controls...)
	add("supportedExtension", supported.Extensions...)
	add("supportedFeatures", features...)
	add("supportedLDAPVersion", "3")
	add("supportedSASLMechanisms", supported.SASLMechanisms...)
	add("vendorName", "pmibox")
	return entry
}

// subschema is RFC 4512 section 4.2. Clients that keep a copy of the schema
// tell by its stamps whether that is still good.
func (sv *schemaVersion) subschema() packed.Record {
	return packed.New(subschemaName.String()).
		Append(objectClass, texts("top", "subschema", "extensibleObject")...).
		Append("cn", []byte(subschemaName.RDN()[0].Value)).
		Append(createTimestamp, timestamp(sv.since)).
		Append(modifyTimestamp, timestamp(sv.since)).
		Append("ldapSyntaxes", definitions(sv.schema.Syntaxes, (*schema.Syntax).Definition)...).
		Append("matchingRules", definitions(sv.schema.Rules, (*schema.Rule).Definition)...).
		Append("attributeTypes", definitions(sv.schema.AttributeTypes, func(t *schema.AttributeType) string { return t.Definition })...).
		Append("objectClasses", definitions(sv.schema.ObjectClasses, func(c *schema.ObjectClass) string { return c.Definition })...)
}

func definitions[T any](elements []T, define func(T) string) [][]byte {
	values := make([][]byte, len(elements))
	for i, element := range elements {
		values[i] = []byte(define(element))
	}
	return values
}

// A serverSequence is a search of one of the server's own entries, which have
// no children.
type serverSequence struct {
	entry     row
	scope     Scope
	condition condition
}

func (s serverSequence) position() []byte { return nil }

func (s serverSequence) advance(tx *Tx, take func(row) bool) bool {
	inScope := s.scope == ScopeBase || s.scope == ScopeSubtree
	return !inScope || s.condition.test(tx, s.entry) != yes || take(s.entry)
}
