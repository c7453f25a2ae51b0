package schema_test

import (
	"bytes"
	"cmp"
	"flag"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func load(text string) (*schema.Schema, error) {
	return schema.Standard().Load(text)
}

const sample = `# a comment
attributetype ( 1.2.1 NAME ( 'a' 'aka' ) DESC 'with (brackets) and a $'
	EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15{64} )
attributeType (1.2.2 NAME 'b' SUP AKA SINGLE-VALUE)
objectclass ( 1.3.1 NAME 'base' ABSTRACT MUST a )
objectclass ( 1.3.2 NAME 'derived' SUP base MAY ( a$b ) )
`

func TestDefinitionsInherit(t *testing.T) {
	s, err := load(sample)
	if err != nil {
		t.Fatal(err)
	}
	a, b, derived := s.AttributeType("Aka"), s.AttributeType("1.2.2"), s.ObjectClass("DERIVED")
	if b.Equality != s.Rule("2.5.13.2") || !b.SingleValue || a.SingleValue || len(a.Family) != 2 {
		t.Errorf("a is %+v, b is %+v", a, b)
	}
	if !derived.Is(s.ObjectClass("base")) || derived.Must[0] != a || !derived.Allows(b) || s.ObjectClass("base").Allows(b) {
		t.Errorf("derived is %+v", derived)
	}
}

func TestSyntaxes(t *testing.T) {
	for attribute, c := range map[string]struct{ valid, invalid []string }{
		"cn":                   {[]string{"杨", " "}, []string{"", "\xff"}},
		"c":                    {[]string{"GB"}, []string{"GBR", "é"}},
		"uidNumber":            {[]string{"0", "-12"}, []string{"", "-0", "01", "+1", "-"}},
		"telephoneNumber":      {[]string{"+44 (0)20-1"}, []string{"", "#1"}},
		"x121Address":          {[]string{"1 2"}, []string{"a"}},
		"x500UniqueIdentifier": {[]string{"''B", "'01'B"}, []string{"'2'B", "01"}},
		"uniqueMember":         {[]string{"cn=a", "cn=a#'1'B"}, []string{"a", "a#'1'B", "udi=a,o=b"}},
		"cACertificate":        {[]string{"0\x070\x000\x00\x03\x01\x00"}, []string{"", "0\x00", "-----BEGIN CERTIFICATE-----", "0\x070\x000\x00\x03\x01\x00\n"}},
		"hasSubordinates":      {[]string{"TRUE"}, []string{"true"}},
		"objectClass":          {[]string{"a-1", "1.2"}, []string{"", "1", "1.02", "a b"}},
		"entryUUID":            {[]string{"0C2F8A52-5c0e-103f-8d5b-2f1e6d0c9a11"}, []string{"0c2f8a525c0e103f8d5b2f1e6d0c9a11"}},
		"createTimestamp":      {[]string{"2027013112Z", "20270131120000,5-0130"}, []string{"20270131120000", "20271331120000Z", "2027Z"}},
	} {
		for i, value := range append(c.valid, c.invalid...) {
			if _, err := schema.Standard().Accept(schema.Standard().AttributeType(attribute), []byte(value)); (err == nil) != (i < len(c.valid)) {
				t.Errorf("%s: %q: %v", attribute, value, err)
			}
		}
	}
}

func key(rule, value string) []byte {
	if k, valid := schema.Standard().Rule(rule).Key([]byte{}, []byte(value)); valid {
		return k
	}
	return nil
}

func TestOneInstantHasOneKey(t *testing.T) {
	want := key("generalizedTimeMatch", "20270131123000Z")
	for _, spelling := range []string{"202701311230Z", "2027013112.5Z", "20270131123000.000Z", "20270131133000+01", "202701311100-0130"} {
		if !bytes.Equal(key("generalizedTimeMatch", spelling), want) {
			t.Errorf("%s differs", spelling)
		}
	}
}

func TestIntegerKeysSortAsTheNumbersDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Int().Draw(t, "a"), rapid.Int().Draw(t, "b")
		if bytes.Compare(key("integerMatch", strconv.Itoa(a)), key("integerMatch", strconv.Itoa(b))) != cmp.Compare(a, b) {
			t.Fatal("they do not")
		}
	})
}

// agreesWithDN reports whether the rule for names, which has a short cut,
// says of text what package dn says.
func agreesWithDN(text string) bool {
	name, err := dn.Parse(text)
	got := key("distinguishedNameMatch", text)
	return (err == nil) == (got != nil) && string(got) == name.Key()
}

func TestNameKeysAreThoseOfPackageDN(t *testing.T) {
	names := rapid.StringMatching(`((cn|CN|uid|dc|sn)=[aZ .@_,+#\\-]{0,5},){0,2}o=[aZ ]{0,4}`)
	rapid.Check(t, func(t *rapid.T) {
		if text := names.Draw(t, "name"); !agreesWithDN(text) {
			t.Fatalf("%q has another key", text)
		}
	})
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"cn=A  b,dc=c#'1'B", "20270131120000.5+01", "-12", "a $ b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if !agreesWithDN(value) {
			t.Error("it has another key than in package dn")
		}
		for _, a := range schema.Standard().AttributeTypes {
			// Names of classes aside, what can be stored can be compared.
			if stored, err := schema.Standard().Accept(a, []byte(value)); err == nil && a.Equality != nil && a.Equality.Name != "objectIdentifierMatch" {
				if _, valid := a.Equality.Key(nil, stored); !valid {
					t.Errorf("%s takes it but has no key for it", a.Name)
				}
			}
		}
	})
}
