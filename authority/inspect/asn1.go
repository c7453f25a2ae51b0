package inspect

import (
	"crypto/x509"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/pmibox/pmibox/authority/attrcert"
)

const (
	maxDepth  = 16 // deeper elements are shown in hex
	lineWidth = 72 // a longer constructed element gets a line for each part

	constructedBit asn1.Tag = 0x20
	numberBits     asn1.Tag = 0x1f
)

var universalNames = map[asn1.Tag]string{
	asn1.BOOLEAN:           "BOOLEAN",
	asn1.INTEGER:           "INTEGER",
	asn1.BIT_STRING:        "BIT STRING",
	asn1.OCTET_STRING:      "OCTET STRING",
	asn1.NULL:              "NULL",
	asn1.OBJECT_IDENTIFIER: "OID",
	asn1.ENUM:              "ENUMERATED",
	asn1.SEQUENCE:          "SEQUENCE",
	asn1.SET:               "SET",
	asn1.UTCTime:           "UTCTime",
	asn1.GeneralizedTime:   "GeneralizedTime",
}

// notation shows any DER without knowing its type, much as ASN.1 writes
// values. Strings are quoted, and what is not DER is shown in hex.
func notation(der []byte) string { return strings.Join(elements(der, 0), "\n") }

func elements(s cryptobyte.String, depth int) []string {
	var shown []string
	for !s.Empty() {
		rest := s
		var der cryptobyte.String
		if depth > maxDepth || !s.ReadAnyASN1Element(&der, nil) {
			return append(shown, hexString(rest))
		}
		shown = append(shown, element(der, depth))
	}
	return shown
}

func element(der cryptobyte.String, depth int) string {
	var contents cryptobyte.String
	var tag asn1.Tag
	whole := der
	whole.ReadAnyASN1(&contents, &tag)
	if tag&constructedBit == 0 {
		return primitive(tag, der, contents)
	}
	if name := attrcert.Name(der).String(); tag == asn1.SEQUENCE && name != "" && name[0] != '#' {
		return "Name { " + name + " }"
	}
	if contents.Empty() {
		return tagName(tag) + " {}"
	}
	parts := elements(contents, depth+1)
	if line := strings.Join(parts, ", "); len(line) <= lineWidth && !strings.Contains(line, "\n") {
		return tagName(tag) + " { " + line + " }"
	}
	return tagName(tag) + " {\n  " + strings.ReplaceAll(strings.Join(parts, "\n"), "\n", "\n  ") + "\n}"
}

func primitive(tag asn1.Tag, der, contents cryptobyte.String) string {
	if text, ok := attrcert.ParseValue(der); ok {
		return strconv.Quote(text.Strings[0])
	}
	var oid x509.OID
	var truth bool
	var number int
	shown := hexString(contents)
	switch {
	case tag == asn1.NULL && contents.Empty():
		return tagName(tag)
	case tag == asn1.BOOLEAN && der.ReadASN1Boolean(&truth):
		shown = strconv.FormatBool(truth)
	case tag == asn1.INTEGER && der.ReadASN1Integer(&number), tag == asn1.ENUM && der.ReadASN1Enum(&number):
		shown = strconv.Itoa(number)
	case tag == asn1.OBJECT_IDENTIFIER && oid.UnmarshalBinary(contents) == nil:
		shown = typeOf(oid).String()
	case tag != asn1.INTEGER && looksLikeText(contents):
		shown = strconv.Quote(string(contents))
	}
	return tagName(tag) + " " + shown
}

func looksLikeText(contents []byte) bool {
	return len(contents) > 2 && !strings.ContainsFunc(string(contents), func(r rune) bool { return r < ' ' || r > '~' })
}

func tagName(tag asn1.Tag) string {
	if name, ok := universalNames[tag]; ok {
		return name
	}
	class := [...]string{"UNIVERSAL ", "APPLICATION ", "", "PRIVATE "}[tag>>6]
	return fmt.Sprintf("[%s%d]", class, tag&numberBits)
}

func hexString(octets []byte) string { return fmt.Sprintf("'%x'H", octets) }
