package schema

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// An undefinedError is a name in a definition that the schema lacks so far.
type undefinedError struct{ keyword, name string }

func (e *undefinedError) Error() string {
	return fmt.Sprintf("%s %.80q is not defined: correct it, or add the schema file that defines it", e.keyword, e.name)
}

// define adds an element that is new to s, or changes nothing.
func (s *Schema) define(d definition) (err error) {
	if d.directive == typeDirective {
		err = s.defineAttributeType(d)
	} else {
		err = s.defineObjectClass(d)
	}
	if err == nil {
		s.definitions = append(s.definitions, d)
	}
	return err
}

var usages = []string{"userApplications", "directoryOperation", "distributedOperation", "dSAOperation"}

func (s *Schema) defineAttributeType(d definition) error {
	t := &AttributeType{
		OID: d.oid, Name: d.name(), Definition: d.String(),
		SingleValue: d.has("SINGLE-VALUE"), NoUserModification: d.has("NO-USER-MODIFICATION"), Operational: d.isOperational(),
		Added: s.shipped > 0 && len(s.definitions) >= s.shipped,
	}
	supers, err := s.attributeTypes.findAll(d, "SUP")
	if err != nil {
		return err
	}
	if len(supers) > 0 {
		t.Super = supers[0]
		t.Equality, t.Ordering, t.Substrings, t.Syntax = t.Super.Equality, t.Super.Ordering, t.Super.Substrings, t.Super.Syntax
	}
	if err := s.setRule(&t.Equality, d, Equality); err != nil {
		return err
	}
	if err := s.setRule(&t.Ordering, d, Ordering); err != nil {
		return err
	}
	if err := s.setRule(&t.Substrings, d, Substrings); err != nil {
		return err
	}
	if oid, _, _ := strings.Cut(d.first("SYNTAX"), "{"); d.has("SYNTAX") { // a length is only advice
		if t.Syntax = cmp.Or(findSyntax(oid), uncheckedSyntax(oid)); t.Syntax == nil {
			return fmt.Errorf("there is no SYNTAX %.80q: use one of RFC 4517, such as %s for text", oid, directoryString)
		}
	}
	if d.first("X-ORIGIN") == assumedOrigin && t.Syntax != nil {
		t.Syntax = &Syntax{OID: t.Syntax.OID, Name: t.Syntax.Name, binary: t.Syntax.binary}
	}
	switch {
	case t.Syntax == nil:
		return fmt.Errorf("%s needs a SUP or a SYNTAX: add SYNTAX %s for text", t.Name, directoryString)
	case d.has("USAGE") && !slices.Contains(usages, spellUsage(d.first("USAGE"))), strings.Contains(d.first("USAGE"), "_"):
		return fmt.Errorf("there is no USAGE %.80q: write userApplications or directoryOperation", d.first("USAGE"))
	}
	for above := t; above != nil; above = above.Super {
		above.Family = append(above.Family, t)
	}
	s.AttributeTypes = append(s.AttributeTypes, t)
	s.attributeTypes.add(t, d.names()...)
	return nil
}

var ruleKeywords = [...]string{Equality: "EQUALITY", Ordering: "ORDERING", Substrings: "SUBSTR"}

// setRule sets the rule of one kind, if d names one.
func (s *Schema) setRule(rule **Rule, d definition, kind Kind) error {
	keyword := ruleKeywords[kind]
	name := d.first(keyword)
	switch found := s.Rule(name); {
	case !d.has(keyword):
	case found != nil && found.Kind == kind, found == nil && isForeignRule(name):
		*rule = found
	default:
		return fmt.Errorf("%.80q is no matching rule for %s: use one that cn=Subschema lists under matchingRules", name, keyword)
	}
	return nil
}

func (s *Schema) defineObjectClass(d definition) error {
	supers, errSup := s.objectClasses.findAll(d, "SUP")
	must, errMust := s.attributeTypes.findAll(d, "MUST")
	may, errMay := s.attributeTypes.findAll(d, "MAY")
	if err := cmp.Or(errSup, errMust, errMay); err != nil {
		return err
	}
	if top := s.ObjectClass("top"); top != nil && supers == nil {
		supers = append(supers, top) // so that (objectClass=top) finds every entry
	}
	c := &ObjectClass{
		OID: d.oid, Name: d.name(), Definition: d.String(), Must: must, May: may, Common: d.common,
		structural:    !d.has("ABSTRACT") && !d.has("AUXILIARY"),
		alsoAuxiliary: d.first("X-ALSO-AUXILIARY") == "TRUE",
	}
	c.Lineage = []*ObjectClass{c}
	for _, super := range supers {
		c.Lineage, c.Must, c.May = union(c.Lineage, super.Lineage), union(c.Must, super.Must), union(c.May, super.May)
	}
	for _, above := range c.Lineage {
		above.Family = append(above.Family, c)
	}
	s.ObjectClasses = append(s.ObjectClasses, c)
	s.objectClasses.add(c, d.names()...)
	return nil
}

func union[T comparable](set, more []T) []T {
	for _, element := range more {
		if !slices.Contains(set, element) {
			set = append(set, element)
		}
	}
	return set
}
