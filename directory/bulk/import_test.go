package bulk

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory"

	"github.com/pmibox/pmibox/directory/dn"
)

func TestSourcesAreOneSet(t *testing.T) {
	s := emptyStore(t)
	report, err := load(s, `
dn: uid=ann,OU=PEOPLE,dc=example,dc=org
objectClass: account
objectClass: simpleSecurityObject
userPassword: secret
userPassword: {SASL}Xr4ilOzQ4PCOq3aQ0qbuaQ==

dn: ou=people,dc=example,dc=org
changetype: modify
add: description
description: added before it exists
`, `
dn: ou=people,dc=example,dc=org
objectClass: organizationalUnit

dn: cn=x,dc=example,dc=org
changetype: add
objectClass: device

dn: cn=x,dc=example,dc=org
changetype: modrdn
newrdn: cn=y
deleteoldrdn: 1

dn: cn=x,dc=example,dc=org
objectClass: room

dn: cn=y,dc=example,dc=org
changetype: delete

dn: dc=example,dc=org
objectClass: dcObject
objectClass: organization
o: Example
`)
	must(t, err)
	if report.Added != 5 || report.Changed != 3 || len(report.Warnings) != 1 || !strings.HasPrefix(report.Warnings[0], "a.ldif:6: the password scheme {SASL}") {
		t.Errorf("the report is %+v", report)
	}
	wantValues(t, read(t, s, ann), "entryDN", ann.String())
	wantValues(t, read(t, s, people), "description", "added before it exists")
	wantValues(t, read(t, s, suffix), "o", "Example")
	wantValues(t, read(t, s, named("cn=x")), "objectClass", "room")
	must(t, bind(s, ann, []byte("secret")))
	if strings.Contains(dump(t, s), "secret") {
		t.Error("the password is stored in plain")
	}
}

func TestImportReportsAllFaultsAndKeepsNothing(t *testing.T) {
	s := exampleStore(t)
	before := dump(t, s)
	_, err := load(s, `dn: ou=a,dc=example,dc=org
objectClass: organizationalUnit
shoeSize: 9
jpegPhoto:< file:///photo.jpg

dn: ou=child of a faulty entry,ou=a,dc=example,dc=org
objectClass: organizationalUnit

dn: ou=b,dc=example,dc=net
objectClass: organizationalUnit

dn: ou=c,ou=nowhere,dc=example,dc=org
objectClass: organizationalUnit

dn: cn=d,dc=example,dc=org
objectClass: device
`, `dn: CN=D,dc=example,dc=org
objectClass: device

dn: cn=e,dc=example,dc=org
objectClass: person
mail: é

dn: cn=f,dc=example,dc=org
objectClass: person

dn: ou=people,dc=example,dc=org
objectClass: organizationalUnit

dn: cn=g,dc=example,dc=org
changetype: modify

dn: cn=h,dc=example,dc=org
objectClass: device
entryUUID: `+read(t, s, ann).Text("entryUUID"))
	want := []string{
		"a.ldif:4: the value is a URL",
		`a.ldif:9: "ou=b,dc=example,dc=net" is outside the base DN dc=example,dc=org`,
		`a.ldif:12: the parent entry "ou=nowhere,dc=example,dc=org" is missing`,
		"b.ldif:1: cn=D,dc=example,dc=org is also at a.ldif:15",
		"b.ldif:6: mail:",
		"b.ldif:8: cn=f,dc=example,dc=org: the object class person requires sn",
		"b.ldif:11: there is already an entry",
		"b.ldif:14: there is no entry",
		"b.ldif:17: cn=h,dc=example,dc=org: another entry has the entryUUID",
	}
	if wantMessage(t, err, want...); strings.Count(err.Error(), "\n")+1 != len(want) {
		t.Errorf("want %d faults, got:\n%v", len(want), err)
	}
	if dump(t, s) != before {
		t.Error("the store has changed")
	}
}

func TestARenameHidesNoMissingParent(t *testing.T) {
	_, err := load(exampleStore(t), `dn: cn=x,ou=gap,ou=people,dc=example,dc=org
objectClass: device

dn: ou=people,dc=example,dc=org
changetype: modrdn
newrdn: ou=staff
`)
	wantMessage(t, err, `a.ldif:1: the parent entry "ou=gap,ou=people,dc=example,dc=org" is missing`)
}

func TestADeleteBeforeItsEntryIsToldOfTheOrder(t *testing.T) {
	_, err := load(emptyStore(t), "dn: cn=x,dc=example,dc=org\nchangetype: delete\n", "dn: cn=x,dc=example,dc=org\nobjectClass: device\n")
	wantMessage(t, err, "a.ldif:1: there is no entry", "in a later file")
}

// loadAsClient imports one text, which may replace entries if replace is set.
func loadAsClient(s *directory.Store, text string, replace bool) (report ImportReport, err error) {
	options := ImportOptions{LoadOptions: directory.LoadOptions{AsClient: true, Replaces: func(dn.DN) bool { return replace }}}
	err = s.Update(func(tx *directory.Tx) error {
		report, err = Import(tx, options, Source{Name: "a.ldif", Content: []byte(text)})
		return err
	})
	return report, err
}

func TestAnImportOfPlainPasswordsCanBeRepeated(t *testing.T) {
	s := exampleStore(t)
	const kim = "dn: cn=kim,dc=example,dc=org\nobjectClass: person\nsn: Kim\nuserPassword: " + secretHash + "\nuserPassword: "
	_, err := loadAsClient(s, kim+"secret", false)
	must(t, err)
	if report, err := loadAsClient(s, kim+"secret", false); err != nil || report.Unchanged != 1 {
		t.Errorf("the same file again gives %+v, %v", report, err)
	}
	_, err = loadAsClient(s, kim+"another", false)
	wantMessage(t, err, "which differs")
	_, err = loadAsClient(s, kim+"another", true)
	must(t, err)
	must(t, bind(s, named("cn=kim"), []byte("another")))
}

func TestAReplacedEntryGetsAClassForWhatItKeeps(t *testing.T) {
	s := emptyStore(t)
	_, err := load(s, "dn: "+admin.String()+"\nobjectClass: person\nsn: Administrator\nuserPassword: "+secretHash)
	must(t, err)
	_, err = loadAsClient(s, "dn: "+admin.String()+"\nobjectClass: organizationalRole\n", true)
	must(t, err)
	wantValues(t, read(t, s, admin), "objectClass", "organizationalRole", "simpleSecurityObject")
	must(t, bind(s, admin, []byte("secret")))
}

func TestADumpWithAPasswordPolicyLoads(t *testing.T) {
	report, err := load(emptyStore(t), "dn: cn=x,dc=example,dc=org\nobjectClass: device\npwdAccountLockedTime: 000001010000Z\n")
	if err != nil || report.Added != 2 || report.Warnings != nil {
		t.Errorf("the report is %+v, %v", report, err)
	}
}

func TestAnEmptySourceIsReported(t *testing.T) {
	if report, err := load(emptyStore(t), "# nothing\n"); err != nil || len(report.Warnings) != 1 {
		t.Errorf("the report is %+v, %v", report, err)
	}
}

func TestImportMakesTheSuffix(t *testing.T) {
	for name, class := range map[string]string{
		"o=pmi,c=GB": "organization", "dc=a": "domain", "ou=a": "organizationalUnit", "c=GB": "country",
		"cn=a": "organizationalRole", "o=a+dc=b": "namedObject", "title=a": "namedObject",
	} {
		s, err := directory.Open(filepath.Join(t.TempDir(), "store"), directory.Config{Suffix: dn.MustParse(name)})
		must(t, err)
		_, err = load(s)
		must(t, err)
		wantValues(t, read(t, s, s.Suffix()), "structuralObjectClass", class)
		must(t, s.Close())
	}
}

func TestADumpKeepsItsStamps(t *testing.T) {
	s := emptyStore(t)
	_, err := load(s, `dn: cn=x,dc=example,dc=org
objectClass: device
structuralObjectClass: device
entryUUID: 0c2f8a52-5c0e-103f-8d5b-2f1e6d0c9a11
creatorsName:
createTimestamp: 20240229010203Z
entryCSN: 20240229010203.000000Z#000000#000#000000
memberOf: cn=gone,dc=example,dc=org
hasSubordinates: TRUE
`)
	must(t, err)
	e := read(t, s, named("cn=x"))
	wantValues(t, e, "entryUUID", "0c2f8a52-5c0e-103f-8d5b-2f1e6d0c9a11")
	wantValues(t, e, "createTimestamp", "20240229010203Z")
	wantValues(t, e, "hasSubordinates", "FALSE")
	wantValues(t, e, "memberOf")
}

func TestSeedingAgainGivesTheSameUUIDs(t *testing.T) {
	s := exampleStore(t)
	id := read(t, s, ann).Text("entryUUID")
	wantValues(t, read(t, exampleStore(t), ann), "entryUUID", id)

	_, err := load(s, "dn: "+ann.String()+"\nchangetype: modrdn\nnewrdn: uid=anne\ndeleteoldrdn: 0\n")
	must(t, err)
	_, err = load(s, "dn: "+ann.String()+"\nobjectClass: account\n")
	must(t, err)
	if read(t, s, ann).Text("entryUUID") == id {
		t.Error("two entries have one UUID")
	}
}

func TestAnImportWarnsOfAUIDThatIsNoLoginName(t *testing.T) {
	t.Parallel()
	entry := func(name, uid string) string {
		return "dn: " + named(name).String() + "\nobjectClass: device\nobjectClass: extensibleObject\nuid: " + uid + "\n\n"
	}
	shared := func(line, name string, other dn.DN) string {
		return "a.ldif:" + line + ": " + named(name).String() + " and " + other.String() + " share the uid"
	}
	const bob = "dn: uid=bob,ou=people,dc=example,dc=org\n"
	long := strings.Repeat("x", 100)
	for text, want := range map[string]string{
		entry("cn=a", "kim") + entry("cn=b", "KIM"):          shared("1", "cn=a", named("cn=b")),
		entry("cn=a", "Ann"):                                 shared("1", "cn=a", ann),
		bob + "changetype: modify\nadd: userid\nuserid: ann": shared("1", "uid=bob,ou=people", ann),
		entry("cn=a", "kim") + "dn: cn=a,dc=example,dc=org\nchangetype: modrdn\nnewrdn: uid=ann\n": shared("6", "uid=ann", ann),
		entry("cn=a", "Admin"):                            `a.ldif:1: cn=a,dc=example,dc=org has the uid "Admin", which always means the administrator`,
		entry("cn=a", "an") + entry("cn=b", "anne"):       "",
		entry("cn=a", long+"1") + entry("cn=b", long+"2"): "",
		"dn: " + admin.String() + "\nchangetype: modify\nadd: objectClass\nobjectClass: uidObject\n-\nadd: uid\nuid: admin": "",
	} {
		report, err := load(exampleStore(t), text)
		must(t, err)
		got := strings.Join(report.Warnings, "\n")
		if len(report.Warnings) != min(len(want), 1) || !strings.HasPrefix(got, want) || want != "" && !strings.Contains(got, "only by DN") {
			t.Errorf("%s\nwarns %q, want %q", text, got, want)
		}
	}
}
