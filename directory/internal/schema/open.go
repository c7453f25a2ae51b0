package schema

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"

	uuids "github.com/google/uuid"
)

// This file makes definitions for servers that ask for less than RFC 4512 does.

// uuidArc holds OIDs that are made of a UUID, and so need no registration (ITU-T X.667).
const uuidArc = "2.25."

var (
	// namedOID is what 389, OpenDJ and UnboundID take in place of an OID.
	namedOID = regexp.MustCompile(`(?i)^[a-z][\w.-]*-oid$`)
	// looseName is a name of theirs, which may have underscores.
	looseName = regexp.MustCompile(`^[A-Za-z][\w-]*$`)
)

// oidFor returns the numeric OID that always stands for a text, in any case.
func oidFor(text string) string {
	id := uuids.NewSHA1(uuids.NameSpaceOID, []byte(strings.ToLower(text)))
	return uuidArc + new(big.Int).SetBytes(id[:]).String()
}

func (d definition) mayBeNamed(name string) bool {
	return keystring.MatchString(name) || looseName.MatchString(name) && (namedOID.MatchString(d.oid) || strings.HasPrefix(d.oid, uuidArc))
}

// impliedRules gives the equality, ordering and substring rules that go with a syntax.
var impliedRules = map[string][3]string{
	directoryString: {"caseIgnoreMatch", "caseIgnoreOrderingMatch", "caseIgnoreSubstringsMatch"},
	printableString: {"caseIgnoreMatch", "caseIgnoreOrderingMatch", "caseIgnoreSubstringsMatch"},
	ia5String:       {"caseIgnoreIA5Match", "", "caseIgnoreIA5SubstringsMatch"},
	telephoneNumber: {"telephoneNumberMatch", "", "telephoneNumberSubstringsMatch"},
	numericString:   {"numericStringMatch", "numericStringOrderingMatch", "numericStringSubstringsMatch"},
	integer:         {"integerMatch", "integerOrderingMatch"},
	generalizedTime: {"generalizedTimeMatch", "generalizedTimeOrderingMatch"},
	boolean:         {"booleanMatch"},
	distinguished:   {"distinguishedNameMatch"},
	octetString:     {"octetStringMatch"},
}

// implyRules gives a type without a supertype the syntax and rules that it leaves out.
func (d *definition) implyRules() {
	if d.directive != typeDirective || d.has("SUP") {
		return
	}
	if !d.has("SYNTAX") {
		d.fields = append(d.fields, field{"SYNTAX", []string{directoryString}})
	}
	if d.has("EQUALITY") {
		return
	}
	syntax, _, _ := strings.Cut(d.first("SYNTAX"), "{")
	for kind, rule := range impliedRules[syntax] {
		if rule != "" && !d.has(ruleKeywords[kind]) {
			d.insertBefore("SYNTAX", field{ruleKeywords[kind], []string{rule}})
		}
	}
}

// assumedOrigin marks a definition that [Assume] made. Such a type takes any value.
const assumedOrigin = "assumed by pmibox"

// Assume returns definitions for those of the names that s lacks: a string that
// ignores case for each attribute type, and an auxiliary class for each class.
// It passes over what is no name.
func (s *Schema) Assume(types, classes []string) (statements []Statement) {
	seen := map[string]bool{}
	assume := func(directive, name, rest string) {
		oid := oidFor(directive + " " + name)
		if !seen[oid] && len(name) <= maxAssumedName && looseName.MatchString(name) && s.indexOf(directive, name) < 0 {
			seen[oid] = true
			text := fmt.Sprintf("( %s NAME '%s' %s X-ORIGIN '%s' )", oid, name, rest, assumedOrigin)
			statements = append(statements, Statement{directive: directive, text: text, ImpliedRules: true})
		}
	}
	for _, name := range types {
		assume(typeDirective, name, "SYNTAX "+directoryString)
	}
	for _, name := range classes {
		assume(classDirective, name, "SUP top AUXILIARY")
	}
	return statements
}

const maxAssumedName = 128
