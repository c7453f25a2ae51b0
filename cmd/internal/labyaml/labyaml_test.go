package labyaml

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/registry"
)

var base = dn.MustParse("dc=example,dc=org")

func parse(text string) *File {
	return Parse([]byte(text), fstest.MapFS{"aa.pem": {Data: []byte("x")}})
}

func entriesOf(f *File) []*directory.Entry {
	return slices.Collect(bulk.EntriesIn(f.Entries(base, bulk.EntriesIn())))
}

// describe lists the people with their passwords, groups and roles.
func describe(f *File) string {
	var words []string
	for _, p := range f.People {
		words = append(words, p.Name.Value+"/"+p.Value.Password.Value)
		for _, group := range p.Value.Groups {
			words = append(words, "in "+group.Value)
		}
		for _, ac := range p.Value.Roles {
			words = append(words, "as "+ac.Role.Value+ac.NotAfter.Value)
		}
	}
	return strings.Join(words, " ")
}

func TestTrapsGiveWhatWasMeant(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"":                                                                       "",
		"---\n# nothing\n---\n":                                                  "",
		"people: {ann: {password: 012345}}":                                      "ann/012345",
		"people: {ann: {password: 1.10}}":                                        "ann/1.10",
		"people: {no: {password: no}}":                                           "no/no",
		"people:\n  null: {password: null}":                                      "null/null",
		"people: {007: {groups: 1e3}}":                                           "007/ in 1e3",
		`people: {ann: {groups: ["a, b", 'c - d']}}`:                             "ann/ in a, b in c - d",
		`everybody: {may: {actions: a, resource: "x/a, b"}}`:                     "",
		"people: {ann: {attributes: {mail: []}}}":                                "ann/",
		"people: {ann: {groups: , roles: a}}":                                    "ann/ as a",
		`people: {ann: {password: "{SSHA}a="}}`:                                  "ann/{SSHA}a=",
		"people: {ann: {roles: {role: a, notAfter: 2090-01-31}}}":                "ann/ as a2090-01-31",
		"people:\n\tann:\n\t\troles:\n\t\t\t-\trole: a\n\t\t\t\tnotAfter: x\n":   "ann/ as ax",
		"people:\n\u00a0\u00a0ann:\u00a0{password:\u00a0x}":                      "ann/x",
		"\ufeffpeople:\r\n  ann:\r\n    password: x\r\n":                         "ann/x",
		"people: {ann: &a {password: x, groups: g}, bob: {<<: *a, password: y}}": "ann/x in g bob/y in g",
	} {
		if f := parse(text); f.Faults != nil || describe(f) != want {
			t.Errorf("%q: got %q and the faults %v, want %q", text, describe(f), f.Faults, want)
		}
	}
}

func TestAFaultHasItsLineAndItsFix(t *testing.T) {
	t.Parallel()
	const ann = "people:\n  ann:\n    name: Ann\n"
	bomb := "a0: &a0 [x, x]\n"
	for i := range 25 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for _, c := range []struct {
		text string
		line int
		want string
	}{
		{ann + "    pasword: x", 4, `did you mean "password"?`},
		{ann + "    colour: x", 4, "use name, password"},
		{ann + "    name: B", 4, "already on line 3"},
		{ann + "    password: {SSHA}a+b=", 4, `in quotes, as in "{SSHA}..."`},
		{ann + "    password: {ARGON2}$argon2id$v=19$m=8,t=1$a$b # note", 4, "in quotes"},
		{"people:\n  ann: {password: {SSHA}a=, name: A}", 2, "in quotes"},
		{ann + "    password: #1", 4, "in quotes if it begins with #"},
		{ann + "    password: !x", 4, "in quotes"},
		{ann + "    password: *x", 4, "begins with *"},
		{ann + "    password: @x", 4, "in quotes"},
		{ann + "    password: “x”", 4, "straight quotes"},
		{ann + "    password: [x]", 4, "not a list"},
		{ann + "    groups: a, b", 4, "write [a, b]"},
		{ann + `    groups: "a, b"`, 4, `for one, ["a, b"]`},
		{ann + "    attributes: {title: Head, Sales}", 4, "in quotes if it has a comma"},
		{ann + "    attributes:\n      roomNumber: #12", 5, "begins with #"},
		{ann + "    attributes: {title: {a: b}}", 4, "not keys"},
		{ann + "    mail: a@b", 4, "goes under attributes"},
		{"people:\n  ann:\n  password: x", 3, "indent it further"},
		{"groups:\n  staff: {members: [ann]}", 2, "under that person's groups"},
		{"groups:\n  staff: [ann]", 2, "under that person's groups"},
		{"roles:\n  teller: [ann]", 2, "under that person's roles"},
		{"everybody:\n  may: {actions: a, resource: 'x, y'}", 2, "a rule for each"},
		{"everybody:\n  may:\n    actions: a\n    resource: x/1, x/2", 4, "a rule for each"},
		{ann + "    groups: [a\n  bob:\n", 4, "close each ["},
		{ann + "   groups: a\n  bob:\n", 4, "indent it"},
		{ann + "\tgroups: a\n", 4, "use spaces throughout"},
		{ann + "    roles: {notAfter: x}", 4, "lacks the key role"},
		{ann + "    roles: {role: a, delegable: maybe}", 4, "true or false"},
		{ann + "    attributes: {\"a\\nb\": x}", 4, "is no name"},
		{ann + "    attributes: {changetype: delete}", 4, "is no attribute"},
		{ann + "    password: \xe9", 4, "not UTF-8"},
		{ann + "---\nbase: o=x", 5, "second document"},
		{"people:\n  ann: {name: Archer, Ann}", 2, "has a comma in quotes"},
		{"people:\n  - ann", 2, "not a list"},
		{ann + "    roles: [teler]\nroles: {teller: }", 4, `did you mean "teller"?`},
		{"roles:\n  a: {includes: b}\n  b: {includes: c}\n  c: {includes: b}", 4, "b includes c includes b"},
		{"everybody:\n  may: {actions: [], resource: x}", 2, "no action"},
		{"everybody:\n  may: {actions: '*', resource: x}", 2, "list them"},
		{"everybody:\n  may: {actions: a, resource: x/*}", 2, "no wildcard"},
		{"applications:\n  a:", 2, "no protocol"},
		{"applications:\n  a: {saml: {metadata: ../a.xml}}", 2, "not below the seed folder"},
		{"```yaml\n" + ann, 1, "Markdown"},
		{"authorities:\n  a: {certificate: aa.pem, roles: []}", 2, "are empty"},
		{ann + "  ANN:", 4, `the same uid as "ann" on line 2`},
		{bomb, 1, "aliases"},
		{"people: &a {<<: *a}", 1, "aliases"},
		{strings.Repeat("#", MaxSize+1), 1, "limit of 4 MiB"},
	} {
		if got := parse(c.text).Faults; len(got) != 1 || got[0].Line != c.line || !strings.Contains(got[0].Message, c.want) {
			t.Errorf("%.200q: got %v, want %q on line %d", c.text, got, c.want, c.line)
		}
	}
}

func TestTextStaysTextInLDIFAndXML(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[a-zé#+"<>&;'\\%{-]{1,8}`).Draw(t, "name")
		password := rapid.StringMatching(`[ -~\né]{1,12}`).Draw(t, "password")
		f := parse(fmt.Sprintf("people: {%s: {password: %s}}\nroles: {%[1]s: {may: {actions: %[1]s, resource: %[1]s}}}", strconv.Quote(name), strconv.Quote(password)))
		if person := entriesOf(f)[1]; f.Faults != nil || person.DN.RDN()[0].Value != name || person.Text("userPassword") != password {
			t.Fatalf("got %v, and the faults %v", person, f.Faults)
		}
		p, err := policy.Parse(f.Policy("a--b .yaml", base, nil).Document)
		if err != nil {
			t.Fatal(err)
		}
		if got := p.Permissions(p.Hold(policy.Role{Type: "permisRole", Value: name})); len(got) != 1 || got[0].Action != name || got[0].Source != "a_b_.yaml:2" {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAnAttributeReplacesTheDefaultByEitherOfItsNames(t *testing.T) {
	t.Parallel()
	ann := entriesOf(parse("people: {ann: {attributes: {commonName: a, surname: b, gn: c, rfc822Mailbox: d}}}"))[1]
	if got := fmt.Sprintf("%s", ann.Attributes); strings.Contains(got, "ann") {
		t.Errorf("a default is left in %s", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(string(StarterLab))
	f.Add("people:\n\ta: &a {<<: *a, password: {SSHA}x}\ngroups: {'cn=a,o=b': {groups: [' ']}}")
	f.Fuzz(func(t *testing.T, text string) {
		file := parse(text)
		entriesOf(file)
		if _, err := policy.Parse(file.Policy("lab.yaml", base, file.HeldRoles()).Document); err != nil && strings.Contains(err.Error(), "well-formed") {
			t.Errorf("the policy is no XML: %v", err)
		}
		if slices.ContainsFunc(file.Faults, func(fault Fault) bool { return fault.Line < 1 }) {
			t.Errorf("a fault has no line: %v", file.Faults)
		}
	})
}

func TestAnApplicationHasEveryOptionOfAProvider(t *testing.T) {
	t.Parallel()
	for option := range reflect.TypeFor[registry.Options]().Fields() {
		name, _, _ := strings.Cut(option.Tag.Get("json"), ",")
		if field, _ := reflect.TypeFor[SAML]().FieldByName(option.Name); field.Tag.Get("key") != name {
			t.Errorf("saml has no key %s", name)
		}
	}
	options := (&SAML{EncryptNameID: Text{Value: "aes128-gcm"}, Roles: Text{Value: "never"}}).Registration().Options
	if options.EncryptNameID != "aes128-gcm" || options.Roles != registry.RolesNever {
		t.Errorf("the options are %+v", options)
	}
}
