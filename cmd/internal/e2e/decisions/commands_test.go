package decisions_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

// shell serves ./pmibox-data in a new folder, and returns a function that runs
// a command line there with pmibox on the path.
func shell(t *testing.T, options ...labtest.Option) func(line string) e2e.Result {
	folder := t.TempDir()
	a := e2e.NewLab(t, append(options, e2e.In(filepath.Join(folder, "pmibox-data")))...)
	return func(line string) e2e.Result {
		return e2e.Run(t, e2e.Shell(t, folder, "sh", "-c", strings.ReplaceAll(line, "http://localhost:8080", a.HTTP)))
	}
}

func TestTheCommandsInTheDocsRunAsPrinted(t *testing.T) {
	t.Parallel()
	e2e.Program(t, "curl", "curl")
	run := shell(t)
	blocks := regexp.MustCompile("(?s)```console\n\\$ (.*?)```").FindAllStringSubmatch(string(e2e.Must(os.ReadFile(checkout+"/docs/decisions.md"))), -1)
	if len(blocks) == 0 {
		t.Fatal("found no commands")
	}
	// Serials and times differ from run to run, and the page cuts serials short.
	varying := regexp.MustCompile(`\b[0-9a-f]{16,}\b|\b[0-9a-f]+…|\d{4}-\d\d-\d\dT[\d:]+Z`)
	steady := func(text string) string { return varying.ReplaceAllString(strings.TrimSpace(text), "*") }
	// A command goes on over the lines that are indented by four spaces or more.
	command := regexp.MustCompile(`^.*(\n    .*)*`)
	var variables string
	for _, block := range blocks {
		for step := range strings.SplitSeq(block[1], "\n$ ") {
			line := command.FindString(step)
			if name, _, _ := strings.Cut(line, "="); name == strings.ToUpper(name) {
				variables += line + "\n"
			}
			if got, want := run(variables+line), step[len(line):]; steady(got.Stdout+got.Stderr) != steady(want) {
				t.Errorf("$ %s\n%s%s\nwant%s", line, got.Stdout, got.Stderr, want)
			}
		}
	}
}

type step struct {
	line string
	code int
	want string // a regular expression for all that is printed
}

func runSteps(t *testing.T, run func(string) e2e.Result, steps []step) {
	for _, c := range steps {
		if got := run(c.line); got.Code != c.code || !regexp.MustCompile(c.want).MatchString(got.Stdout+got.Stderr) {
			t.Errorf("$ %s\n%s%sexit code %d; want %d and %s", c.line, got.Stdout, got.Stderr, got.Code, c.code, c.want)
		}
	}
}

func TestCommands(t *testing.T) {
	t.Parallel()
	run := shell(t)
	t.Run("exit codes and messages", func(t *testing.T) { testExitCodes(t, run) })
	t.Run("what the AA issues the PDP honours", func(t *testing.T) { testIssuance(t, run) })
}

func testExitCodes(t *testing.T, run func(string) e2e.Result) {
	const (
		question = " --target " + notices + " --action query"
		asUser   = " --user User1 --password-file pmibox-data/lab/user.password"
		asPEP    = " --token $(cat pmibox-data/lab/pep.token)"
		endless  = `pmibox policy get | sed 's/ Depth="1"//' | `
	)
	runSteps(t, run, []step{
		{"pmibox decisions --json", 0, `^\[\]\n$`},
		{"pmibox decide --subject User1" + question, 0, `^Permit\n`},
		{"pmibox decide --subject 'CN=user2, OU=atm, O=pmi, C=GB' --resource " + notices + " --action query", 1, `^Deny\n`},
		{"pmibox decide --subject User1 --target notices --action query --explain", 2, `^Indeterminate\n  the resource cannot be read`},
		{"pmibox decide --subject User9" + question, 2, `^pmibox: .*"User9"`},
		{"pmibox decide" + question, 2, `give --subject`},
		{"pmibox decide --subject User1", 2, `give --target and --action`},
		{"pmibox decide --subject User1 --ac pmibox-data/lab/endpoints.json" + question, 2, `^pmibox: pmibox-data/lab/endpoints.json: `},
		{"pmibox decide --subject User1 --ac pmibox-data/lab/User1.cer" + question, 2, `^pmibox: pmibox-data/lab/User1.cer: `},

		{"pmibox decide --explain" + question + asUser, 0, `gives public by the role assignment`},
		{"pmibox rights" + asUser, 0, `^cn=User1,`},
		{"pmibox decide --subject User2" + question + asUser, 2, `only the administrator`},
		{"pmibox rights --subject User2" + asUser, 2, `only the administrator`},
		{"pmibox who" + question + asUser, 2, `only the administrator`},
		{"pmibox decisions" + asUser, 2, `only the administrator`},
		{"pmibox policy get | pmibox policy diff -" + asUser, 2, `only the administrator`},
		{"pmibox policy get | pmibox policy set -" + asUser, 2, `only the administrator`},
		{"pmibox decide --subject User1" + question + asPEP, 0, `^Permit\n`},
		{"pmibox decide --subject User1 --explain" + question + asPEP, 2, `not for explanations`},
		{"pmibox rights --subject User1" + asPEP, 2, `may only ask for decisions`},

		{`pmibox decide --subject User3 --target o=x --action "$(printf 'a\033[2J\nb')"; pmibox decisions --limit 1`, 0, `\nTIME .*\n.*"a\\x1b\[2J\\nb".*\n$`},
		{"pmibox decisions --subject user2", 0, `^TIME .*\n.* Deny +cn=user2,.*\n$`},
		{"pmibox decisions --decision indeterminate", 0, `^TIME .*\n.* Indeterminate .*\n$`},
		{"pmibox decisions --decision Dney", 2, `did you mean "Deny"`},
		{"pmibox rights --subject User5", 0, `revoked(?s:.*)\nNo permissions\n$`},
		{"pmibox rights --subject cn=Nobody", 0, `^cn=Nobody has no entry in the directory\n`},
		{"pmibox who --target o=elsewhere --action query", 0, `^nobody\n$`},
		{"pmibox who --target o=elsewhere --action qeury", 2, `did you mean "query"`},

		{"pmibox policy show --role public", 0, `^line \d+: permisRole=public may query on cn=public_information`},
		{"pmibox policy show --json", 0, `"oid": "1.2.826`},
		{"pmibox policy diff", 2, `diff \[OLD\] NEW`},
		{"pmibox policy get | pmibox policy diff --exit-code -", 0, `^no difference\n$`},
		{endless + "pmibox policy diff --exit-code -", 1, `unlimited delegation\n\nno subject in the directory gains or loses\n$`},
		{endless + "pmibox policy set -", 0, `^-:\d+:\d+: warning: (?s:.*)in force, as version 2\n$`},
		{"pmibox policy restore 2 --json", 0, `"version": 3,(?s:.*)"warnings"`},
		{`pmibox policy get | sed 's/UTF-8"?>/ISO-8859-1"?><!-- é -->/' | pmibox policy set -`, 0, `^-:1:1: warning: .*looks like UTF-8`},
		{"pmibox policy restore 9", 2, `no version 9`},
		{"pmibox policy restore 0", 2, `they count from 1`},
		{"pmibox policy get latest", 2, `no number of a version`},
	})
}

func TestTheFirstPolicy(t *testing.T) {
	t.Parallel()
	file := e2e.TempFile(t, "first.xml", []byte(labPolicy))
	runSteps(t, shell(t, func(s *lab.Spec) { s.ExampleLab = new(false) }), []step{
		{"pmibox decide --subject o=x --target o=x --action query --explain", 1, `^Deny\n  no policy is in force`},
		{"pmibox who --target o=x --action query", 2, `no policy is in force`},
		{"pmibox policy show", 2, `no policy is in force`},
		{"pmibox policy diff " + file, 0, `^permisRole=official\n  gains query`},
		{"pmibox policy set " + file, 0, `as version 1\n$`},
	})
}

func testIssuance(t *testing.T, run func(string) e2e.Result) {
	const (
		decide = "pmibox decide --target " + flights + " --action publish --explain --subject "
		serial = ` --json | sed -n 's/^  "serial": "\(.*\)".*/\1/p' >serial`
	)
	runSteps(t, run, []step{
		{"pmibox ac issue User1 --role personnel --target elsewhere.example; " + decide + "User1", 1, `may be used only at`},
		{"pmibox ac issue User1 --role personnel --target localhost --pkc latest; " + decide + "User1", 0, `Permit\n`},
		{"pmibox ac issue User2 --role personnel --role-attribute role --delegable" + serial, 0, `^$`},
		{"pmibox ac delegate $(cat serial) User5; " + decide + "User5", 0, `delegated from AC \w+, gives personnel`},
		{"pmibox ac suspend $(cat serial); " + decide + "User5", 1, `Deny\n.*for personnel does not count: suspended since`},
		{"pmibox ac reinstate $(cat serial); " + decide + "User5", 0, `Permit\n`},
		{"pmibox authority rollover && " + decide + "User5", 0, `Permit\n`},
		{"pmibox ac revoke $(cat serial); " + decide + "User5", 1, `Deny\n.*for personnel does not count: revoked at`},
	})
}
