package schema

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A definition is the common form of RFC 4512 section 4.1: an OID, then
// keywords, each with no value, one, or a list.
type definition struct {
	directive string
	oid       string
	fields    []field
	common    bool // built in, until the directory has one of its own
}

type field struct {
	keyword string
	values  []string
}

func (d definition) has(keyword string) bool {
	return slices.ContainsFunc(d.fields, func(f field) bool { return f.keyword == keyword })
}

func (d definition) values(keyword string) []string {
	for _, f := range d.fields {
		if f.keyword == keyword {
			return f.values
		}
	}
	return nil
}

func (d definition) first(keyword string) string {
	if values := d.values(keyword); len(values) > 0 {
		return values[0]
	}
	return ""
}

func (d *definition) insertBefore(keyword string, f field) {
	d.fields = slices.Insert(d.fields, slices.IndexFunc(d.fields, func(f field) bool { return f.keyword == keyword }), f)
}

func (d definition) name() string { return cmp.Or(d.first("NAME"), d.oid) }

// names returns all by which the element can be called.
func (d definition) names() []string { return append(slices.Clone(d.values("NAME")), d.oid) }

func (d definition) isOperational() bool {
	return d.has("USAGE") && !strings.EqualFold(d.first("USAGE"), "userApplications")
}

// String writes d in the form of RFC 4512.
func (d definition) String() string {
	words := []string{"(", d.oid}
	for _, f := range d.fields {
		quote, between := "", " $ "
		if f.keyword == "NAME" || f.keyword == "DESC" || strings.HasPrefix(f.keyword, "X-") {
			quote, between = "'", "' '"
		}
		words = append(words, f.keyword)
		if list := quote + strings.Join(f.values, between) + quote; len(f.values) > 1 {
			words = append(words, "(", list, ")")
		} else if len(f.values) == 1 {
			words = append(words, list)
		}
	}
	return strings.Join(append(words, ")"), " ")
}

// means reports whether d and other differ in no more than case and remarks.
func (d definition) means(other definition) bool {
	essence := func(d definition) string {
		d.fields = slices.DeleteFunc(slices.Clone(d.fields), func(f field) bool { return f.keyword == "DESC" || strings.HasPrefix(f.keyword, "X-") })
		slices.SortFunc(d.fields, func(a, b field) int { return strings.Compare(a.keyword, b.keyword) })
		return d.String()
	}
	return strings.EqualFold(essence(d), essence(other))
}

var (
	numericOID = regexp.MustCompile(`^(0|[1-9][0-9]*)(\.(0|[1-9][0-9]*))+$`)
	keystring  = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)
	extension  = regexp.MustCompile(`^X-[A-Z_-]+$`)
	bound      = regexp.MustCompile(`^[0-9]+\}$`)
	flags      = []string{"OBSOLETE", "SINGLE-VALUE", "COLLECTIVE", "NO-USER-MODIFICATION", "ABSTRACT", "STRUCTURAL", "AUXILIARY"}

	// keywords are those of each directive, beside the extensions.
	keywords = map[string][]string{
		typeDirective:   {"NAME", "DESC", "OBSOLETE", "SUP", "EQUALITY", "ORDERING", "SUBSTR", "SYNTAX", "SINGLE-VALUE", "COLLECTIVE", "NO-USER-MODIFICATION", "USAGE"},
		classDirective:  {"NAME", "DESC", "OBSOLETE", "SUP", "ABSTRACT", "STRUCTURAL", "AUXILIARY", "MUST", "MAY"},
		syntaxDirective: {"NAME", "DESC"},
	}
)

// A token is a parenthesis, a word or a quoted string, with its quotes.
type token string

func (t token) text() string { return strings.Trim(string(t), "'") }

// tokenize drops the dollar signs between the words of a list.
func tokenize(text string) ([]token, error) {
	var tokens []token
	for text = strings.Join(strings.Fields(text), " "); ; {
		text = strings.TrimLeft(text, " $")
		if text == "" {
			return tokens, nil
		}
		end := max(strings.IndexAny(text+" ", " $()"), 1)
		if text[0] == '\'' {
			if end = strings.IndexByte(text[1:], '\'') + 2; end == 1 {
				return nil, errors.New(`a quoted string has no closing quote: add one, and write a quote inside it as \27`)
			}
		}
		tokens, text = append(tokens, token(text[:end])), text[end:]
	}
}

// parse reads a statement that is a definition. Its OIDs may still be macros.
func (st Statement) parse() (definition, error) {
	tokens, err := tokenize(st.text)
	if err != nil {
		return definition{}, err
	}
	if len(tokens) < 3 || tokens[0] != "(" || tokens[len(tokens)-1] != ")" {
		return definition{}, errors.New("a definition stands in parentheses and begins with an OID: see that each ( has its )")
	}
	d := definition{directive: st.directive, oid: tokens[1].text()}
	for rest := tokens[2 : len(tokens)-1]; len(rest) > 0; {
		var f field
		if f, rest, err = d.cutField(rest); err != nil {
			return definition{}, err
		}
		d.fields = append(d.fields, f)
	}
	for _, name := range d.values("NAME") {
		if !d.mayBeNamed(name) {
			return definition{}, fmt.Errorf("%.80q is not a name: use letters, digits and hyphens", name)
		}
	}
	return d, nil
}

// cutField reads the field that tokens begin with.
func (d definition) cutField(tokens []token) (f field, rest []token, err error) {
	f.keyword, rest = strings.ToUpper(string(tokens[0])), tokens[1:]
	var values []token
	switch end := slices.Index(rest, ")"); {
	case !slices.Contains(keywords[d.directive], f.keyword) && !extension.MatchString(f.keyword):
		return f, nil, fmt.Errorf("%.80q is no keyword of an %s: use %s", tokens[0], d.directive, strings.Join(keywords[d.directive], ", "))
	case d.has(f.keyword):
		return f, nil, fmt.Errorf("%.80s is there twice: keep one", f.keyword)
	case slices.Contains(flags, f.keyword):
	case len(rest) == 0, end == 0, rest[0] == "(" && end < 2:
		return f, nil, fmt.Errorf("%.80s lacks its value, or a closing parenthesis: add it", f.keyword)
	case rest[0] == "(":
		values, rest = rest[1:end], rest[end+1:]
	default:
		values, rest = rest[:1], rest[1:]
	}
	for _, value := range values {
		if value == "(" || strings.Contains(value.text(), "'") {
			return f, nil, fmt.Errorf("%.80s has %.80q among its values: see that each ( and each quote is closed", f.keyword, value)
		}
		f.values = append(f.values, value.text())
	}
	return f, rest, nil
}
