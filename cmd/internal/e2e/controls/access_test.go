package controls_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// uses has one of each command, with what it writes into the audit trail.
var uses = [][2]string{
	{"lab clock forward 36h", "1d12h ahead of real time"},
	{"lab ac User1 --role public --flaw Expired --publish --reason because", "expired; roles public; published"},
	{"lab assertions --flaw expired --count 2", "the next 2 assertions for any application: expired"},
	{"lab ldap --operation MODIFYDN --result 51", "the next modifyDN operation: fail with busy (51)"},
	{"lab clock real", "lab.clear"},
	{"lab clear", "lab.withdraw"},
}

func TestTheControlsAreOffByDefault(t *testing.T) {
	t.Parallel()
	l := e2e.Serve(t)
	for _, use := range append(uses, [2]string{"lab status"}, [2]string{"lab withdraw 1"}) {
		expectExit(l, use[0], 2, "--lab-controls")
	}
	if strings.Contains(strings.ToLower(l.Output()+run(l, "audit list")), "lab controls") {
		t.Errorf("the controls are announced:\n%s", l.Output())
	}
}

func TestEachUseIsTheAdministratorsAndIsAudited(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--lab-controls")
	for _, use := range uses {
		expectExit(l, use[0]+" --user User1 --password-file "+l.Path("user.password"), 2, "only the administrator")
		if before := run(l, "audit list"); strings.Contains(before, use[1]) {
			t.Errorf("%q is in the trail already:\n%s", use[1], before)
		}
		run(l, use[0])
		run(l, "audit list --limit 2", use[1])
	}
	expectNormal(l)
	run(l, "audit verify", "intact")
	l.Stop()
	e2e.Contains(t, l.Output(), `WARN msg="the lab controls are on`, "Lab controls  ")
}

func TestBadInputIsNamedAndChangesNothing(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	before := run(l, "audit list")
	for command, cause := range map[string]string{
		"lab clock forward soon":                      "write it like",
		"lab clock back 0s":                           "more than 0",
		"lab clock forward 1500ms":                    "whole seconds",
		"lab clock forward 51y":                       "the limit is 50y",
		"lab clock set 9999-01-01":                    "the limit is 50y",
		"lab clock set 03/04/2031":                    "two days",
		"lab ac User1 --role public":                  "no flaw is named",
		"lab ac User1 --role public --flaw revoked":   `"unknown-issuer"`,
		"lab ac User1 --role pilot --flaw expired":    "pilot",
		"lab ac nobody --role public --flaw expired":  "nobody",
		"lab withdraw 12":                             "no flawed AC",
		"lab withdraw zz":                             "no flawed AC",
		"lab assertions --flaw late":                  `"wrong-audience"`,
		"lab assertions --flaw expired --count 0":     "1 or more",
		"lab assertions --flaw expired --kind logout": `"decision"`,
		"lab ldap":                           "nothing would go wrong",
		"lab ldap --result 0":                `"busy"`,
		"lab ldap --result busy --drop":      "one or the other",
		"lab ldap --delay 11m":               "limit of 10m",
		"lab ldap --delay -1s --drop":        "between 0s",
		"lab ldap --drop --operation unbind": `"search"`,
		"lab clear everything":               `"assertions"`,

		"lab assertions --flaw expired --application urn:example:none":     "pmibox sp list",
		"lab ac User1 --role public --flaw expired --not-after 2040-01-01": "move the clock",
	} {
		expectExit(l, command, 2, cause)
	}
	if after := run(l, "audit list"); after != before {
		t.Errorf("the trail has grown:\n%s", after)
	}
	expectNormal(l)
}

func TestTheCommandsInTheManualRun(t *testing.T) {
	t.Parallel()
	for program, debianPackage := range map[string]string{"curl": "curl", "ldapsearch": "ldap-utils"} {
		e2e.Program(t, program, debianPackage)
	}
	folder := t.TempDir()
	a := e2e.NewLab(t, withControls, e2e.In(e2e.Example.CopyTo(t, filepath.Join(folder, "pmibox-data"))))
	pmibox := e2e.Pmibox(t)
	script := `pmibox() { "$0" "$@"; }` + "\n"
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(e2e.Must(os.ReadFile("../../../../docs/controls.md")), -1) {
		if !strings.Contains(string(block[1]), "pmibox serve") {
			script += string(block[1])
		}
	}
	// A line that is meant to fail says so.
	script = regexp.MustCompile(`(?m) +# exits with (\d+).*$`).ReplaceAllString(script, ` && exit 1 || test $$? = $1`)
	script = strings.NewReplacer("http://localhost:8080", a.HTTP, "ldap://127.0.0.1:1389", a.LDAP).Replace(script)
	shell := e2e.Command(t, "bash", "-e", "-c", script, pmibox.Path)
	shell.Dir, shell.Env = folder, pmibox.Env
	e2e.Contains(t, e2e.Output(t, shell), "ahead of real time", "Server is busy")
}

func TestResetClearsTheControls(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	for _, use := range uses[:4] {
		run(l, use[0])
	}
	run(l, "store check")
	run(l, "reset")
	expectNormal(l)
	decide(l, "User2", "Permit")
	run(l, "lab ldap --result busy")
	expectLDAP(l, 51, "ldapwhoami")
}

func TestABackupFromAnotherTimeIsRestoredWithoutItsControls(t *testing.T) {
	t.Parallel()
	l, backup := controlledLab(t), filepath.Join(t.TempDir(), "backup")
	moveClock(l, "forward 30d")
	ac := issueFlawed(l, authority.CriticalExtension, "--publish")
	run(l, "backup "+backup)
	l = restart(l)
	run(l, "restore "+backup)
	decide(l, "User2", "Permit")
	if holds(l, user1, ac) {
		t.Error("a flawed AC has come back where no control can withdraw it")
	}
	run(l, "store check")
}
