package dn_test

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"flag"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/dn"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestParsePrintsRFC4514(t *testing.T) {
	for input, want := range map[string]string{
		``:                                 ``,
		`CN = User1 , OU=airline;O=pmi`:    `cn=User1,ou=airline,o=pmi`,
		`commonName=A+OID.2.5.4.4=B`:       `cn=A+sn=B`,
		`cn="Smith, J",o=x`:                `cn=Smith\, J,o=x`,
		`cn=Smith\2C J`:                    `cn=Smith\, J`,
		`cn=\E6\9D\A8`:                     `cn=杨`,
		`cn=\ a=b#\ `:                      `cn=\ a=b#\ `,
		`cn=two\0Alines`:                   `cn=two\0Alines`,
		`cn=#0c024869`:                     `cn=Hi`,
		`cn=#1e0400480069`:                 `cn=Hi`,
		`1.3.6.1.4.1.1466.0=#04024869,o=x`: `1.3.6.1.4.1.1466.0=#04024869,o=x`,
	} {
		if got, err := dn.Parse(input); err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %q, %v; want %q", input, got, err, want)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for input, want := range map[string]string{
		`User1`:           "expected type=value",
		`cn=a,`:           "expected type=value",
		`cn=Smith, J,o=x`: `write a comma inside a value as \,`,
		`1.02=a`:          "not an attribute type",
		`cn=a\`:           "backslash",
		`cn=a<b`:          `\3C`,
		`cn=#1`:           `write a plain # as \#`,
		`cn="a`:           "no closing quote",
		`cn="a"b`:         "expected a comma",
		`cn=\ff`:          "not UTF-8",
	} {
		if _, err := dn.Parse(input); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want an error with %q", input, err, want)
		}
	}
}

func TestComparison(t *testing.T) {
	for _, c := range []struct {
		name, base    string
		equal, within bool
	}{
		{"CN=User  One,O=PMI", "2.5.4.3=user one, o=pmi", true, true},
		{"cn=a+sn=b", "sn=B+cn=A", true, true},
		{"cn=STRASSE", "cn=stra\u00dfe", true, true},
		{"cn=Jos\u00e9", "cn=JOSE\u0301", true, true},
		{"cn=\uff21\u00adb\u3000c", "cn=ab c", true, true},
		{"cn=Jos\u00e9", "cn=Jose", false, false},
		{"cn=a,o=pmi", "o=pmi", false, true},
		{"cn=a,o=pmi", "", false, true},
		{"cn=a,o=pmix", "o=pmi", false, false},
		{`cn=a\,o=pmi`, "o=pmi", false, false},
		{`o=pmi\00cn=a`, "o=pmi", false, false},
		{"o=pmi+ou=a", "o=pmi", false, false},
		{"cn=#04024869", `cn=\#04024869`, false, false},
	} {
		name, base := dn.MustParse(c.name), dn.MustParse(c.base)
		if name.Equal(base) != c.equal || name.Within(base) != c.within {
			t.Errorf("%q against %q: Equal %t, Within %t", c.name, c.base, name.Equal(base), name.Within(base))
		}
	}
}

func TestDERAgreesWithTheStandardLibrary(t *testing.T) {
	der, err := dn.MustParse(`cn=杨\, Y,o=pmi,c=GB`).DER()
	if err != nil {
		t.Fatal(err)
	}
	var name pkix.RDNSequence
	if _, err := asn1.Unmarshal(der, &name); err != nil || name.String() != `CN=杨\, Y,O=pmi,C=GB` {
		t.Errorf("encoding/asn1 reads %q, %v", name, err)
	}
	if _, err := dn.MustParse("shoeSize=9").DER(); err == nil || !strings.Contains(err.Error(), "shoeSize") {
		t.Errorf("a type without an OID: %v", err)
	}
}

var names = rapid.Custom(func(t *rapid.T) dn.DN {
	ava := rapid.Custom(func(t *rapid.T) dn.AVA {
		value := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.RuneFrom([]rune("a ,+\\#\"=;\x00"))))
		typ := rapid.SampledFrom([]string{"cn", "c", "dc", "1.2.3"})
		return dn.AVA{Type: typ.Draw(t, "type"), Value: value.Draw(t, "value")}
	})
	rdn := rapid.Map(rapid.SliceOfN(ava, 1, 3), func(avas []dn.AVA) dn.RDN { return avas })
	return dn.New(rapid.SliceOfN(rdn, 0, 4).Draw(t, "rdns")...)
})

func TestNamesSurviveTextAndDER(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := names.Draw(t, "name")
		if got, err := dn.Parse(name.String()); err != nil || got != name {
			t.Fatalf("text: got %q, %v", got, err)
		}
		der, err := name.DER()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := dn.FromDER(der); err != nil || !got.Equal(name) {
			t.Fatalf("DER: got %q, %v", got, err)
		}
	})
}

func TestTreeArithmetic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, to, value := names.Draw(t, "from"), names.Draw(t, "to"), rapid.String().Draw(t, "value")
		child := from.Child("CN", value)
		if child.Parent() != from || child.Depth() != from.Depth()+1 || child.RDN()[0].Value != value {
			t.Fatalf("%q is not a child of %q", child, from)
		}
		if got := child.Rebase(from, to); got != to.Child("cn", value) {
			t.Fatalf("Rebase gave %q", got)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(`cn=a\,b+sn="c";1.2=#0401ff`)
	f.Fuzz(func(t *testing.T, s string) {
		if name, err := dn.Parse(s); err == nil && dn.MustParse(name.String()) != name {
			t.Errorf("%q changes when printed and read again", name)
		}
	})
}

func FuzzFromDER(f *testing.F) {
	seed, _ := dn.MustParse("cn=a+1.2=#0401ff,c=GB").DER()
	f.Add(seed)
	f.Fuzz(func(t *testing.T, der []byte) {
		if name, err := dn.FromDER(der); err == nil && dn.MustParse(name.String()) != name {
			t.Errorf("%q changes when printed and read again", name)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		dn.MustParse("uid=user00042,ou=people,o=pmi,c=GB")
	}
}
