package operations_test

import (
	"archive/tar"
	"crypto/tls"
	"encoding/json"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/pmibox/pmibox/cmd/internal/buildinfo"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
)

func TestFilesListsAndPrintsOnlyTheLabs(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	names := strings.Fields(output(t, a, "", "files"))
	if !slices.Contains(names, "ca.pem") || output(t, a, "", "files", "User1.p12") != a.Secret("User1.p12") {
		t.Errorf("the files are %q, or one is not printed as it is", names)
	}
	archive := tar.NewReader(strings.NewReader(output(t, a, "", "files", "--tar")))
	for _, name := range names {
		header, err := archive.Next()
		e2e.Check(t, err)
		content, err := io.ReadAll(archive)
		e2e.Check(t, err)
		if header.Name != name || string(content) != a.Secret(name) || strings.HasSuffix(name, ".key") && header.Mode != 0o600 {
			t.Errorf("the archive has %+v for %s", header, name)
		}
	}
	e2e.Contains(t, output(t, a, "", "__complete", "files", ""), "ca.pem\n")
	for _, name := range []string{"../pmibox.db", a.Path("ca.pem"), "."} {
		e2e.Contains(t, run(t, a.Data, "", "files", name).Stderr, "has no file", "`pmibox files` lists them")
	}
	e2e.Contains(t, run(t, t.TempDir(), "", "files").Stderr, "give --data")
}

func TestFilesComeAndGoThroughStandardInputAndOutput(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	both := []byte(output(t, a, "", "user", "issue", "User1", "--out", "-"))
	_, err := tls.X509KeyPair(both, both)
	e2e.Check(t, err)
	_, _, _, err = pkcs12.DecodeChain([]byte(output(t, a, "lock\n", "user", "issue", "User1", "--out", "-", "--p12-password-file", "-")), "lock")
	e2e.Check(t, err)

	e2e.Contains(t, output(t, a, a.Secret("user.password"), "rights", "--user", "User1", "--password-file", "-"), "public_information")
	e2e.Contains(t, output(t, a, a.Secret("ca.pem"), "ac", "list", "--url", a.HTTPS, "--token", a.Secret("admin.token"), "--ca", "-"), "revoked")
	e2e.Contains(t, output(t, a, output(t, a, "", "audit", "export"), "audit", "verify", "-"), "intact")
	e2e.Contains(t, run(t, a.Data, output(t, a, "", "policy", "get"), "policy", "diff", "-", "-").Stderr, "only one of the files")
	e2e.Contains(t, run(t, a.Data, "", "user", "issue", "User1", "--out", "no/folder").Stderr, "or - for standard output")
}

func TestAFlagWithoutServeIsToldSo(t *testing.T) {
	t.Parallel()
	e2e.Contains(t, run(t, "", "", "--lab-controls").Stderr, "put `serve` before it")
	e2e.Contains(t, run(t, "", "", "version", "--lab-controls").Stderr, "`pmibox version --help` lists the flags")
}

func TestVersionNamesTheStoreFormat(t *testing.T) {
	t.Parallel()
	var build buildinfo.Info
	e2e.Check(t, json.Unmarshal([]byte(e2e.Output(t, e2e.Pmibox(t, "version", "--json"))), &build))
	if build.StoreFormat != recovery.Migrations.Format() || build.Go != runtime.Version() || build.Version == "" {
		t.Errorf("got %+v", build)
	}
	e2e.Contains(t, e2e.Output(t, e2e.Pmibox(t, "version")), "pmibox "+build.Version+"\nstore format ")
}

func TestAnUnknownShellGetsNoScript(t *testing.T) {
	t.Parallel()
	if got := run(t, "", "", "completion", "tcsh"); got.Code != 2 || got.Stdout != "" || !strings.Contains(got.Stderr, `no command "tcsh"`) {
		t.Errorf("got %+v", got)
	}
}

// The script is given the line as Readline would give it, and prints what it offers.
const completeInBash = `source "$1"; source <("$2" completion bash)
COMP_LINE="$2 $3" COMP_WORDS=("$2" $3)
COMP_POINT=${#COMP_LINE} COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
__start_pmibox 2>/dev/null; echo "${COMPREPLY[@]}"`

func TestBashCompletesCommandsFlagsAndChoices(t *testing.T) {
	t.Parallel()
	bash, library := e2e.Program(t, "bash", "bash"), e2e.File(t, "/usr/share/bash-completion/bash_completion", "bash-completion")
	for line, want := range map[string]string{
		"hea":                                "health",
		"serve --log-f":                      "--log-format",
		"serve --log-format j":               "json",
		"ac list --state su":                 "suspended",
		"ac revoke 1 --reason key":           "keyCompromise",
		"ac issue User1 --role-attribute p":  "permisRole",
		"request list --state w":             "withdrawn",
		"authority rollover --type ed":       "ed25519",
		"decisions --decision I":             "Indeterminate",
		"sp set urn:example --name-id persi": "persistent",
	} {
		pmibox := e2e.Pmibox(t)
		cmd := e2e.Command(t, bash, "-c", completeInBash, "bash", library, pmibox.Path, line)
		cmd.Env = pmibox.Env
		if got := e2e.Output(t, cmd); got != want+"\n" {
			t.Errorf("%q is completed with %q, not %q", line, got, want)
		}
	}
}
