package schema

import (
	"regexp"
	"slices"
)

var equalityField = regexp.MustCompile(`(?i)\bEQUALITY\s+\S+\s+`)

// BeyondOpenLDAP returns the definitions that OpenLDAP's core, cosine,
// inetorgperson and nis files lack: the PMI's, and all that were loaded later.
func (s *Schema) BeyondOpenLDAP() (attributeTypes, objectClasses []string) {
	first := slices.Index(s.AttributeTypes, s.AttributeType("attributeCertificateAttribute"))
	for _, t := range s.AttributeTypes[first:] {
		if t.Operational { // which slapd defines only in its own code, and which is never published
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
		objectClasses = append(objectClasses, c.Definition)
	}
	return attributeTypes, objectClasses
}
