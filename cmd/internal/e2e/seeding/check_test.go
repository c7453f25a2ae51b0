package seeding_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// faulty has a fault in each kind of file, and two in the LDIF.
func faulty() files {
	return clean().
		edited("crew.schema", "SUP top", "SUP tip").
		edited("people.ldif", "sn: Müller", "sn: Müller\nshoeSize: 9").
		edited("people.ldif", "cn: pilots", "cn pilots").
		edited("policy.xml", `<TargetDomain ID="fleet"/>`, `<TargetDomain ID="float"/>`).
		edited("app.xml", "</SPSSODescriptor>", "").
		edited("roles.csv", "2090-04-03", "someday")
}

var faults = []string{
	`crew.schema:9: .*tip`,
	`people.ldif:19: .*shoeSize.*add the schema file`,
	`people.ldif:24: expected name: value`,
	`policy.xml:33: .*float`,
	`roles.csv:2: .*someday`,
	`app.xml:6: `,
}

func TestFaultsComeTogetherAndOnlyOnce(t *testing.T) {
	t.Parallel()
	got := faulty().check(t)
	wantLines(t, got, 1, faults...)

	var answer struct {
		Sound           bool
		Faults, Applied []string
	}
	e2e.Check(t, json.Unmarshal([]byte(faulty().check(t, "--json").Stdout), &answer))
	if answer.Sound || answer.Applied != nil || len(answer.Faults) != len(faults) {
		t.Errorf("want %d faults, and none that follows from another: %+v", len(faults), answer)
	}
}

func TestAFaultySeedLeavesNothing(t *testing.T) {
	t.Parallel()
	data, seed := t.TempDir(), faulty().saveIn(t, t.TempDir())
	got := e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(data, "--base-dn", suffix, "--seed", seed)...))
	if wantLines(t, got, 2, faults...); strings.Contains(got.Stderr, "applied") {
		t.Errorf("a file is said to be applied:\n%s", got.Stderr)
	}

	l := serveFolder(t, data, files{"unit.ldif": "dn: ou=other," + suffix + "\nobjectClass: organizationalUnit\n"}.saveIn(t, seed))
	before := seededState(l)
	if slices.ContainsFunc(before, func(line string) bool { return strings.Contains(line, people) }) {
		t.Errorf("the failed start has left entries: %q", before)
	}
	faulty().saveIn(t, seed)
	wantLines(t, l.Try("reset"), 2, faults...)
	wantSame(t, "the lab after a failed reset", seededState(l), before)
}

func TestCheckSaysWhatWouldLoadAndKeepsNothing(t *testing.T) {
	t.Parallel()
	cmd, scratch := e2e.Pmibox(t, "seed", "check", e2e.Must(filepath.Abs("testdata/seed"))), t.TempDir()
	cmd.Dir, cmd.Env = scratch, append(cmd.Env, "TMPDIR="+scratch, "PMIBOX_BASE_DN="+suffix)
	wantLines(t, e2e.Run(t, cmd), 0, `^loads .*people.ldif +4 entries$`, `^loads .*roles.csv +2 ACs$`, `^the seed is sound$`)
	if left := e2e.Must(os.ReadDir(scratch)); len(left) > 0 {
		t.Errorf("%s is left", left[0].Name())
	}
	wantLines(t, e2e.Run(t, e2e.Pmibox(t, "seed", "check", "testdata/none")), 2, `testdata/none: no such file or directory: give a folder`)
}

func TestAPolicyOrRolesOfAnotherBaseDNAreToldSo(t *testing.T) {
	t.Parallel()
	wantLines(t, clean().edited("roles.csv", "dc=org", "dc=net").check(t), 1, `^roles.csv:3: .*outside the base DN dc=example,dc=org`)
	wantLines(t, clean().edited("policy.xml", "authorities,dc=example", "authorities,dc=other").check(t), 1, `cn=AA,ou=authorities,dc=example,dc=org`)
}

func TestASoundPolicyIsStillReviewed(t *testing.T) {
	t.Parallel()
	alone := files{"policy.xml": clean()["policy.xml"]}
	wantLines(t, alone.check(t, "--base-dn", "dc=example,dc=net"), 0, `^warning: policy.xml: no SOASpec names cn=AA,ou=authorities,dc=example,dc=net.*--base-dn`)
	wantLines(t, alone.edited("policy.xml", ` Depth="0"`, "").check(t), 0, `^warning: policy.xml:19: .*unlimited delegation`)
}

func TestTwoFilesOfOneProviderAreBothNamed(t *testing.T) {
	t.Parallel()
	wantLines(t, clean().with(files{"copy.xml": clean()["app.xml"]}).check(t), 1, `^copy.xml: https://roster.example.org/saml is also in app.xml`)
}

func TestOnlyAPolicyCountsAsASecondOne(t *testing.T) {
	t.Parallel()
	wantLines(t, clean().with(files{"second.xml": clean()["policy.xml"]}).check(t), 1, `^second.xml: this and policy.xml would both be the policy`)
	wantLines(t, clean().with(files{"app.xml": ""}).check(t), 1, `\Aapp.xml:1: the document is empty\nthe seed has faults`)
}

func TestAnIncludeIsNoDefinition(t *testing.T) {
	t.Parallel()
	wantLines(t, files{"a.schema": "include core.schema\n"}.check(t), 0, `^loads +a.schema +nothing$`)
}

func TestAnUnrelatedXMLFileIsToldWhatItWasTakenFor(t *testing.T) {
	t.Parallel()
	wantLines(t, files{"pom.xml": "<project/>"}.check(t), 1, `^pom.xml:1: the root element is <project>`, `^pom.xml: .*move it out of the folder`)
}

func TestWhatAFolderLacksIsToldOnce(t *testing.T) {
	t.Parallel()
	wantLines(t, files{"notes.txt": "none"}.check(t), 0, `^warning: .*has no file to load`)
	wantLines(t, e2e.Run(t, e2e.Pmibox(t, "seed", "check", t.TempDir())), 0, `^warning: .*has no file to load`)
	wantLogged(serveFolder(t, t.TempDir(), t.TempDir()), `INFO.*seed skipped: the folder is empty`)
	unruled := clean()
	delete(unruled, "policy.xml")
	wantLines(t, unruled.check(t), 0, `^warning: .*has roles but no policy`)
	wantLines(t, files{"acl.ldif": "dn: olcDatabase={1}mdb,cn=config\nchangetype: modify\nreplace: olcAccess\n"}.check(t), 0,
		`^warning: acl.ldif:1: slapd's configuration is skipped.*\nthe seed is sound`)

	folder := clean().saveIn(t, t.TempDir())
	people := filepath.Join(folder, "people.ldif")
	e2e.Check(t, os.Remove(people))
	e2e.Check(t, os.Symlink("elsewhere", people))
	wantLines(t, e2e.Run(t, e2e.Pmibox(t, "seed", "check", folder, "--base-dn", suffix)), 1, `\A.*people.ldif: it is a link .*\nthe seed has faults`)
}

func TestTheSchemaFilesOfOpenLDAPLoadInBothForms(t *testing.T) {
	t.Parallel()
	folder := filepath.Dir(e2e.File(t, "/etc/ldap/schema/core.schema", "slapd"))
	for _, form := range []string{"*.schema", "*.ldif"} {
		seed := files{"alias.ldif": "dn: cn=crew," + suffix + "\nobjectClass: nisMailAlias\nrfc822MailMember: ann@example.org\n"}
		for _, path := range e2e.Must(filepath.Glob(filepath.Join(folder, form))) {
			seed[filepath.Base(path)] = string(e2e.Must(os.ReadFile(path)))
		}
		wantLines(t, seed.check(t), 0, `^loads +misc\.\w+ +6 definitions`, `^loads +alias.ldif +1 entry`)
	}
}
