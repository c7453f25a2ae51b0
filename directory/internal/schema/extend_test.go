package schema_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/internal/schema"
)

func statements(text string) (all []schema.Statement) {
	for _, st := range schema.Statements(text) {
		all = append(all, st)
	}
	return all
}

func TestEachFaultIsNamedOnce(t *testing.T) {
	const user = "\nobjectclass ( 1.3.9 NAME 'user' MAY x )"
	for statement, want := range map[string]string{
		`attributetype ( 1.2.3 NAME 'x' SUP b ) ` + "\n" + `attributetype ( 1.2.3 NAME 'x' SUP a )`: "x is already defined in another way",
		`attributetype ( 2.5.4.3 NAME 'x' SUP a )`:                                                  "2.5.4.3 is already the OID of cn",
		`attributetype ( 1.2.3 NAME 'x' SUP never )`:                                                `SUP "never" is not defined`,
		`attributetype ( 1.2.3 NAME 'x' SUP x )`:                                                    `SUP "x" leads round in a circle`,
		`attributetype ( 1.2.3 NAME 'x' SUP a EQUALITY fuzzy )`:                                     `"fuzzy" is no matching rule for EQUALITY`,
		`attributetype ( 1.2.3 NAME 'x' SUP a SUBSTR integerMatch )`:                                `"integerMatch" is no matching rule for SUBSTR`,
		`attributetype ( 1.2.3 NAME 'x' SYNTAX 1.2.3 )`:                                             `there is no SYNTAX "1.2.3"`,
		`attributetype ( 1.2.3 NAME 'x' )`:                                                          "x needs a SUP or a SYNTAX",
		`attributetype ( 1.2.3 NAME 'x' SUP a SINGLEVALUE )`:                                        `"SINGLEVALUE" is no keyword`,
		`attributetype ( 1.2.3 NAME ( 'x' 'c d' ) SUP a )`:                                          `"c d" is not a name`,
		`attributetype ( 1.2.3 NAME 'x' DESC 'open )`:                                               "a quoted string has no closing quote",
		`attributetype ( 1.2.3 NAME 'x' SUP a`:                                                      "a definition stands in parentheses",
		`attributetype ( mine:1 NAME 'x' SUP a )`:                                                   `"mine:1" is no OID`,
		`atributetype ( 1.2.3 NAME 'x' SUP a )`:                                                     "expected attributetype",
	} {
		faults := schema.Standard().Extend(statements(sample + statement + user)).Faults
		if len(faults) != 1 || !strings.HasPrefix(faults[0].Text, want) {
			t.Errorf("%s: %v; want only %q", statement, faults, want)
		}
	}
}

func TestMacrosAndLooseLayout(t *testing.T) {
	s, err := load(`
  objectClass ( mine:2.1 NAME 'badge' AUXILIARY
MAY ( colour $ # a remark
	objectClass )
)
attributetype
( attrs:7 NAME 'colour' DESC 'a # and a (' SYNTAX 'paint{8}' )
objectIdentifier attrs mine:1
objectidentifier mine 1.3.6.1.4.1.99999
objectidentifier paint mine:3
ldapsyntax ( paint DESC 'Paint' X-SUBST '1.3.6.1.4.1.1466.115.121.1.26' )
include /etc/ldap/schema/core.schema
`)
	const want = `attributetype ( 1.3.6.1.4.1.99999.1.7 NAME 'colour' DESC 'a # and a (' SYNTAX 1.3.6.1.4.1.1466.115.121.1.26{8} )
objectclass ( 1.3.6.1.4.1.99999.2.1 NAME 'badge' AUXILIARY MAY ( colour $ objectClass ) )
`
	if err != nil {
		t.Fatal(err)
	}
	if s.Added() != want || !s.AttributeType("colour").Added || s.AttributeType("cn").Added {
		t.Errorf("added:\n%s", s.Added())
	}
	if schema.Standard().AttributeType("colour") != nil || slices.Contains(schema.Standard().ObjectClass("top").Family, s.ObjectClass("badge")) {
		t.Error("the standard schema has changed")
	}
}

func TestAnEditedStockClassIsToldSo(t *testing.T) {
	e := schema.Standard().Extend(statements(sample + `objectclass ( 2.5.6.6 NAME 'person' SUP top MUST ( sn $ cn ) MAY ( a $ description ) )`))
	if len(e.Faults) > 0 || len(e.Warnings) != 1 || !strings.Contains(e.Warnings[0].Text, `person, which lacks "a":`) {
		t.Errorf("faults %v, warnings %v", e.Faults, e.Warnings)
	}
}

func TestOrderDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		all := statements(sample + sample)
		if e := schema.Standard().Extend(rapid.Permutation(all).Draw(t, "order")); len(e.Faults) > 0 || e.Defined != len(all)/2 {
			t.Fatalf("%d defined, faults %v", e.Defined, e.Faults)
		}
	})
}

func TestDebiansSchemasLoadTogether(t *testing.T) {
	files, _ := filepath.Glob("/etc/ldap/schema/*.schema")
	if files == nil {
		const reason = "OpenLDAP's schema files are missing: install the Debian package slapd"
		if os.Getenv("PMIBOX_INTEROP") == "required" {
			t.Fatal(reason)
		}
		t.Skip(reason)
	}
	var all []schema.Statement
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, statements(string(text))...)
	}
	e := schema.Standard().Extend(all)
	for _, fault := range e.Faults {
		t.Errorf("%v: %s", all[fault.Statement], fault.Text)
	}
	if e.Schema.ObjectClass("corbaObject") == nil || e.Schema.AttributeType("1.2.840.113556.1.4.221") == nil {
		t.Error("definitions are missing")
	}
}

func FuzzExtend(f *testing.F) {
	f.Add(sample)
	f.Add("objectidentifier m 1.2\nldapsyntax ( m:1 X-SUBST 'm' )\nattributetype ( m:2 NAME 'x' SYNTAX m:1{3} X-A ( 'b' 'c' ) )")
	f.Fuzz(func(t *testing.T, text string) {
		s := schema.Standard().Extend(statements(text)).Schema
		again, err := load(s.Added())
		if err != nil || again.Added() != s.Added() {
			t.Fatalf("what was added does not load back: %v\n%s", err, s.Added())
		}
		for _, defined := range s.AttributeTypes {
			if d, err := s.Describe(defined.OID); err != nil || s.StoredType([]byte(d.String())) != defined {
				t.Errorf("%s cannot be found again", defined.Definition)
			}
		}
	})
}
