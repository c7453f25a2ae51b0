package ber_test

import (
	"bytes"
	"flag"
	"math"
	"strings"
	"testing"

	asn1ber "github.com/go-asn1-ber/asn1-ber"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/internal/ber"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestEncodingAgreesWithAnotherLibraryAndReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, truth := int(rapid.Int32().Draw(t, "n")), rapid.Bool().Draw(t, "truth")
		text := strings.Repeat("x", rapid.SampledFrom([]int{0, 120, 250, 65530}).Draw(t, "near")+rapid.IntRange(0, 10).Draw(t, "plus"))
		var out ber.Encoder
		start := out.Begin(ber.Sequence)
		out.Int(ber.Integer, n)
		out.String(ber.OctetString, text)
		out.Bool(ber.Boolean, truth)
		out.End(start)

		want := asn1ber.NewSequence("")
		want.AppendChild(asn1ber.NewInteger(asn1ber.ClassUniversal, asn1ber.TypePrimitive, asn1ber.TagInteger, n, ""))
		want.AppendChild(asn1ber.NewString(asn1ber.ClassUniversal, asn1ber.TypePrimitive, asn1ber.TagOctetString, text, ""))
		want.AppendChild(asn1ber.NewLDAPBoolean(asn1ber.ClassUniversal, asn1ber.TypePrimitive, asn1ber.TagBoolean, truth, ""))
		if !bytes.Equal(out, want.Bytes()) {
			t.Fatalf("got %.20x, want %.20x", out, want.Bytes())
		}

		input := ber.NewDecoder(out, 4)
		d := input.Enter(ber.Sequence)
		if d.Int(ber.Integer) != n || d.String(ber.OctetString) != text || d.Bool(ber.Boolean) != truth || d.More() || d.Err() != nil {
			t.Fatalf("it reads back differently: %v", d.Err())
		}
	})
}

func TestParseHeader(t *testing.T) {
	for input, want := range map[string]ber.Header{
		"\x30\x05":                 {ber.Sequence, 2, 5},
		"\x30\x81\x05":             {ber.Sequence, 3, 5},
		"\x30\x84\x00\x00\x01\x00": {ber.Sequence, 6, 256},
		"\x04\x88\xff\xff\xff\xff\xff\xff\xff\xff": {ber.OctetString, 10, math.MaxInt32},
	} {
		if got, err := ber.ParseHeader([]byte(input)); err != nil || got != want {
			t.Errorf("ParseHeader(%x) = %v, %v; want %v", input, got, err, want)
		}
	}
}

func TestDecoderNamesTheFirstFault(t *testing.T) {
	for input, want := range map[string]string{
		"":                                 "tag 0x02 is missing",
		"\x02":                             "longer than the one around it",
		"\x02\x02\x00":                     "longer than the one around it",
		"\x02\x80":                         "indefinite",
		"\x02\x89":                         "more than 8 bytes",
		"\x1f\x02\x01\x00":                 "longer than one byte",
		"\x04\x00":                         "found tag 0x04 where 0x02 belongs",
		"\x02\x00":                         "integer is empty",
		"\x02\x05\x00\x80\x00\x00\x00":     "exceeds 32 bits",
		"\x02\x01\x00\x01\x00":             "boolean is not one byte",
		"\x02\x01\x00\x01\x01\x00\x04\x00": "limit of 2 elements",
	} {
		d := ber.NewDecoder([]byte(input), 2)
		d.Int(ber.Integer)
		d.Bool(ber.Boolean)
		d.Bytes(ber.OctetString)
		if err := d.Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("decoding %x: %v; want an error with %q", input, err, want)
		}
	}
}
