package seeding_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func person(uid string, more ...string) string {
	return fmt.Sprintf("dn: uid=%[1]s,%[2]s\nobjectClass: inetOrgPerson\ncn: %[1]s\nsn: %[1]s\n%[3]s\n\n", uid, people, strings.Join(more, "\n"))
}

// nothing matches no line.
var nothing = regexp.MustCompile(`^\z`)

func TestAnExportLoadsBackWhole(t *testing.T) {
	t.Parallel()
	first := serve(t, clean(), "--admin-password", "of-the-first")
	wantLines(t, first.Pipe(person("kim", "userPassword: plain", "jpegPhoto:: /9j/AA0K", "description:: IHNwYWNlZCA=", "cn;lang-zh: 金"), "import", "-"), 0)
	path := filepath.Join(t.TempDir(), "all.ldif")
	first.Pmibox("export", "--out", path)
	export, all := string(e2e.Must(os.ReadFile(path))), exportedLines(first, nothing)
	if mode := e2e.Must(os.Stat(path)).Mode(); mode != 0o600 {
		t.Errorf("a file with password hashes has the mode %v", mode)
	}

	t.Run("into the same appliance", func(t *testing.T) {
		wantLines(t, first.Pipe(export, "import", "-"), 0, `entries: 0 added, 0 replaced, 10 unchanged; changes: 0; new in the schema: 0`)
		wantSame(t, "the directory", exportedLines(first, nothing), all)
	})
	// An AA publishes its own certificate, policy and ACRL, and the administrator
	// gets a password beside the old.
	published := regexp.MustCompile(`;binary:|modifyTimestamp:|^dn: cn=admin,\S+ userPassword:`)
	t.Run("as a seed", func(t *testing.T) {
		second := serve(t, files{"all.ldif": export, "policy.xml": clean()["policy.xml"], "app.xml": clean()["app.xml"]})
		wantLogged(second, `ACs that another appliance signed \(2\) are kept, but grant nothing`)
		wantSame(t, "the directory", exportedLines(second, published), exportedLines(first, published))
		if decision := mayFly(second, "ann"); decision != "Deny" {
			t.Errorf("another appliance's AC gives %s", decision)
		}
		wantLines(t, second.Pipe(first.Pmibox("export", "--roles"), "ac", "batch", "-"), 0)
		wantSame(t, "the lab", seededState(second), seededState(first))
		e2e.Check(t, bindError(second, admin, "of-the-first"))
		e2e.Check(t, bindError(second, "uid=kim,"+people, "plain"))
		second.Pmibox("store", "check")
	})
	t.Run("into an empty appliance", func(t *testing.T) {
		third := serve(t, files{"policy.xml": clean()["policy.xml"]}, "--admin-password", "of-the-third")
		wantLines(t, third.Pipe(export, "import", "-"), 0, `entries: 5 added, .*new in the schema: 2`)
		wantSame(t, "the directory", exportedLines(third, varying), exportedLines(first, varying))
		e2e.Check(t, bindError(third, admin, "of-the-third"))
		e2e.Check(t, bindError(third, "uid=kim,"+people, "plain"))
		third.Pmibox("store", "check")
	})
}

func TestTheAdministratorsPasswordsDoNotPileUp(t *testing.T) {
	t.Parallel()
	entry := "dn: " + admin + "\nobjectClass: person\nsn: admin\n"
	for round := range 8 {
		entry += fmt.Sprintf("userPassword: round-%d\n", round)
	}
	l := serve(t, files{"admin.ldif": entry})
	e2e.Check(t, bindError(l, admin, l.Secret("admin.password")))
	e2e.Check(t, bindError(l, admin, "round-7"))
	if bindError(l, admin, "round-0") == nil {
		t.Error("the oldest password has not made way")
	}
}

func TestImport(t *testing.T) {
	t.Parallel()
	l := serve(t, clean())
	before := exportedLines(l, nothing)

	t.Run("is all or nothing, with the schema", func(t *testing.T) {
		schema := e2e.TempFile(t, "more.schema", []byte("attributetype ( 1.3.6.1.4.1.32473.1.9 NAME 'exampleBase' SUP name )"))
		got := l.Pipe(person("kim")+person("ann")+person("lee", "mail: é"), "import", schema, "-")
		wantLines(t, got, 2, `standard input:7: .*already an entry.*--replace`, `standard input:17: mail: `)
		wantSame(t, "the directory", exportedLines(l, nothing), before)
	})
	t.Run("names the command for a file of another kind", func(t *testing.T) {
		wantLines(t, l.Try("import", "testdata/seed/roles.csv"), 2, `\Apmibox: testdata/seed/roles.csv is neither LDIF nor schema: .*ac batch`)
		wantLines(t, l.Try("import", "testdata/seed/policy.xml"), 2, `policy set`)
		wantLines(t, l.Pipe(l.Pmibox("backup", "-"), "import", "-"), 2, `pmibox restore`)
	})
	t.Run("needs the code page", func(t *testing.T) {
		wantLines(t, l.Pipe(person("eva", "title: \xe9"), "import", "-"), 2, `standard input:5: .*--code-page`)
		wantLines(t, l.Pipe(person("eva", "title: \xe9"), "import", "-", "--code-page", "windows-1252"), 0, `1 added`)
		wantLines(t, l.Try("export"), 0, `^title:: w6k=$`)
	})
	t.Run("replaces an entry, but not its ACs", func(t *testing.T) {
		wantLines(t, l.Pipe(person("ann", "title: Captain"), "import", "-", "--replace"), 0, `1 replaced`)
		wantLines(t, l.Try("export"), 0, `^title: Captain$`)
		if decision := mayFly(l, "ann"); decision != "Permit" {
			t.Errorf("the decision is %s", decision)
		}
	})
	t.Run("revokes for a deleted holder, whom no export brings back", func(t *testing.T) {
		export := l.Pmibox("export")
		wantLines(t, l.Pipe("dn: "+ann+"\nchangetype: delete\n", "import", "-"), 0, `changes: 1`)
		wantLines(t, l.Pipe(export, "import", "-", "--replace"), 0, `1 added`, `warning: .*entryUUID.*new one`)
		if decision := mayFly(l, "ann"); decision != "Deny" {
			t.Errorf("the decision is %s", decision)
		}
	})
	t.Run("cannot take what the AA has published", func(t *testing.T) {
		got := l.Pipe("dn: cn=AA,ou=authorities,"+suffix+"\nchangetype: modify\ndelete: attributeCertificateRevocationList\n", "import", "-")
		wantLines(t, got, 2, `standard input:1: .*AA`)
	})
	l.Pmibox("store", "check")
}
