package schema

import (
	"slices"
	"strings"
)

// apacheKeywords gives, in the order of RFC 4512, the attribute of an entry under
// ApacheDS's ou=schema that holds each field of a definition.
var apacheKeywords = []struct{ attribute, keyword string }{
	{"m-name", "NAME"}, {"m-description", "DESC"}, {"m-obsolete", "OBSOLETE"},
	{"m-supattributetype", "SUP"}, {"m-equality", "EQUALITY"}, {"m-ordering", "ORDERING"}, {"m-substr", "SUBSTR"}, {"m-syntax", "SYNTAX"},
	{"m-singlevalue", "SINGLE-VALUE"}, {"m-collective", "COLLECTIVE"}, {"m-nousermodification", "NO-USER-MODIFICATION"}, {"m-usage", "USAGE"},
	{"m-supobjectclass", "SUP"}, {"m-typeobjectclass", ""}, {"m-must", "MUST"}, {"m-may", "MAY"},
}

var quoteEscaper = strings.NewReplacer(`\`, `\5C`, `'`, `\27`)

// ApacheStatement reads an entry of ApacheDS's ou=schema, given as its values by
// attribute in lower case. It reports false for one that defines nothing that pmibox uses.
func ApacheStatement(entry map[string][]string) (Statement, bool) {
	is := func(class string) bool {
		return slices.ContainsFunc(entry["objectclass"], func(held string) bool { return strings.EqualFold(held, class) })
	}
	d := definition{oid: strings.Join(entry["m-oid"], " ")}
	switch {
	case is("metaAttributeType"):
		d.directive = typeDirective
	case is("metaObjectClass"):
		d.directive = classDirective
	case is("metaSyntax"):
		return Statement{directive: syntaxDirective, text: d.String()}, true
	default:
		return Statement{}, false
	}
	for _, k := range apacheKeywords {
		switch values := entry[k.attribute]; {
		case values == nil:
		case k.keyword == "": // the value is the keyword
			d.fields = append(d.fields, field{keyword: values[0]})
		case k.keyword == "DESC":
			d.fields = append(d.fields, field{k.keyword, []string{quoteEscaper.Replace(values[0])}})
		case k.keyword == "USAGE": // written as USER_APPLICATIONS
			d.fields = append(d.fields, field{k.keyword, []string{spellUsage(values[0])}})
		case !slices.Contains(flags, k.keyword):
			d.fields = append(d.fields, field{k.keyword, values})
		case strings.EqualFold(values[0], "TRUE"):
			d.fields = append(d.fields, field{keyword: k.keyword})
		}
	}
	return Statement{directive: d.directive, text: d.String(), ImpliedRules: true}, true
}

func spellUsage(text string) string {
	for _, usage := range usages {
		if strings.EqualFold(usage, strings.ReplaceAll(text, "_", "")) {
			return usage
		}
	}
	return text
}
