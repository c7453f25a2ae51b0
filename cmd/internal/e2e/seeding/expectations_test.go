package seeding_test

import (
	"crypto/tls"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
)

// The tests in this file are what users of other directories' images have missed.

func TestOneStartSeedsUsersGroupsProvidersAndPolicy(t *testing.T) {
	t.Parallel()
	l := serve(t, clean())
	if err := bindError(l, ann, "secret"); err != nil {
		t.Error(err)
	}
	conn := e2e.Must(ldap.DialURL(l.LDAP))
	defer func() { e2e.Check(t, conn.Close()) }()
	found := e2e.Must(conn.Search(&ldap.SearchRequest{
		BaseDN: suffix, Scope: ldap.ScopeWholeSubtree, Filter: "(&(exampleLicence=atpl-0042)(memberOf=cn=pilots," + suffix + "))",
	}))
	if len(found.Entries) != 1 || found.Entries[0].DN != ann {
		t.Errorf("a search by the seed's own attribute and group finds %d entries", len(found.Entries))
	}
	wantLines(t, l.Try("sp", "list"), 0, `https://roster.example.org/saml +https://roster.example.org/acs`)
	if pilot, trainee := mayFly(l, "ann"), mayFly(l, "jose"); pilot != "Permit" || trainee != "Deny" {
		t.Errorf("the pilot gets %s, and the trainee %s", pilot, trainee)
	}
}

func TestAConfigMapIsOnlyRead(t *testing.T) {
	t.Parallel()
	// This is how the kubelet lays one out.
	folder := t.TempDir()
	clean().saveIn(t, filepath.Join(folder, "..2030_01_01"))
	e2e.Check(t, os.Symlink("..2030_01_01", filepath.Join(folder, "..data")))
	for name := range clean() {
		e2e.Check(t, os.Symlink(filepath.Join("..data", name), filepath.Join(folder, name)))
	}
	e2e.Check(t, os.Chmod(folder, 0o500))                       //nolint:gosec // it is a folder
	t.Cleanup(func() { e2e.Check(t, os.Chmod(folder, 0o700)) }) //nolint:gosec // likewise
	// Modes do not stop root, so the times have to tell.
	stamps := func() map[string]int64 {
		all := map[string]int64{}
		e2e.Check(t, filepath.Walk(folder, func(path string, info fs.FileInfo, err error) error {
			all[path] = info.ModTime().UnixNano()
			return err
		}))
		return all
	}
	before := stamps()

	l := serveFolder(t, t.TempDir(), folder)
	l.Pmibox("reset")
	if decision := mayFly(l, "ann"); decision != "Permit" || strings.Contains(l.Output(), "skipped") {
		t.Errorf("the decision is %s after:\n%s", decision, l.Output())
	}
	if l.Stop(); !maps.Equal(stamps(), before) {
		t.Error("the seed folder was written to")
	}
}

func TestTheLogSaysWhatWasAppliedOrSkippedAndWhy(t *testing.T) {
	t.Parallel()
	folder := clean().with(files{"README.md": "notes", "old/more.ldif": "dn: x", "roles.xlsx": "PK"}).saveIn(t, t.TempDir())
	l := serveFolder(t, t.TempDir(), folder)
	wantLogged(l,
		`applied.*people.ldif.*4 entries`, `applied.*crew.schema.*3 definitions`, `applied.*roles.csv.*2 ACs`,
		`applied.*policy.xml.*the policy 1.3.6.1.4.1.32473.3.1`, `applied.*app.xml.*1 service provider`,
		`skipped.*README.md.*only \*.ldif`, `skipped.*old.*folders are not searched`, `skipped.*roles.xlsx.*only from a CSV file`,
	)
	l.Stop()

	clean().edited("roles.csv", "trainee", "pilot").saveIn(t, folder)
	l = serveFolder(t, l.Data, folder)
	wantLogged(l, `seed skipped: the data folder is already seeded.*pmibox reset`)
	before := mayFly(l, "jose")
	l.Pmibox("reset")
	if after := mayFly(l, "jose"); before != "Deny" || after != "Permit" {
		t.Errorf("a role that is new in the seed gives %s after a restart, and %s after a reset", before, after)
	}
}

func TestASeedLeavesTheOtherSettingsAlone(t *testing.T) {
	t.Parallel()
	l := serve(t, files{"people.ldif": "dn: " + people + "\nobjectClass: organizationalUnit\n"}, "--admin-password", "given")
	conn := e2e.Must(ldap.DialURL(l.LDAPS, ldap.DialWithTLSConfig(&tls.Config{RootCAs: l.Roots()})))
	defer func() { e2e.Check(t, conn.Close()) }()
	e2e.Check(t, conn.Bind(admin, "given"))
	if base := e2e.Must(conn.Search(&ldap.SearchRequest{BaseDN: suffix, Filter: "(dc=example)"})); len(base.Entries) != 1 {
		t.Error("the base entry, which the seed lacks, was not made")
	}
}

func TestASeedMayBringTheAppliancesOwnEntries(t *testing.T) {
	t.Parallel()
	l := serve(t, clean().with(files{"own.ldif": "dn: " + admin + "\nobjectClass: organizationalRole\n\n" +
		"dn: ou=authorities," + suffix + "\nobjectClass: organizationalUnit\n\n" +
		"dn: cn=registrars,ou=authorities," + suffix + "\nobjectClass: groupOfNames\nmember: " + ann + "\n"}))
	for _, when := range []string{"at first", "after a reset"} {
		if err := bindError(l, admin, l.Secret("admin.password")); err != nil {
			t.Errorf("%s: %v", when, err)
		}
		wantLines(t, l.Try("ac", "list", "--holder", "jose", "--user", "ann", "--password", "secret"), 0, "trainee")
		l.Pmibox("reset")
	}
}

func TestASeedInConflictWithTheFlagsDoesNotStart(t *testing.T) {
	t.Parallel()
	start := func(seed string) e2e.Result {
		return e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(t.TempDir(), "--base-dn", "o=pmi,c=GB", "--seed", seed)...))
	}
	wantLines(t, start("testdata/seed"), 2, `people.ldif:1: .* and 3 more are outside the base DN o=pmi,c=GB: start with --base-dn "dc=example,dc=org"`)
	wantLines(t, start("../../../../data/lab"), 2, `lab.ldif:\d+: .* is also at the example lab`, `give --lab=false`)
}

func TestDumpsOfOpenLDAPLoadAsTheyAre(t *testing.T) {
	t.Parallel()
	base := e2e.TempFile(t, "base.ldif", []byte("dn: "+suffix+"\nobjectClass: domain\ndc: example\n"))
	config := slapd.Config{Suffix: suffix, Password: "secret", Global: `include "` + e2e.Must(filepath.Abs("testdata/seed/crew.schema")) + `"`}
	peer := e2e.Slapd(t, config, base, "testdata/seed/people.ldif")
	search := func(more ...string) string {
		args := append([]string{"-x", "-H", peer.URL, "-D", admin, "-w", "secret", "-b", suffix}, more...)
		return e2e.Run(t, e2e.Command(t, e2e.Program(t, "ldapsearch", "ldap-utils"), args...)).Stdout
	}
	slapcat := func(more ...string) string {
		return e2e.Output(t, e2e.Command(t, e2e.Program(t, "slapcat", "slapd"), append([]string{"-f", peer.ConfigFile()}, more...)...))
	}

	folder := clean().saveIn(t, t.TempDir())
	l := serveFolder(t, t.TempDir(), folder)
	// A dump has slapd's UUIDs, and its own way to write the base entry.
	foreign := regexp.MustCompile(varying.String() + `| entryUUID:| objectClass: top| olc`)
	want := exportedLines(l, foreign)
	for name, dump := range map[string]files{
		"slapcat":                  {"people.ldif": slapcat(), "crew.schema": "", "config.ldif": slapcat("-F", t.TempDir(), "-n", "0")},
		"ldapsearch":               {"people.ldif": search()},
		"ldapsearch, paged, all":   {"people.ldif": search("-E", "pr=2/noprompt", "*", "+")},
		"ldapsearch of the schema": {"people.ldif": search("-LLL"), "crew.schema": "", "schema.ldif": search("-b", "cn=Subschema", "-s", "base", "+")},
	} {
		clean().with(dump).saveIn(t, folder)
		l.Pmibox("reset")
		wantSame(t, "the dump of "+name, exportedLines(l, foreign), want)
		if err := bindError(l, ann, "secret"); err != nil {
			t.Errorf("the dump of %s: %v", name, err)
		}
		if id := regexp.MustCompile(`entryUUID: [0-9a-f-]{36}`).FindString(dump["people.ldif"]); !strings.Contains(l.Pmibox("export"), id) {
			t.Errorf("the dump of %s has lost its %s", name, id)
		}
	}
	wantLines(t, clean().with(files{"people.ldif": search("-z", "2")}).check(t), 1, `^people.ldif:\d+: the search that made this dump ended with "4 Size limit`)
}
