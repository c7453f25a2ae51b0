package attrcert

import (
	"crypto/x509"
	encasn1 "encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Functions named read... follow cryptobyte: they advance their input and
// report success. Where IMPLICIT tags may replace the outer one, they take
// the element's contents and must use them up.

// primitive and constructed return the context-specific tag [n].
func primitive(n uint8) asn1.Tag   { return asn1.Tag(n).ContextSpecific() }
func constructed(n uint8) asn1.Tag { return primitive(n).Constructed() }

func malformed(field string) error { return errors.New("malformed " + field) }

func mustOID(dotted string) x509.OID {
	oid, err := x509.ParseOID(dotted)
	if err != nil {
		panic(err)
	}
	return oid
}

// unwrap returns the contents of der, which must be one element with that tag.
func unwrap(der cryptobyte.String, tag asn1.Tag) (contents cryptobyte.String, ok bool) {
	ok = der.ReadASN1(&contents, tag) && der.Empty()
	return contents, ok
}

// readOptional passes the contents of the next element to read, if it has that tag.
func readOptional(s *cryptobyte.String, tag asn1.Tag, read func(cryptobyte.String) bool) bool {
	return !s.PeekASN1Tag(tag) || readRequired(s, tag, read)
}

func readRequired(s *cryptobyte.String, tag asn1.Tag, read func(cryptobyte.String) bool) bool {
	var contents cryptobyte.String
	return s.ReadASN1(&contents, tag) && read(contents)
}

// readEach passes the contents of every SEQUENCE in s to read.
func readEach(s cryptobyte.String, read func(cryptobyte.String) bool) bool {
	for !s.Empty() {
		if !readRequired(&s, asn1.SEQUENCE, read) {
			return false
		}
	}
	return true
}

func readOID(s *cryptobyte.String, oid *x509.OID) bool {
	var contents cryptobyte.String
	return s.ReadASN1(&contents, asn1.OBJECT_IDENTIFIER) && oid.UnmarshalBinary(contents) == nil
}

// readBoolean reads a BOOLEAN with that tag, or leaves the default in place.
func readBoolean(s *cryptobyte.String, tag asn1.Tag, value *bool) bool {
	return readOptional(s, tag, func(contents cryptobyte.String) bool {
		*value = len(contents) == 1 && contents[0] != 0
		return len(contents) == 1
	})
}

// readLimit reads an optional INTEGER (0..MAX), whose absence means Unlimited.
func readLimit(s *cryptobyte.String, limit *int) bool {
	*limit = Unlimited
	return !s.PeekASN1Tag(asn1.INTEGER) || s.ReadASN1Integer(limit) && *limit >= 0
}

func readUniqueID(s *cryptobyte.String, id *[]byte) bool {
	var bits encasn1.BitString
	ok := !s.PeekASN1Tag(asn1.BIT_STRING) || s.ReadASN1BitString(&bits)
	*id = bits.Bytes
	return ok
}

const generalizedLayout = "20060102150405Z0700"

// readTime reads either kind of time, and also the zone offsets and fractions
// of a second that some issuers write.
func readTime(s *cryptobyte.String, t *time.Time) bool {
	var contents cryptobyte.String
	var tag asn1.Tag
	if !isTime(*s) || !s.ReadAnyASN1(&contents, &tag) {
		return false
	}
	text := string(contents)
	if tag == asn1.UTCTime { // RFC 5280 section 4.1.2.5.1
		if text < "50" {
			text = "20" + text
		} else {
			text = "19" + text
		}
	}
	parsed, err := time.Parse(generalizedLayout, text)
	*t = parsed.UTC()
	return err == nil && hasFourDigitYear(*t)
}

func isTime(s cryptobyte.String) bool {
	return s.PeekASN1Tag(asn1.UTCTime) || s.PeekASN1Tag(asn1.GeneralizedTime)
}

func hasFourDigitYear(t time.Time) bool {
	year := t.UTC().Year()
	return 0 <= year && year <= 9999
}

// checkTime refuses a time in a template that is unset or has no encoding.
func checkTime(field string, t time.Time) error {
	if t.IsZero() || !hasFourDigitYear(t) {
		return fmt.Errorf("%s must be set, to a time before the year 10000", field)
	}
	return nil
}

func wholeSeconds(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// formatTime formats a time for a message.
func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// build returns what add writes. Its callers write only what cannot fail.
func build(add cryptobyte.BuilderContinuation) []byte {
	var b cryptobyte.Builder
	add(&b)
	return b.BytesOrPanic()
}

// element returns the element with that tag whose contents are parts, joined.
// An optional part that is absent is nil.
func element(tag asn1.Tag, parts ...[]byte) []byte {
	return build(func(b *cryptobyte.Builder) {
		b.AddASN1(tag, func(b *cryptobyte.Builder) {
			for _, part := range parts {
				b.AddBytes(part)
			}
		})
	})
}

func sequence(parts ...[]byte) []byte { return element(asn1.SEQUENCE, parts...) }

// optional is element, but nil if there are no contents.
func optional(tag asn1.Tag, contents []byte) []byte {
	if len(contents) == 0 {
		return nil
	}
	return element(tag, contents)
}

// each joins the encodings of items.
func each[T any](items []T, encode func(T) []byte) []byte {
	var joined []byte
	for _, item := range items {
		joined = append(joined, encode(item)...)
	}
	return joined
}

func integer(n *big.Int) []byte {
	return build(func(b *cryptobyte.Builder) { b.AddASN1BigInt(n) })
}

func smallInteger(n int) []byte { return integer(big.NewInt(int64(n))) }

func bitString(octets []byte) []byte { return element(asn1.BIT_STRING, []byte{0}, octets) }

func objectID(oid x509.OID) []byte {
	contents, _ := oid.MarshalBinary() // it never fails
	return element(asn1.OBJECT_IDENTIFIER, contents)
}

func generalizedTime(t time.Time) []byte {
	return element(asn1.GeneralizedTime, t.UTC().AppendFormat(nil, generalizedLayout))
}

func boolean(tag asn1.Tag, value bool) []byte {
	if !value { // the default, which DER leaves out
		return nil
	}
	return element(tag, []byte{0xff})
}

func null() []byte { return element(asn1.NULL) }
