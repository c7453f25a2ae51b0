package schema

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
)

// A Rule is a matching rule (RFC 4517 section 4.2). It compares values by
// their keys: byte strings that are equal for values that the rule takes as
// equal, and that sort as the values do.
type Rule struct {
	OID  string
	Name string
	Kind Kind

	form *form
}

// A Kind is what a rule asks of a value and an assertion.
type Kind int

// The kinds of rule.
const (
	Equality   Kind = iota // the value equals the assertion
	Ordering               // the value is less than the assertion
	Substrings             // the value has the pieces of a [Pattern]
	allBits                // the value has every bit of the assertion
	anyBit                 // the value has some bit of the assertion
)

// A form is what the rules for one kind of value share.
type form struct {
	key      keyFunc
	piece    func(string) string // prepares a piece of a pattern
	syntaxes []string            // that the rules apply to; the first is their own
}

// A keyFunc appends the key of value to dst, or reports that value is invalid.
type keyFunc func(dst, value []byte) ([]byte, bool)

func matchingRules(s *Schema) []*Rule {
	texts := []string{directoryString, printableString, countryString, telephoneNumber}
	var (
		ignoreCase    = &form{only(isText, foldedKey), foldedPiece, texts}
		exactCase     = &form{only(isText, exactKey), exactPiece, texts}
		ignoreCaseIA5 = &form{only(isASCII, foldedKey), foldedPiece, []string{ia5String}}
		exactCaseIA5  = &form{only(isASCII, exactKey), exactPiece, []string{ia5String}}
		lines         = &form{only(isText, linesKey), foldedPiece, []string{postalAddress}}
		numeric       = &form{only(isNumeric, compactKey), compactPiece, []string{numericString}}
		telephone     = &form{only(isPrintable, compactKey), compactPiece, []string{telephoneNumber}}
		octets        = &form{key: octetKey, syntaxes: []string{octetString}}
		integers      = &form{key: only(isInteger, integerKey), syntaxes: []string{integer}}
		bitmasks      = &form{key: only(isInteger, octetKey), syntaxes: []string{integer}}
		times         = &form{key: timeKey, syntaxes: []string{generalizedTime}}
		uuids         = &form{key: only(isUUID, foldedKey), syntaxes: []string{uuid}}
	)
	return []*Rule{
		{"2.5.13.0", "objectIdentifierMatch", Equality, &form{key: s.oidKey, syntaxes: []string{objectID}}},
		{"2.5.13.1", "distinguishedNameMatch", Equality, &form{key: nameKey, syntaxes: []string{distinguished}}},
		{"2.5.13.2", "caseIgnoreMatch", Equality, ignoreCase},
		{"2.5.13.3", "caseIgnoreOrderingMatch", Ordering, ignoreCase},
		{"2.5.13.4", "caseIgnoreSubstringsMatch", Substrings, ignoreCase},
		{"2.5.13.5", "caseExactMatch", Equality, exactCase},
		{"2.5.13.6", "caseExactOrderingMatch", Ordering, exactCase},
		{"2.5.13.7", "caseExactSubstringsMatch", Substrings, exactCase},
		{"2.5.13.8", "numericStringMatch", Equality, numeric},
		{"2.5.13.9", "numericStringOrderingMatch", Ordering, numeric},
		{"2.5.13.10", "numericStringSubstringsMatch", Substrings, numeric},
		{"2.5.13.11", "caseIgnoreListMatch", Equality, lines},
		{"2.5.13.12", "caseIgnoreListSubstringsMatch", Substrings, lines},
		{"2.5.13.13", "booleanMatch", Equality, &form{key: only(isBoolean, octetKey), syntaxes: []string{boolean}}},
		{"2.5.13.14", "integerMatch", Equality, integers},
		{"2.5.13.15", "integerOrderingMatch", Ordering, integers},
		{"2.5.13.16", "bitStringMatch", Equality, &form{key: only(isBitString, octetKey), syntaxes: []string{bitString}}},
		{"2.5.13.17", "octetStringMatch", Equality, octets},
		{"2.5.13.18", "octetStringOrderingMatch", Ordering, octets},
		{"2.5.13.20", "telephoneNumberMatch", Equality, telephone},
		{"2.5.13.21", "telephoneNumberSubstringsMatch", Substrings, telephone},
		{"2.5.13.23", "uniqueMemberMatch", Equality, &form{key: nameAndUIDKey, syntaxes: []string{nameAndUID}}},
		{"2.5.13.27", "generalizedTimeMatch", Equality, times},
		{"2.5.13.28", "generalizedTimeOrderingMatch", Ordering, times},
		{"2.5.13.30", "objectIdentifierFirstComponentMatch", Equality, &form{key: s.firstComponentKey, syntaxes: []string{objectID}}},
		{"1.3.6.1.4.1.1466.109.114.1", "caseExactIA5Match", Equality, exactCaseIA5},
		{"1.3.6.1.4.1.1466.109.114.2", "caseIgnoreIA5Match", Equality, ignoreCaseIA5},
		{"1.3.6.1.4.1.1466.109.114.3", "caseIgnoreIA5SubstringsMatch", Substrings, ignoreCaseIA5},
		{"1.3.6.1.4.1.4203.1.2.1", "caseExactIA5SubstringsMatch", Substrings, exactCaseIA5},
		{"1.3.6.1.1.16.2", "uuidMatch", Equality, uuids},
		{"1.3.6.1.1.16.3", "uuidOrderingMatch", Ordering, uuids},
		{"1.2.840.113556.1.4.803", "integerBitAndMatch", allBits, bitmasks},
		{"1.2.840.113556.1.4.804", "integerBitOrMatch", anyBit, bitmasks},
	}
}

// Definition returns r as the subschema entry publishes it.
func (r *Rule) Definition() string {
	syntax := r.form.syntaxes[0]
	if r.Kind == Substrings {
		syntax = substrings
	}
	return fmt.Sprintf("( %s NAME '%s' SYNTAX %s )", r.OID, r.Name, syntax)
}

// AppliesTo reports whether r can compare the values of t.
func (r *Rule) AppliesTo(t *AttributeType) bool {
	return r == t.Equality || slices.Contains(r.form.syntaxes, t.Syntax.OID)
}

// Key appends the key of value to dst. It reports false for a value that the
// rule cannot compare.
func (r *Rule) Key(dst, value []byte) ([]byte, bool) { return r.form.key(dst, value) }

// Holds applies a rule of any kind but Substrings to the keys of a value and
// an assertion.
func (r *Rule) Holds(value, assertion []byte) bool {
	switch r.Kind {
	case Ordering:
		return bytes.Compare(value, assertion) < 0
	case allBits, anyBit:
		bits, errBits := strconv.ParseInt(string(value), 10, 64)
		mask, errMask := strconv.ParseInt(string(assertion), 10, 64)
		return errBits == nil && errMask == nil && (r.Kind == allBits && bits&mask == mask || r.Kind == anyBit && bits&mask != 0)
	default:
		return bytes.Equal(value, assertion)
	}
}

// A Pattern is a prepared substring assertion: what a key begins with, what
// follows in order, and what it ends with. The first and last may be empty.
type Pattern [][]byte

// Pattern prepares the two or more pieces between the asterisks of an
// assertion, for a rule of kind Substrings.
func (r *Rule) Pattern(pieces []string) (Pattern, bool) {
	p := make(Pattern, len(pieces))
	for i, piece := range pieces {
		if _, valid := r.Key(nil, []byte(piece)); !valid && piece != "" {
			return nil, false
		}
		p[i] = []byte(r.form.piece(piece))
	}
	p[0], p[len(p)-1] = bytes.TrimLeft(p[0], " "), bytes.TrimRight(p[len(p)-1], " ")
	return p, true
}

// Matches reports whether the value with the given key has the pieces of p.
func (p Pattern) Matches(key []byte) bool {
	if !bytes.HasPrefix(key, p[0]) {
		return false
	}
	for _, piece := range p[:len(p)-1] {
		at := bytes.Index(key, piece)
		if at < 0 {
			return false
		}
		// One space can end a piece and begin the next (RFC 4518 appendix B).
		key = key[at+len(bytes.TrimSuffix(piece, []byte(" "))):]
	}
	return bytes.HasSuffix(key, p[len(p)-1])
}
