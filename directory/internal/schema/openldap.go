package schema

import (
	"regexp"
	"slices"
)

var equalityField = regexp.MustCompile(`(?i)\bEQUALITY\s+\S+\s+`)

// BeyondOpenLDAP returns the definitions that OpenLDAP's core, cosine,
// inetorgperson and nis files lack: the PMI's, and all that were loaded later.
// Of the common ones it has those that these need, and those that are named as used.
func (s *Schema) BeyondOpenLDAP(used ...string) (attributeTypes, objectClasses []string) {
	needed := s.needed(used)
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

// inOpenLDAP matches the OIDs of the common definitions that slapd or its usual files have.
var inOpenLDAP = regexp.MustCompile(`^(2\.5\.[46]\.|0\.9\.2342\.19200300\.100\.|2\.16\.840\.1\.113730\.3\.2\.6$)`)

// needed returns the OIDs of the directory's own definitions, of the used ones, and of all that they name.
func (s *Schema) needed(used []string) map[string]bool {
	needed := map[string]bool{}
	need := func(types ...*AttributeType) {
		for _, t := range types {
			for ; t != nil; t = t.Super {
				needed[t.OID] = true
			}
		}
	}
	for _, d := range s.own() {
		used = append(used, d.oid)
	}
	for _, name := range used {
		need(s.AttributeType(name))
		class := s.ObjectClass(name)
		if class == nil {
			continue
		}
		for _, c := range class.Lineage {
			needed[c.OID] = true
			need(slices.Concat(c.Must, c.May)...)
		}
	}
	for _, d := range s.definitions {
		if d.common && inOpenLDAP.MatchString(d.oid) {
			delete(needed, d.oid)
		}
	}
	return needed
}
