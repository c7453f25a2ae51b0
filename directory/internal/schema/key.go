package schema

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/stringprep"
)

// only restricts key to the values that are valid.
func only(valid func([]byte) bool, key keyFunc) keyFunc {
	return func(dst, value []byte) ([]byte, bool) {
		if !valid(value) {
			return dst, false
		}
		return key(dst, value)
	}
}

func octetKey(dst, value []byte) ([]byte, bool) { return append(dst, value...), true }

func exactKey(dst, value []byte) ([]byte, bool) {
	return append(dst, stringprep.Squeeze(stringprep.Exact(string(value)))...), true
}

func foldedKey(dst, value []byte) ([]byte, bool) { return stringprep.AppendFolded(dst, value), true }

// linesKey is for postal addresses, whose lines end at a dollar sign. No
// piece of a pattern matches across the control character put there.
func linesKey(dst, value []byte) ([]byte, bool) {
	for line := range bytes.SplitSeq(value, []byte("$")) {
		dst = append(stringprep.AppendFolded(dst, line), '\n')
	}
	return dst[:len(dst)-1], true
}

// compactKey is for numbers, in which spaces and hyphens mean nothing.
func compactKey(dst, value []byte) ([]byte, bool) {
	return append(dst, compactPiece(string(value))...), true
}

var (
	separators  = strings.NewReplacer(" ", "", "-", "")
	runOfSpaces = regexp.MustCompile(`  +`)
)

func compactPiece(s string) string { return separators.Replace(strings.ToLower(s)) }
func exactPiece(s string) string   { return runOfSpaces.ReplaceAllString(stringprep.Exact(s), " ") }
func foldedPiece(s string) string  { return runOfSpaces.ReplaceAllString(stringprep.Fold(s), " ") }

// integerKey writes the sign, the number of digits and the digits. All are
// inverted below zero, where more and greater digits make a lesser number.
func integerKey(dst, value []byte) ([]byte, bool) {
	magnitude, negative := bytes.CutPrefix(value, []byte("-"))
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(append(dst, 0xff), uint32(len(magnitude)))
	dst = append(dst, magnitude...)
	if negative {
		for i := start; i < len(dst); i++ {
			dst[i] = ^dst[i]
		}
	}
	return dst, true
}

func timeKey(dst, value []byte) ([]byte, bool) {
	t, ok := parseTime(value)
	dst = binary.BigEndian.AppendUint64(dst, uint64(t.Unix())^1<<63)
	return binary.BigEndian.AppendUint32(dst, uint32(t.Nanosecond())), ok
}

// timeParts is RFC 4517 section 3.3.13: the date and hour with or without
// minutes and seconds, a fraction of the last of these, and the zone.
var timeParts = regexp.MustCompile(`^(\d{10}(?:\d\d){0,2})(?:[.,](\d+))?(Z|[+-]\d\d(?:\d\d)?)$`)

func parseTime(value []byte) (time.Time, bool) {
	const usual = "20060102150405Z"
	if len(value) == len(usual) {
		if t, err := time.Parse(usual, string(value)); err == nil {
			return t, true
		}
	}
	parts := timeParts.FindStringSubmatch(string(value))
	if parts == nil {
		return time.Time{}, false
	}
	clock, fraction, zone := parts[1], parts[2], parts[3]
	if minute, isLeap := strings.CutSuffix(clock, "60"); isLeap && len(minute) == len("200601021504") {
		clock, fraction = minute+"59", "999999999" // a leap second is the last instant of its minute
	}
	t, err := time.Parse(usual[:len(clock)]+"Z0700"[:max(len(zone), 3)], clock+zone)
	unit := [...]time.Duration{time.Hour, time.Minute, time.Second}[(len(clock)-10)/2]
	part, _ := strconv.ParseFloat("0."+fraction, 64) // timeParts has checked it
	return t.Add(time.Duration(part * float64(unit))), err == nil
}

// oidKey is the numeric OID that a name stands for.
func (s *Schema) oidKey(dst, value []byte) ([]byte, bool) {
	c := s.objectClasses[string(value)] // the usual spelling, without allocating
	if c == nil {
		c = s.ObjectClass(string(value))
	}
	if c != nil {
		return append(dst, c.OID...), true
	}
	if t := s.AttributeType(string(value)); t != nil {
		return append(dst, t.OID...), true
	}
	return append(dst, value...), numericOID.Match(value)
}

// firstComponentKey is the OID that a definition begins with, or that an assertion names.
func (s *Schema) firstComponentKey(dst, value []byte) ([]byte, bool) {
	if rest, isDefinition := bytes.CutPrefix(value, []byte("( ")); isDefinition {
		value, _, _ = bytes.Cut(rest, []byte(" "))
	} else if rule := s.Rule(string(value)); rule != nil {
		return append(dst, rule.OID...), true
	}
	key, _ := s.oidKey(dst, value) // an unknown name matches no definition
	return key, true
}

// nameKey is [dn.DN.Key].
func nameKey(dst, value []byte) ([]byte, bool) {
	if key, ok := plainNameKey(dst, value); ok {
		return key, true
	}
	name, err := dn.Parse(string(value))
	return append(dst, name.Key()...), err == nil
}

// plainNameKey spares the parser for names of the usual types that need no
// escaping, since one look at a large group compares every member's.
func plainNameKey(dst, name []byte) ([]byte, bool) {
	for {
		comma := bytes.LastIndexByte(name, ',')
		typ, value, _ := bytes.Cut(name[comma+1:], []byte("="))
		switch string(typ) {
		case "cn", "uid", "ou", "o", "c", "dc":
		default:
			return nil, false
		}
		if !isPlain(value) {
			return nil, false
		}
		dst = append(append(dst, typ...), '=')
		dst = append(stringprep.AppendFolded(dst, value), 0)
		if comma < 0 {
			return dst, true
		}
		name = name[:comma]
	}
}

func isPlain(value []byte) bool {
	for _, c := range value {
		if letter := 'a' <= c|0x20 && c|0x20 <= 'z'; !letter && strings.IndexByte(digits+" .-_@", c) < 0 {
			return false
		}
	}
	return len(value) > 0
}

// nameAndUIDKey is the key of the name, then the identifier if there is one.
func nameAndUIDKey(dst, value []byte) ([]byte, bool) {
	name, uid := cutUID(value)
	dst, ok := nameKey(dst, name)
	return append(dst, uid...), ok
}
