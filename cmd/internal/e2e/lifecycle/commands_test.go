package lifecycle_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// The race detector otherwise sleeps for a second at each command's exit.
const noRaceSleep = "GORACE=atexit_sleep_ms=0"

// TestTranscripts runs each script beside an appliance of its own, and beside
// the files of another AA.
func TestTranscripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "testdata/scripts",
		Setup: func(env *testscript.Env) error {
			l := startCopy(env.T().(testing.TB), filepath.Join(env.WorkDir, "pmibox-data"))
			env.Defer(l.Stop)
			env.Vars = append(env.Vars, noRaceSleep, "PMIBOX_PASSWORD="+password, "URL="+l.HTTPS)
			other := newOutsider(l)
			for name, der := range map[string][]byte{"other.cer": other.certificate, "other.ac": other.ac, "other.acrl": other.acrl} {
				e2e.Check(t, os.WriteFile(filepath.Join(env.WorkDir, name), der, 0o600))
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"keep": keep, "replace": replace},
	})
}

var longHex = regexp.MustCompile(`\b[0-9a-f]{20,}\b`)

// keep NAME sets a variable to the first serial, key ID or hash that was just printed.
func keep(ts *testscript.TestScript, _ bool, args []string) {
	value := longHex.FindString(ts.ReadFile("stdout"))
	if value == "" {
		ts.Fatalf("no serial was printed")
	}
	ts.Setenv(args[0], value)
}

// replace FILE OLD NEW edits a file.
func replace(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Replace(ts.ReadFile(args[0]), args[1], args[2], 1)), 0o600))
}

var shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")

// TestTheCommandsInTheDocsRun runs each page as printed, but for the ports.
func TestTheCommandsInTheDocsRun(t *testing.T) {
	t.Parallel()
	for program, debianPackage := range map[string]string{"curl": "curl", "jq": "jq", "openssl": "openssl", "ldapsearch": "ldap-utils"} {
		e2e.Program(t, program, debianPackage)
	}
	for _, page := range []string{"certificates.md", "api.md", "attrcert.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			var script strings.Builder
			for _, block := range shellBlock.FindAllSubmatch(e2e.Must(os.ReadFile("../../../../docs/"+page)), -1) {
				script.Write(block[1])
			}
			folder := t.TempDir()
			l := startCopy(t, filepath.Join(folder, "pmibox-data"))
			defer l.Stop()
			ports := strings.NewReplacer("http://localhost:8080", l.HTTP, "https://localhost:8443", l.HTTPS, "ldap://127.0.0.1:1389", l.LDAP)
			shell := e2e.Command(t, "bash", "-e", "-o", "pipefail", "-c", ports.Replace(script.String()))
			shell.Dir, shell.Env = folder, []string{"PATH=" + os.Getenv("PATH"), noRaceSleep}
			if e2e.Output(t, shell) == "" {
				t.Error("the page has no commands")
			}
		})
	}
}
