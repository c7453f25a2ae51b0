package schema

import (
	"regexp"
	"slices"
)

var equalityField = regexp.MustCompile(`(?i)\bEQUALITY\s+\S+\s+`)

// BeyondOpenLDAP returns the definitions that OpenLDAP's core, cosine,
// inetorgperson and nis files lack: the PMI's, and all that were loaded later.
// Of the common ones it has those that these need.
func (s *Schema) BeyondOpenLDAP() (attributeTypes, objectClasses []string) {
	needed := s.neededByOwn()
	first := slices.Index(s.AttributeTypes, s.AttributeType("attributeCertificateAttribute"))
	for _, t := range s.AttributeTypes[first:] {
		// Slapd defines operational types only in its own code, and they are never published.
		if t.Operational || t.Added && !needed[t.OID] {
			continue
		}
		definition := t.Definition
		if t.Syntax.binary {
			// For these syntaxes slapd takes only X.509's rules, and its
			// attributeCertificateExactMatch refuses every AC of RFC 5755.
			definition = equalityField.ReplaceAllString(definition, "")
		}
		attributeTypes = append(attributeTypes, definition)
	}
	for _, c := range s.ObjectClasses[slices.Index(s.ObjectClasses, s.ObjectClass("pmiUser")):] {
		if needed[c.OID] || s.indexOf(classDirective, c.OID) < s.shipped {
			objectClasses = append(objectClasses, c.Definition)
		}
	}
	return attributeTypes, objectClasses
}

// neededByOwn returns the OIDs of the directory's own definitions and of all that they name.
func (s *Schema) neededByOwn() map[string]bool {
	needed := map[string]bool{}
	need := func(types ...*AttributeType) {
		for _, t := range types {
			for ; t != nil; t = t.Super {
				needed[t.OID] = true
			}
		}
	}
	for _, d := range s.own() {
		if d.directive == typeDirective {
			need(s.AttributeType(d.oid))
			continue
		}
		for _, c := range s.ObjectClass(d.oid).Lineage {
			needed[c.OID] = true
			need(slices.Concat(c.Must, c.May)...)
		}
	}
	return needed
}
