package access

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/filter"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

const readLevel = Disclose | Auth | Compare | Search | Read

var levels = map[string]Privileges{
	"none":     0,
	"disclose": Disclose,
	"auth":     Disclose | Auth,
	"compare":  Disclose | Auth | Compare,
	"search":   Disclose | Auth | Compare | Search,
	"read":     readLevel,
	"add":      readLevel | Add,
	"delete":   readLevel | Delete,
	"write":    readLevel | Write,
	"manage":   readLevel | Write,
}

// styles are what may follow "dn.".
var styles = map[string]depthRange{
	"": {0, 0}, "base": {0, 0}, "baseobject": {0, 0}, "exact": {0, 0},
	"one": {1, 1}, "onelevel": {1, 1},
	"sub": {0, math.MaxInt}, "subtree": {0, math.MaxInt},
	"children": {1, math.MaxInt},
}

var plainSubjects = map[string]SubjectKind{"*": ByAnybody, "anonymous": ByAnonymous, "users": ByUsers, "self": BySelf}

// ParseDirective reads a value of olcAccess, without its "{n}". It refuses by name
// the parts of slapd.access(5) that a [Directive] cannot hold.
func ParseDirective(text string, s *schema.Schema) (*Directive, error) {
	if !utf8.ValidString(text) {
		return nil, errors.New("the rule is not in UTF-8: save the file in that encoding")
	}
	words, err := splitWords(text)
	if err != nil {
		return nil, err
	}
	parts := [][]string{nil}
	for _, word := range words {
		if strings.EqualFold(word, "by") {
			parts = append(parts, nil)
		} else {
			parts[len(parts)-1] = append(parts[len(parts)-1], word)
		}
	}
	what := parts[0]
	if len(what) < 2 || !strings.EqualFold(what[0], "to") || len(parts) == 1 {
		return nil, errors.New(`a rule has the form "to WHAT by WHO LEVEL", as in "to * by users read"`)
	}
	d := &Directive{text: text}
	for _, word := range what[1:] {
		if err := d.parseWhat(word, s); err != nil {
			return nil, err
		}
	}
	for _, words := range parts[1:] {
		c, err := parseClause(words, s)
		if err != nil {
			return nil, err
		}
		d.clauses = append(d.clauses, c)
	}
	return d, nil
}

// splitWords splits text at the spaces outside double quotes, and drops the
// quotes. An escape is left for the parser of the DN or filter that it is in.
func splitWords(text string) (words []string, err error) {
	var word []byte
	var quoted, escaped bool
	for _, c := range []byte(text + " ") {
		switch {
		case escaped || c == '\\':
			word, escaped = append(word, c), !escaped
		case c == '"':
			quoted = !quoted
		case quoted || !strings.ContainsRune(" \t\r\n", rune(c)):
			word = append(word, c)
		case word != nil:
			words, word = append(words, string(word)), nil
		}
	}
	if quoted || word != nil {
		return nil, errors.New("the rule ends inside quotes or after a backslash: close them")
	}
	return words, nil
}

// A term is a word of the form KEY[.STYLE]=VALUE.
type term struct{ key, style, value string }

func splitTerm(word string) (t term, ok bool) {
	left, value, ok := strings.Cut(word, "=")
	key, style, _ := strings.Cut(strings.ToLower(left), ".")
	return term{key, style, value}, ok
}

func unsupported(word, supported string) error {
	return fmt.Errorf("%.80q is not supported: use %s", word, supported)
}

func (d *Directive) parseWhat(word string, s *schema.Schema) error {
	t, ok := splitTerm(word)
	isAttributes := t.key == "attrs" || t.key == "attr"
	switch {
	case word == "*":
		return nil
	case t.key == "dn" && d.scope != nil, t.key == "filter" && d.Filter != nil, isAttributes && (d.attributes != nil || d.pseudoAttributes != nil):
		return fmt.Errorf("%s is given twice: keep one, or write two rules", t.key)
	case ok && t.key == "dn":
		parsed, err := parseScope(t)
		d.scope = &parsed
		return err
	case ok && t.key == "filter" && t.style == "":
		parsed, err := filter.Parse(t.value)
		if err != nil {
			return err
		}
		d.Filter = &parsed
		return checkFilter(parsed, s)
	case ok && isAttributes && t.style == "":
		for name := range strings.SplitSeq(t.value, ",") {
			if err := d.addAttribute(strings.TrimSpace(name), s); err != nil {
				return err
			}
		}
		return nil
	}
	return unsupported(word, `*, dn, filter or attrs after "to"`)
}

// checkFilter refuses an unknown attribute, by which a rule that is meant to hide
// entries would hide none.
func checkFilter(f filter.Filter, s *schema.Schema) error {
	for _, child := range f.Children {
		if err := checkFilter(child, s); err != nil {
			return err
		}
	}
	if f.Attribute == "" {
		return nil
	}
	_, err := s.Describe(f.Attribute)
	return err
}

func parseScope(t term) (scope, error) {
	depth, known := styles[t.style]
	if !known {
		return scope{}, unsupported("dn."+t.style, "dn.exact, dn.one, dn.subtree or dn.children")
	}
	base, err := dn.Parse(t.value)
	return scope{base, depth}, err
}

// addAttribute adds one item of "attrs=". A class stands for all that it allows.
func (d *Directive) addAttribute(name string, s *schema.Schema) error {
	if lower := strings.ToLower(name); lower == EntryItself || lower == Children {
		d.pseudoAttributes = append(d.pseudoAttributes, lower)
		return nil
	}
	description, err := s.Describe(name)
	if err == nil {
		d.attributes = append(d.attributes, description)
		return nil
	}
	class := s.ObjectClass(strings.TrimPrefix(name, "@"))
	if strings.HasPrefix(name, "!") || class != nil && class.Name == "extensibleObject" {
		return unsupported("attrs="+name, "a list of attributes, or leave attrs out for all of them")
	}
	if class == nil {
		return err
	}
	d.attributes = append(d.attributes, schema.Description{Type: s.AttributeType("objectClass")})
	for _, t := range slices.Concat(class.Must, class.May) {
		d.attributes = append(d.attributes, schema.Description{Type: t})
	}
	return nil
}

// parseClause reads "WHO... [LEVEL] [CONTROL]" from its end.
func parseClause(words []string, s *schema.Schema) (c clause, err error) {
	last := func() string {
		if len(words) == 0 {
			return ""
		}
		return strings.ToLower(words[len(words)-1])
	}
	if last() == "continue" {
		return clause{}, unsupported("continue", "stop or break")
	}
	if c.breaks = last() == "break"; c.breaks || last() == "stop" {
		words = words[:len(words)-1]
	}
	if c.level, c.hasLevel = levels[last()]; c.hasLevel {
		words = words[:len(words)-1]
	}
	if len(words) == 0 {
		return clause{}, errors.New(`"by" names nobody: write "by * none" or the like`)
	}
	for _, word := range words {
		subject, err := parseSubject(word, s)
		if err != nil {
			return clause{}, err
		}
		c.subjects = append(c.subjects, subject)
	}
	return c, nil
}

func parseSubject(word string, s *schema.Schema) (Subject, error) {
	if kind, ok := plainSubjects[strings.ToLower(word)]; ok {
		return Subject{Kind: kind}, nil
	}
	switch t, ok := splitTerm(word); {
	case ok && t.key == "dn":
		parsed, err := parseScope(t)
		return Subject{Kind: ByName, Name: parsed.base, depth: parsed.depth}, err
	case ok && t.key == "dnattr" && t.style == "":
		attribute, err := describeNames(t.value, s)
		return Subject{Kind: ByAttribute, Attribute: attribute}, err
	case ok && (t.key == "group" || strings.HasPrefix(t.key, "group/")):
		return parseGroup(t, s)
	}
	return Subject{}, unsupported(word, `*, anonymous, users, self, dn, dnattr or group after "by", `+
		"and then none, disclose, auth, compare, search, read, add, delete, write or manage")
}

// parseGroup reads "group[/CLASS[/ATTRIBUTE]][.exact]=DN".
func parseGroup(t term, s *schema.Schema) (group Subject, err error) {
	if depth, known := styles[t.style]; !known || depth != (depthRange{}) {
		return Subject{}, unsupported("group."+t.style, "group.exact")
	}
	_, path, _ := strings.Cut(t.key, "/")
	class, attribute, _ := strings.Cut(path, "/")
	group = Subject{Kind: ByGroup, Class: s.ObjectClass(cmp.Or(class, "groupOfNames"))}
	if group.Class == nil {
		return Subject{}, fmt.Errorf("the schema has no object class %.80q: check its spelling against cn=Subschema", class)
	}
	if group.Attribute, err = describeNames(cmp.Or(attribute, "member"), s); err != nil {
		return Subject{}, err
	}
	group.Name, err = dn.Parse(t.value)
	return group, err
}

// describeNames returns an attribute whose values are DNs.
func describeNames(name string, s *schema.Schema) (schema.Description, error) {
	d, err := s.Describe(name)
	if err != nil {
		return d, err
	}
	if rule := d.Type.Equality; rule == nil || rule.Name != "distinguishedNameMatch" && rule.Name != "uniqueMemberMatch" {
		return d, unsupported(d.Type.Name, "an attribute that holds DNs, such as member, in dnattr and group")
	}
	return d, nil
}
