package bulk

import (
	"bytes"
	"errors"
	"path"
	"strings"

	"github.com/pmibox/pmibox/directory"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// These are the names under which other servers keep their configuration and schema.
var (
	slapdConfig = dn.MustParse("cn=config")
	slapdSchema = dn.MustParse("cn=schema,cn=config") // what slapd has built in; the rest is below
	otherSchema = dn.MustParse("cn=schema")           // of 389 Directory Server and OpenDJ

	subschemaName = dn.MustParse("cn=Subschema") // in a search of a running server
)

func (im *importer) holdsSchema(name dn.DN) bool {
	return !name.Within(im.tx.Suffix()) && (name.Within(slapdSchema) || name.Equal(otherSchema) || name.Equal(subschemaName))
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
		} else if ldif.Mentions(source.Content, schema.Defines) {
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
	if im.report.Defined = im.extension.Defined; im.report.Defined > 0 {
		im.stopped = im.tx.SetSchema(im.extension.Schema)
	}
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
		fields, removes := r.Fields, r.Kind == ldif.Delete || r.Kind == ldif.Rename
		for _, m := range r.Modifications {
			removes = removes || directory.ModifyOp(m.Op) == directory.ModifyDelete
			for _, value := range m.Values {
				fields = append(fields, ldif.Field{Line: r.Line, Name: m.Attribute, Value: value})
			}
		}
		if removes {
			im.fail(position{source, r.Line}, errors.New("the schema can only be added to: leave the definition out where it is made"))
			continue
		}
		for _, f := range fields {
			if st, defines := schema.StatementIn(f.Name, string(f.Value)); defines {
				st.Optional = r.Kind == ldif.Add && (name.Equal(slapdSchema) || name.Equal(subschemaName))
				found.add(position{source, f.Line}, st)
			}
		}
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
