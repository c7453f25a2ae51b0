package schema

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pmibox/pmibox/data/text/charset"
)

// A Remark is about the statement with the given index.
type Remark struct {
	Statement int
	Text      string
}

// An Extension is a schema with more definitions, and what was found on the way.
type Extension struct {
	// Schema has all that was sound.
	Schema *Schema
	// Defined counts what is new in it.
	Defined          int
	Faults, Warnings []Remark

	statements []Statement
	macros     macros
	refused    map[string]bool // lower-case names
}

// Refused reports whether name is that of a definition with a fault, so that
// its uses need no fault of their own.
func (e *Extension) Refused(name string) bool { return e.refused[strings.ToLower(name)] }

// Extend returns s with the statements added, which may come in any order. What
// is fixed stays as it is, so a copy of a stock schema does no harm.
// S itself does not change.
func (s *Schema) Extend(statements []Statement) *Extension {
	if len(statements) == 0 {
		return &Extension{Schema: s}
	}
	e := &Extension{Schema: s.fixed(), statements: statements, macros: macros{map[string]string{}, map[string]string{}}, refused: map[string]bool{}}
	for i, st := range statements {
		switch {
		case st.directive == macroDirective:
			e.fail(i, e.macros.addOID(st.text))
		case !utf8.ValidString(st.text):
			e.fail(i, errors.New("the definition "+charset.Advice))
		case !st.isKnown():
			e.fail(i, fmt.Errorf("expected attributetype, objectclass or objectidentifier, not %.40q: indent a line that continues the one above", st.directive))
		case st.directive != "include" && slices.Contains(idleDirectives, st.directive):
			e.warn(i, "%s has no effect here", st.directive)
		}
	}
	for _, p := range e.parseAll(syntaxDirective) {
		e.macros.addSyntax(p.definition)
	}
	had := s.own()
	e.defineWithCommon(typeDirective, had)
	e.defineWithCommon(classDirective, had)
	e.Defined = len(e.Schema.own()) - len(had)
	return e
}

// fixed returns a copy of s with only the definitions that never give way.
func (s *Schema) fixed() *Schema {
	clone := newSchema()
	clone.shipped = s.shipped
	for _, d := range s.definitions[:s.shipped] {
		_ = clone.define(d) // s took it after the same ones
	}
	return clone
}

// firstName finds the name even in a statement that does not parse.
var firstName = regexp.MustCompile(`(?i)\bNAME[\s(]*'([^']+)'`)

// noStatement is the index of a definition that is common, or that the schema had before.
const noStatement = -1

func (e *Extension) isRequired(i int) bool { return i != noStatement && !e.statements[i].Optional }

func (e *Extension) fail(i int, err error) {
	if err != nil && e.isRequired(i) {
		e.Faults = append(e.Faults, Remark{i, err.Error()})
		e.refuse(i)
	}
}

func (e *Extension) refuse(i int) {
	if match := firstName.FindStringSubmatch(e.statements[i].text); match != nil {
		e.refused[strings.ToLower(match[1])] = true
	}
}

func (e *Extension) warn(i int, format string, args ...any) {
	if e.isRequired(i) {
		e.Warnings = append(e.Warnings, Remark{i, fmt.Sprintf(format, args...)})
	}
}

// A pending definition waits for those that it names.
type pending struct {
	definition
	statement int
	lacks     *undefinedError
}

// parseAll returns the definitions of one directive, the optional ones last.
func (e *Extension) parseAll(directive string) []*pending {
	var required, optional []*pending
	for i, st := range e.statements {
		if st.directive != directive || !utf8.ValidString(st.text) {
			continue
		}
		d, err := st.parse()
		if err == nil {
			err = e.macros.resolve(&d)
		}
		if err == nil && st.ImpliedRules {
			d.implyRules()
		}
		if err == nil && st.Optional {
			e.dropUnknownOptions(&d)
		}
		switch p := (&pending{definition: d, statement: i}); {
		case err != nil:
			e.fail(i, err)
		case !st.Optional:
			required = append(required, p)
		case !d.isOperational() && !strings.HasPrefix(d.name(), "olc"): // slapd's configuration
			optional = append(optional, p)
		}
	}
	return append(required, optional...)
}

// dropUnknownOptions keeps a server's class from being lost for an attribute that it
// only allows, and that was passed over as operational or unsound.
func (e *Extension) dropUnknownOptions(d *definition) {
	for i := range d.fields {
		if f := &d.fields[i]; f.keyword == "MAY" {
			f.values = slices.DeleteFunc(f.values, func(name string) bool { return e.Schema.AttributeType(name) == nil })
		}
	}
	d.fields = slices.DeleteFunc(d.fields, func(f field) bool { return f.keyword == "MAY" && len(f.values) == 0 })
}

// defineAll goes round until no more can be defined.
func (e *Extension) defineAll(waiting []*pending) {
	for before := 0; len(waiting) != before; {
		before, waiting = len(waiting), slices.DeleteFunc(waiting, e.settle)
	}
	for _, p := range waiting {
		if e.isRequired(p.statement) {
			e.refuse(p.statement)
		}
	}
	for _, p := range waiting {
		if !e.Refused(p.lacks.name) {
			e.fail(p.statement, p.lacks)
		}
	}
	for _, p := range waiting {
		if len(e.Faults) == 0 {
			e.fail(p.statement, fmt.Errorf("SUP %.80q leads round in a circle: give one of them another SUP", p.lacks.name))
		}
	}
}

// settle reports whether p is done with, for better or worse.
func (e *Extension) settle(p *pending) bool {
	if known, err := e.isKnown(p); known {
		e.fail(p.statement, err)
		return true
	}
	err := e.Schema.define(p.definition)
	if p.lacks, _ = errors.AsType[*undefinedError](err); p.lacks != nil {
		return false
	}
	e.fail(p.statement, err)
	for _, keyword := range ruleKeywords {
		if rule := p.first(keyword); err == nil && isForeignRule(rule) {
			e.warn(p.statement, "pmibox lacks %s, so %s has no %s rule: filters that need one match nothing", rule, p.name(), keyword)
		}
	}
	return true
}

// isKnown reports whether the OID or a name of p is taken, and if that is a fault.
func (e *Extension) isKnown(p *pending) (bool, error) {
	s := e.Schema
	for _, name := range p.names() {
		i := s.indexOf(p.directive, name)
		if i < 0 {
			continue
		}
		switch held := s.definitions[i]; {
		case name == p.oid && p.has("NAME"):
			return true, fmt.Errorf("%s is already the OID of %s: give %s one of its own", p.oid, held.name(), p.name())
		case i < s.shipped:
			if lost := s.lostOf(p.definition, held); lost != "" {
				e.warn(p.statement, "pmibox keeps its own definition of %s, which lacks %s: to have that, define it under another name and OID", held.name(), lost)
			}
		case !held.means(p.definition):
			return true, fmt.Errorf("%s is already defined in another way: remove one definition, or make them agree", name)
		}
		return true, nil
	}
	return false, nil
}

// indexOf finds a name or an OID among the definitions, or returns -1.
func (s *Schema) indexOf(directive, name string) int {
	var oid string
	if t := s.AttributeType(name); t != nil && directive == typeDirective {
		oid = t.OID
	} else if c := s.ObjectClass(name); c != nil && directive == classDirective {
		oid = c.OID
	} else {
		return -1
	}
	return slices.IndexFunc(s.definitions, func(d definition) bool { return d.oid == oid && d.directive == directive })
}

// lostOf names what entries could have under d, and cannot under held.
func (s *Schema) lostOf(d, held definition) string {
	var lost []string
	for _, name := range d.values("NAME") {
		if s.indexOf(d.directive, name) < 0 {
			lost = append(lost, name)
		}
	}
	for _, name := range slices.Concat(d.values("MUST"), d.values("MAY")) {
		if t := s.AttributeType(name); t == nil || !s.ObjectClass(held.oid).Allows(t) {
			lost = append(lost, fmt.Sprintf("%.80q", name))
		}
	}
	return strings.Join(lost, ", ")
}

// Added writes the definitions that pmibox does not ship with as a schema file.
func (s *Schema) Added() string {
	var file strings.Builder
	for _, d := range s.own() {
		fmt.Fprintln(&file, d.directive, d)
	}
	return file.String()
}

// AddedValues yields the same as [Schema.Added], as the attributes and values of cn=config.
func (s *Schema) AddedValues() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for _, d := range s.own() {
			attribute := "olcObjectClasses"
			if d.directive == typeDirective {
				attribute = "olcAttributeTypes"
			}
			if !yield(attribute, d.String()) {
				return
			}
		}
	}
}

// Load returns s with a schema file added that has no fault.
func (s *Schema) Load(file string) (*Schema, error) {
	var lines []int
	var statements []Statement
	for line, st := range Statements(file) {
		lines, statements = append(lines, line), append(statements, st)
	}
	e := s.Extend(statements)
	if len(e.Faults) > 0 {
		return nil, fmt.Errorf("line %d: %s", lines[e.Faults[0].Statement], e.Faults[0].Text)
	}
	return e.Schema, nil
}
