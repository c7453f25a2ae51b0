// Package dn parses, prints and compares distinguished names (RFC 4514), and
// converts them to and from the X.501 names of certificates.
//
// Every value compares by caseIgnoreMatch, whatever its attribute type. A
// name therefore means the same in the directory, in a certificate and in a
// policy, with no schema at hand.
//
// The package is the appliance's own and makes no compatibility promise.
package dn

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/internal/stringprep"
)

// A DN is an immutable distinguished name. The zero DN is the root, which has
// no RDN. Compare names with [DN.Equal] or by [DN.Key]: == also compares
// their spelling.
type DN struct {
	text string
	key  string
}

// An RDN is one level of a name: one or more attribute values, in no order.
type RDN []AVA

// An AVA is one attribute value of an RDN.
type AVA struct {
	// Type is the attribute's usual short name if it has one, and otherwise
	// the name or OID as it was written.
	Type string
	// Value is the unescaped string, or BER if Encoded is set.
	Value string
	// Encoded marks a value that is no string, printed as #hex.
	Encoded bool
}

// Separators in a key. String preparation removes control characters, so no
// value contains one.
const (
	rdnEnd     = "\x00"
	avaBetween = "\x01"
	berFollows = "\x02"
)

// New returns the name made of rdns, the entry's own first.
func New(rdns ...RDN) DN {
	b := make([]byte, 0, 256) // on the stack, unless the name is long
	for i, rdn := range rdns {
		if i > 0 {
			b = append(b, ',')
		}
		b = rdn.appendText(b)
	}
	textEnd := len(b)
	for _, rdn := range slices.Backward(rdns) {
		b = append(rdn.appendKey(b), rdnEnd...)
	}
	both := string(b)
	return DN{both[:textEnd], both[textEnd:]}
}

// String returns the name in RFC 4514 form, with its values as they were written.
func (d DN) String() string { return d.text }

// Key returns a string that is the same for equal names and only for them.
// It lists the RDNs from the root down, each ended by a zero byte, so the keys
// of a subtree are exactly those that begin with the key of its base. It shares
// its memory with the name's text, which may be far longer.
func (d DN) Key() string { return d.key }

// IsRoot reports whether d has no RDN.
func (d DN) IsRoot() bool { return d.key == "" }

// Equal reports whether d and other name the same entry.
func (d DN) Equal(other DN) bool { return d.key == other.key }

// Within reports whether d is base or lies below it.
func (d DN) Within(base DN) bool { return strings.HasPrefix(d.key, base.key) }

// Depth returns the number of RDNs in d.
func (d DN) Depth() int { return strings.Count(d.key, rdnEnd) }

// RDNs returns the levels of d, the entry's own first.
func (d DN) RDNs() []RDN {
	rdns, err := parseRDNs(d.text)
	if err != nil {
		panic("dn: a DN was made from an invalid RDN: " + err.Error())
	}
	return rdns
}

// RDN returns the entry's own level of d, or nil for the root.
func (d DN) RDN() RDN {
	if d.IsRoot() {
		return nil
	}
	return d.RDNs()[0]
}

// Parent returns d without its first RDN. The root is its own parent.
func (d DN) Parent() DN {
	for i := 0; i < len(d.text); i++ {
		switch d.text[i] {
		case '\\':
			i++
		case ',':
			end := strings.LastIndex(strings.TrimSuffix(d.key, rdnEnd), rdnEnd)
			return DN{d.text[i+1:], d.key[:end+1]}
		}
	}
	return DN{}
}

// Child returns the name typ=value directly below d. The value is plain text:
// nothing in it needs escaping.
func (d DN) Child(typ, value string) DN {
	return New(RDN{{Type: shortName(typ), Value: value}}).Under(d)
}

// Under returns the name that d, taken as relative, has below parent.
func (d DN) Under(parent DN) DN {
	switch {
	case d.IsRoot():
		return parent
	case parent.IsRoot():
		return d
	}
	return DN{d.text + "," + parent.text, parent.key + d.key}
}

// Rebase returns the name that d has once the subtree at from is moved to to.
// A name outside that subtree is returned as it is.
func (d DN) Rebase(from, to DN) DN {
	if !d.Within(from) {
		return d
	}
	return New(d.RDNs()[:d.Depth()-from.Depth()]...).Under(to)
}

// MarshalText implements [encoding.TextMarshaler].
func (d DN) MarshalText() ([]byte, error) { return []byte(d.text), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *DN) UnmarshalText(text []byte) (err error) {
	*d, err = Parse(string(text))
	return err
}

// String returns the RDN in RFC 4514 form.
func (r RDN) String() string { return string(r.appendText(nil)) }

func (r RDN) appendText(b []byte) []byte {
	for i, ava := range r {
		if i > 0 {
			b = append(b, '+')
		}
		b = appendValue(append(append(b, ava.Type...), '='), ava)
	}
	return b
}

func (r RDN) appendKey(b []byte) []byte {
	if len(r) == 1 {
		return r[0].appendKey(b)
	}
	keys := make([]string, len(r))
	for i, ava := range r {
		keys[i] = string(ava.appendKey(nil))
	}
	slices.Sort(keys)
	return append(b, strings.Join(keys, avaBetween)...)
}

func (a AVA) appendKey(b []byte) []byte {
	b = append(b, strings.ToLower(shortName(a.Type))...)
	if a.Encoded {
		return append(b, berFollows+hexOf(a.Value)...)
	}
	return stringprep.AppendFolded(append(b, '='), []byte(a.Value))
}
