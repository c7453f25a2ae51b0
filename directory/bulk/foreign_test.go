package bulk

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/publisher"
)

const aDevice = "dn: cn=x,dc=example,dc=org\nobjectClass: device\nobjectClass: extensibleObject\n"

func countOf(t *testing.T, s *directory.Store, filter string) (count int) {
	t.Helper()
	must(t, s.View(func(tx *directory.Tx) error {
		for _, err := range tx.Entries(filter) {
			must(t, err)
			count++
		}
		return nil
	}))
	return count
}

func TestForeignFormsLoadAndMatch(t *testing.T) {
	t.Parallel()
	for filter, texts := range map[string][]string{
		"(emp_code=AB*)": {"dn: cn=schema\nattributeTypes: (emp_code-oid NAME 'emp_code')\n", aDevice + "emp_code: abc\n"},
		"(objectClass=ipaObject)": {"dn: cn=schema\nobjectClasses: ( 2.5.6.0 NAME 'top' ABSTRACT MUST objectClass )\n" +
			"attributeTypes: ( 2.5.4.3 NAME 'another' SUP name )\nattributeTypes: ( 1.2.3.4 NAME 'kept' SUP name USAGE dSAOperation )\n" +
			"objectClasses: ( 1.2.3.5 NAME 'ipaObject' AUXILIARY MAY kept X-ORIGIN ( 'IPA v2' 'user defined' ) )\n", aDevice + "objectClass: ipaObject\n"},
		"(sshpublickey=KEY)": {"attributetype ( 1.2.3.4 NAME 'sshpublickey' SUP name )", aDevice + "objectClass: ldapPublicKey\nsshPublicKey: key\n"},
		"(&(pwdEndTime>=20161231235959.5Z)(!(pwdEndTime>=20170101000000Z)))": {aDevice + "pwdEndTime: 20161231235960Z\nsn: x\n"},
	} {
		s := emptyStore(t)
		_, err := load(s, texts...)
		if must(t, err); countOf(t, s, filter) != 1 {
			t.Errorf("%s does not find its entry", filter)
		}
		again := emptyStore(t)
		_, err = load(again, dump(t, s))
		if must(t, err); countOf(t, again, filter) != 1 {
			t.Errorf("after an export, %s does not find its entry", filter)
		}
	}
}

func TestABuiltInDefinitionInUseIsNotReplacedUnderItsEntries(t *testing.T) {
	t.Parallel()
	s := emptyStore(t)
	_, err := load(s, aDevice+"sshPublicKey: key\n")
	must(t, err)
	_, err = loadAsClient(s, "attributetype ( 1.2.3.4 NAME 'SSHPublicKey' SUP name )", false)
	wantMessage(t, err, "built-in sshPublicKey", "cn=x")
}

func TestATargetIsToldOfTheBuiltInDefinitionsInUse(t *testing.T) {
	t.Parallel()
	s := emptyStore(t)
	_, err := load(s, aDevice+"objectClass: ldapPublicKey\naRecord: 192.0.2.1\n")
	must(t, err)
	must(t, s.View(func(tx *directory.Tx) error {
		file := publisher.SchemaOf(tx).File()
		if !strings.Contains(file, "NAME 'sshPublicKey'") || strings.Contains(file, "samba") || strings.Contains(file, "aRecord") {
			t.Errorf("the schema is\n%s", file)
		}
		return nil
	}))
}

func TestWhatWillNotWorkIsWarnedOf(t *testing.T) {
	t.Parallel()
	const claim, group = "memberOf: cn=g,dc=example,dc=org\n", "\ndn: cn=g,dc=example,dc=org\nobjectClass: groupOfNames\nmember: "
	for text, want := range map[string]string{
		claim:                    "add that group",
		claim + group + "cn=y\n": "list its members",
		claim + group + "CN=X,dc=example,dc=org\n": "",
		"aci: anything\n":                          "not enforced",
	} {
		report, err := load(emptyStore(t), aDevice+text)
		if got := strings.Join(report.Warnings, "\n"); err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%q gives %q, %v", text, got, err)
		}
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		aDevice + "colour: red\n":                          "--schema open",
		aDevice + "objectClass: shopper\n":                 "--schema open",
		aDevice + "\ndn: o=b\nobjectClass: organization\n": "several suffixes (dc=example,dc=org; o=b)",
	} {
		_, err := load(emptyStore(t), text)
		wantMessage(t, err, want)
	}
}

func TestReferencesStayInsideTheFolder(t *testing.T) {
	t.Parallel()
	above := t.TempDir()
	folder := filepath.Join(above, "seed")
	must(t, os.Mkdir(folder, 0o700))
	must(t, os.WriteFile(filepath.Join(above, "outside"), []byte("outside"), 0o600))
	must(t, os.WriteFile(filepath.Join(folder, "a b"), []byte("inside"), 0o600))
	must(t, os.Symlink("../outside", filepath.Join(folder, "link")))
	resolve := func(text string) (Source, References) {
		source := Source{Name: filepath.Join(folder, "a.ldif"), Content: []byte(text)}
		references := source.Resolve(folder)
		return source, references
	}
	for _, url := range []string{"file:a%20b", "file://./a b", "file://" + folder + "/a\n %20b"} {
		source, _ := resolve("include: file:///etc/ldap/schema/core.ldif\n\n" + aDevice + "description:< " + url + "\n")
		if text, err := exportAfter(emptyStore(t), source); err != nil || !strings.Contains(text, "description: inside") {
			t.Errorf("%s gives %s, %v", url, text, err)
		}
	}
	for url, want := range map[string]string{
		"file:../outside": "outside the seed folder", "file:link": "outside the seed folder", "file://" + above + "/outside": "outside the seed folder",
		"file:none": "no file", "file:.": "no ordinary file", "http://localhost/a": "ever fetched",
	} {
		for _, text := range []string{aDevice + "description:< " + url, "#\n folded\n\ninclude: " + url} {
			source, _ := resolve(text)
			_, err := exportAfter(emptyStore(t), source)
			wantMessage(t, err, "a.ldif:4: ", want)
		}
	}
	if _, references := resolve("include: file:a%20b\n"); !slices.Equal(references.Included, []string{"a b"}) {
		t.Errorf("the references are %+v", references)
	}
}
