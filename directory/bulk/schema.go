package bulk

import (
	"bytes"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// These are the names under which other servers keep their configuration and schema.
var (
	slapdConfig  = dn.MustParse("cn=config")
	slapdSchema  = dn.MustParse("cn=schema,cn=config") // what slapd has built in; the rest is below
	otherSchema  = dn.MustParse("cn=schema")           // of 389 Directory Server and OpenDJ
	apacheSchema = dn.MustParse("ou=schema")           // of ApacheDS, with an entry for each definition

	subschemaName = dn.MustParse("cn=Subschema") // in a search of a running server
)

func (im *importer) holdsSchema(name dn.DN) bool {
	return !name.Within(im.tx.Suffix()) && (name.Within(slapdSchema) || name.Within(apacheSchema) || name.Equal(otherSchema) || name.Equal(subschemaName))
}

func (im *importer) configures(name dn.DN) bool {
	return !name.Within(im.tx.Suffix()) && name.Within(slapdConfig)
}

// isSchemaFile reports whether source is a schema file and not LDIF. It goes by
// the content too, since standard input has no name, and
// a file of either name may hold the other form.
func isSchemaFile(source Source) bool {
	for line := range bytes.Lines(source.Content) {
		if line = bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
			isLDIF := ldif.Begins(line)
			return !isLDIF && (schema.Begins(string(line)) || strings.EqualFold(path.Ext(source.Name), ".schema"))
		}
	}
	return false
}

// A statementList is the schema's statements in the sources, each with its position.
type statementList struct {
	statements []schema.Statement
	places     []position
}

func (l *statementList) add(at position, st schema.Statement) {
	l.statements, l.places = append(l.statements, st), append(l.places, at)
}

// extendSchema adds the definitions of all sources to the schema. It comes before
// any entry is read, since one may need a definition of a later source.
func (im *importer) extendSchema() {
	var found statementList
	for i, source := range im.sources {
		if isSchemaFile(source) {
			im.findInSchemaFile(i, &found)
		} else if ldif.Mentions(source.Content, definesSchema) {
			im.findInLDIF(i, &found)
		}
	}
	for i, st := range found.statements {
		if st.IsDefinition() {
			im.report.Sources[found.places[i].source].Definitions++
		}
	}
	im.extension = im.tx.Schema().Extend(found.statements)
	for _, fault := range im.extension.Faults {
		im.fail(found.places[fault.Statement], errors.New(fault.Text))
	}
	for _, warning := range im.extension.Warnings {
		im.warn(found.places[warning.Statement], "%s", warning.Text)
	}
	if im.report.Defined = im.extension.Defined; im.report.Defined == 0 {
		return
	}
	if name, entry := im.usedOf(im.tx.Schema().Displaced(im.extension.Schema)); name != "" {
		im.fail(found.places[0], fmt.Errorf("these definitions replace the built-in %s by one that %s does not fit: "+
			"put them in the seed and reset, or first remove it from the entries", name, entry))
		return
	}
	im.stopped = im.tx.SetSchema(im.extension.Schema)
}

// usedOf returns one of the types and classes, named in lower case, that a stored entry has.
func (im *importer) usedOf(names map[string]bool) (name, entry string) {
	if len(names) == 0 {
		return "", ""
	}
	for name, entry := range im.tx.SchemaNames() {
		if names[strings.ToLower(name)] {
			return name, entry
		}
	}
	return "", ""
}

// assumeDefinitions defines the types and classes that the entries have and an open schema lacks.
func (im *importer) assumeDefinitions() {
	unknowns := im.tx.NewUnknowns()
	if unknowns == nil || im.stopped != nil {
		return
	}
	for _, source := range im.sources {
		if isSchemaFile(source) {
			continue
		}
		for r := range ldif.Records(source.Content) {
			name, err := dn.Parse(r.DN)
			if err != nil || !name.Within(im.tx.Suffix()) {
				continue
			}
			unknowns.NoteName(name)
			for _, f := range fieldsOf(r) {
				if !slices.Contains(foreignBookkeeping, strings.ToLower(f.Name)) {
					unknowns.Note(f.Name, f.Value)
				}
			}
		}
	}
	im.stopped = im.tx.Assume(unknowns)
}

// fieldsOf returns the values of an entry, or of the modifications to one.
func fieldsOf(r ldif.Record) []ldif.Field {
	fields := r.Fields
	for _, m := range r.Modifications {
		for _, value := range m.Values {
			fields = append(fields, ldif.Field{Line: r.Line, Name: m.Attribute, Value: value})
		}
	}
	return fields
}

func definesSchema(attribute []byte) bool {
	return schema.Defines(attribute) || bytes.EqualFold(attribute, []byte("m-oid"))
}

func (im *importer) findInSchemaFile(source int, found *statementList) {
	for line, st := range schema.Statements(string(im.sources[source].Content)) {
		found.add(position{source, line}, st)
	}
}

// findInLDIF leaves faults in the LDIF itself to the reading of the entries.
func (im *importer) findInLDIF(source int, found *statementList) {
	for r := range ldif.Records(im.sources[source].Content) {
		name, err := dn.Parse(r.DN)
		if err != nil || !im.holdsSchema(name) {
			continue
		}
		removes := slices.ContainsFunc(r.Modifications, func(m ldif.Modification) bool { return directory.ModifyOp(m.Op) == directory.ModifyDelete })
		switch {
		case name.Within(apacheSchema):
			im.findInApacheEntry(position{source, r.Line}, r, found)
		case removes, r.Kind == ldif.Delete, r.Kind == ldif.Rename:
			im.fail(position{source, r.Line}, errors.New("the schema can only be added to: leave the definition out where it is made"))
		default:
			findInSchemaEntry(source, name, r, found)
		}
	}
}

func findInSchemaEntry(source int, name dn.DN, r ldif.Record, found *statementList) {
	first := len(found.statements)
	for _, f := range fieldsOf(r) {
		if st, defines := schema.StatementIn(f.Name, string(f.Value)); defines {
			st.ImpliedRules = name.Equal(otherSchema)
			found.add(position{source, f.Line}, st)
		}
	}
	statements := found.statements[first:]
	isDump := name.Equal(slapdSchema) || name.Equal(subschemaName) || name.Equal(otherSchema) && slices.ContainsFunc(statements, schema.Statement.DefinesTop)
	for i := range statements {
		statements[i].Optional = r.Kind == ldif.Add && isDump
	}
}

// findInApacheEntry passes over a change that turns one of ApacheDS's schemas on or off.
func (im *importer) findInApacheEntry(at position, r ldif.Record, found *statementList) {
	changesMore := func(m ldif.Modification) bool { return !strings.EqualFold(m.Attribute, "m-disabled") }
	if r.Kind == ldif.Delete || r.Kind == ldif.Rename || slices.ContainsFunc(r.Modifications, changesMore) {
		im.warn(at, "a change to a definition under ou=schema is skipped: make it in the entry that adds the definition")
	}
	values := map[string][]string{}
	for _, f := range r.Fields {
		values[strings.ToLower(f.Name)] = append(values[strings.ToLower(f.Name)], string(f.Value))
	}
	if st, defines := schema.ApacheStatement(values); defines {
		found.add(at, st)
	}
}

// lacksDefinition reports whether f is of an unknown type, or names an unknown class.
func (im *importer) lacksDefinition(f ldif.Field) bool {
	name, _, _ := strings.Cut(f.Name, ";")
	t := im.tx.Schema().AttributeType(name)
	return t == nil || t.Name == "objectClass"
}

// usesRefused reports whether f needs a definition that had a fault.
func (im *importer) usesRefused(f ldif.Field) bool {
	name, _, _ := strings.Cut(f.Name, ";")
	return im.lacksDefinition(f) && (im.extension.Refused(name) || im.extension.Refused(string(f.Value)))
}
