package dn

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Parse reads a name in RFC 4514 form. It also takes what RFC 2253 section 4
// lets older software write: spaces around separators, semicolons between
// RDNs, quoted values and the prefix "OID.". The empty string is the root.
func Parse(s string) (DN, error) {
	rdns, err := parseRDNs(s)
	if err != nil {
		return DN{}, fmt.Errorf("%.200q is not a DN: %w", s, err)
	}
	return New(rdns...), nil
}

// MustParse is [Parse] for names that stand in the source. It panics on error.
func MustParse(s string) DN {
	d, err := Parse(s)
	if err != nil {
		panic(err)
	}
	return d
}

// isSpecial reports whether a value must escape c wherever it stands.
func isSpecial(c byte) bool {
	switch c {
	case '"', '+', ',', ';', '<', '>', '\\':
		return true
	}
	return false
}

func parseRDNs(s string) ([]RDN, error) {
	if strings.Trim(s, " ") == "" {
		return nil, nil
	}
	// The levels share one array, with room for a name of the usual depth.
	const usualDepth = 6
	rdns, rdn := make([]RDN, 0, usualDepth), make(RDN, 0, usualDepth)
	for {
		ava, rest, err := cutAVA(s)
		if err != nil {
			return nil, err
		}
		rdn = append(rdn, ava)
		switch {
		case rest == "":
			return append(rdns, slices.Clip(rdn)), nil
		case rest[0] == ',' || rest[0] == ';':
			rdns, rdn = append(rdns, slices.Clip(rdn)), rdn[len(rdn):]
		case rest[0] != '+':
			return nil, fmt.Errorf("expected a comma before %.20q", rest)
		}
		s = rest[1:]
	}
}

// cutAVA reads type=value and the spaces around it.
func cutAVA(s string) (ava AVA, rest string, err error) {
	typ, rest, found := strings.Cut(s, "=")
	if !found {
		return AVA{}, "", fmt.Errorf(`expected type=value at %.40q (write a comma inside a value as \,)`, s)
	}
	typ = strings.Trim(typ, " ")
	if len(typ) > 4 && strings.EqualFold(typ[:4], "oid.") {
		typ = typ[4:]
	}
	if !isDescriptor(typ) && !isNumericOID(typ) {
		return AVA{}, "", fmt.Errorf(`%.40q is not an attribute type (write a comma inside a value as \,)`, typ)
	}
	ava.Type = shortName(typ)

	switch rest = strings.TrimLeft(rest, " "); {
	case strings.HasPrefix(rest, "#"):
		ava, rest, err = cutHex(ava.Type, rest[1:])
	case strings.HasPrefix(rest, `"`):
		ava.Value, rest, err = cutQuoted(rest[1:])
	default:
		ava.Value, rest, err = cutPlain(rest)
	}
	if err == nil && !ava.Encoded && !utf8.ValidString(ava.Value) {
		err = fmt.Errorf("the value of %s is not UTF-8", typ)
	}
	return ava, strings.TrimLeft(rest, " "), err
}

func cutHex(typ, s string) (ava AVA, rest string, err error) {
	end := strings.IndexAny(s, ",;+ ")
	if end < 0 {
		end = len(s)
	}
	ber, err := hex.DecodeString(s[:end])
	if err == nil {
		ava, err = decodeValue(typ, ber)
	}
	if err != nil {
		return AVA{}, "", errors.New(`a value that begins with # must be BER in hex (write a plain # as \#)`)
	}
	return ava, s[end:], nil
}

func cutQuoted(s string) (value, rest string, err error) {
	var b []byte
	for s != "" {
		c := s[0]
		switch s = s[1:]; c {
		case '"':
			return string(b), s, nil
		case '\\':
			if c, s, err = cutEscape(s); err != nil {
				return "", "", err
			}
		}
		b = append(b, c)
	}
	return "", "", errors.New("a quoted value has no closing quote")
}

func cutPlain(s string) (value, rest string, err error) {
	end := 0
	for end < len(s) && !isSpecial(s[end]) && s[end] != 0 {
		end++
	}
	if endsValue(s[end:]) { // nothing is escaped
		return strings.TrimRight(s[:end], " "), s[end:], nil
	}

	var b []byte
	escapedTo := 0 // spaces up to here were escaped, and so are kept
	for !endsValue(s) {
		c := s[0]
		switch s = s[1:]; c {
		case '\\':
			if c, s, err = cutEscape(s); err != nil {
				return "", "", err
			}
			escapedTo = len(b) + 1
		case '"', '<', '>', 0:
			return "", "", fmt.Errorf(`write %q inside a value as \%02X`, c, c)
		}
		b = append(b, c)
	}
	for len(b) > escapedTo && b[len(b)-1] == ' ' {
		b = b[:len(b)-1]
	}
	return string(b), s, nil
}

func endsValue(s string) bool { return s == "" || s[0] == ',' || s[0] == ';' || s[0] == '+' }

// cutEscape reads what follows a backslash.
func cutEscape(s string) (c byte, rest string, err error) {
	if s != "" && (isSpecial(s[0]) || strings.IndexByte(" #=", s[0]) >= 0) {
		return s[0], s[1:], nil
	}
	if len(s) >= 2 {
		if b, err := hex.DecodeString(s[:2]); err == nil {
			return b[0], s[2:], nil
		}
	}
	return 0, "", errors.New(`a backslash must come before two hex digits or a special character (write it as \\)`)
}

// appendValue escapes as RFC 4514 section 2.4 asks, and control characters
// too, so that a name is always one line.
func appendValue(b []byte, ava AVA) []byte {
	if ava.Encoded {
		return append(b, "#"+hexOf(ava.Value)...)
	}
	last := len(ava.Value) - 1
	for i, c := range []byte(ava.Value) {
		switch {
		case c < ' ' || c == 0x7f:
			b = append(b, fmt.Sprintf(`\%02X`, c)...)
			continue
		case isSpecial(c), c == '#' && i == 0, c == ' ' && (i == 0 || i == last):
			b = append(b, '\\')
		}
		b = append(b, c)
	}
	return b
}

func hexOf(s string) string { return hex.EncodeToString([]byte(s)) }

// isDescriptor and isNumericOID are the productions of RFC 4512 section 1.4.
func isDescriptor(s string) bool {
	for i, c := range []byte(s) {
		letter := 'a' <= c|0x20 && c|0x20 <= 'z'
		if !letter && (i == 0 || c != '-' && (c < '0' || c > '9')) {
			return false
		}
	}
	return s != ""
}

func isNumericOID(s string) bool {
	for arc := range strings.SplitSeq(s, ".") {
		if arc == "" || strings.Trim(arc, "0123456789") != "" || len(arc) > 1 && arc[0] == '0' {
			return false
		}
	}
	return strings.Contains(s, ".")
}
