package schema

import (
	"cmp"
	"iter"
	"regexp"
	"slices"
	"strings"
)

// The directives of OpenLDAP's schema files that pmibox acts on.
const (
	typeDirective   = "attributetype"
	classDirective  = "objectclass"
	macroDirective  = "objectidentifier"
	syntaxDirective = "ldapsyntax"
)

// idleDirectives may stand in a schema file, and have no effect here.
var idleDirectives = []string{"include", "ditcontentrule", "attributeoptions"}

// directives gives the directive that an attribute of cn=config or of a
// subschema entry stands for.
var directives = map[string]string{
	"olcattributetypes": typeDirective, "attributetypes": typeDirective,
	"olcobjectclasses": classDirective, "objectclasses": classDirective,
	"olcldapsyntaxes": syntaxDirective, "ldapsyntaxes": syntaxDirective,
	"olcobjectidentifier": macroDirective,
}

// A Statement is a directive of a schema file, and the text that follows it.
type Statement struct {
	directive, text string
	// Optional statements are what a server has built in. One is taken if it is
	// sound and entries can have a use for it, and is never remarked on.
	Optional bool
	// ImpliedRules is for servers that match the values of a type without rules by its syntax.
	ImpliedRules bool
}

// ordinal is how cn=config numbers the values of an attribute.
var ordinal = regexp.MustCompile(`^\s*\{\d+\}`)

// Defines reports whether [StatementIn] reads the values of an attribute.
func Defines(attribute []byte) bool {
	return len(attribute) >= len("ldapSyntaxes") && directives[strings.ToLower(string(attribute))] != ""
}

// Begins reports whether a schema file can begin with line.
func Begins(line string) bool { return statementAt(line).isKnown() }

// StatementIn reads a value of an entry that holds schema. It reports false
// for an attribute that defines nothing.
func StatementIn(attribute, value string) (Statement, bool) {
	directive, ok := directives[strings.ToLower(attribute)]
	return Statement{directive: directive, text: strings.TrimSpace(ordinal.ReplaceAllString(value, ""))}, ok
}

var firstWord = regexp.MustCompile(`^([^\s(:]*):?\s*`)

func statementAt(line string) Statement {
	match := firstWord.FindStringSubmatch(line)
	word := strings.ToLower(match[1])
	// slapd reads no further, and its own dsee.schema has an "attributeype".
	if strings.HasPrefix(word, "attribute") && !slices.Contains(idleDirectives, word) {
		word = typeDirective
	}
	return Statement{directive: cmp.Or(directives[word], word), text: line[len(match[0]):]}
}

// Included returns the file that st names, if it is an include.
func (st Statement) Included() (file string, ok bool) {
	return strings.Trim(st.text, `"`), st.directive == "include"
}

// DefinesTop reports whether st defines the class top, as only the whole schema of a server does.
func (st Statement) DefinesTop() bool {
	return st.directive == classDirective && strings.HasPrefix(strings.TrimLeft(st.text, "( "), "2.5.6.0 ")
}

// IsDefinition reports whether pmibox acts on st.
func (st Statement) IsDefinition() bool {
	return slices.Contains([]string{typeDirective, classDirective, macroDirective, syntaxDirective}, st.directive)
}

func (st Statement) isKnown() bool {
	return st.IsDefinition() || slices.Contains(idleDirectives, st.directive)
}

// Statements yields each statement of a schema file with the line that it
// begins on. As in OpenLDAP's files, an indented line continues the last. Where
// the parentheses show that the indentation is wrong, they decide.
func Statements(text string) iter.Seq2[int, Statement] {
	return func(yield func(int, Statement) bool) {
		var parts []string
		var first int
		var open nesting
		flush := func() bool { return parts == nil || yield(first, statementAt(strings.Join(parts, " "))) }
		for i, line := range strings.Split(text, "\n") {
			trimmed := strings.TrimSpace(line)
			if trimmed == "" || trimmed[0] == '#' {
				continue
			}
			outdented, known := line[0] == trimmed[0], statementAt(trimmed).isKnown()
			if parts == nil || outdented && known || open.depth <= 0 && (outdented && trimmed[0] != '(' || known) {
				if !flush() {
					return
				}
				first, parts, open = i+1, nil, nesting{}
			}
			parts = append(parts, open.follow(trimmed))
		}
		flush()
	}
}

// A nesting is how far a statement is inside parentheses and quotes.
type nesting struct {
	depth  int
	quoted bool
}

// follow takes in a line, and returns it without any comment at its end.
func (n *nesting) follow(line string) string {
	for i, c := range line {
		switch {
		case c == '\'':
			n.quoted = !n.quoted
		case n.quoted:
		case c == '#':
			return strings.TrimSpace(line[:i])
		case c == '(':
			n.depth++
		case c == ')':
			n.depth--
		}
	}
	return line
}
