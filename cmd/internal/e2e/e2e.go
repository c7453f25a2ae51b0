// Package e2e tests pmibox as its users meet it: over the wire and by its
// commands, beside programs that other people wrote. It holds the harness, whose
// centre is [Lab]; the tests here and in the folders below use it.
package e2e

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/cli"
)

// asPmibox, in the environment, turns the test binary into pmibox.
const asPmibox = "E2E_RUN_AS_PMIBOX"

// Patience bounds a wait for something to happen, so that a hang fails one test
// and not the run. It is far more than a loaded machine needs.
const Patience = 3 * time.Minute

// Main must be the TestMain of a package that calls [Pmibox], [Serve] or
// [Install]. The test binary stands in for pmibox, so the race detector and the
// test cache both see the product's code.
func Main(m *testing.M) {
	if os.Getenv(asPmibox) != "" {
		os.Exit(cli.Main())
	}
	code := m.Run()
	_ = os.RemoveAll(installFolder) // it is temporary
	os.Exit(code)
}

// Pmibox returns a command that runs pmibox with args.
func Pmibox(tb testing.TB, args ...string) *exec.Cmd {
	tb.Helper()
	self, err := os.Executable()
	if err != nil {
		tb.Fatal(err)
	}
	cmd := Command(tb, self, args...)
	// The race detector otherwise sleeps for a second at exit.
	cmd.Env = append(cmd.Env, asPmibox+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

// Shell returns a command that runs a shell in folder, with pmibox on its path.
func Shell(tb testing.TB, folder, shell string, args ...string) *exec.Cmd {
	tb.Helper()
	pmibox, bin := Pmibox(tb), tb.TempDir()
	if err := os.Symlink(pmibox.Path, filepath.Join(bin, "pmibox")); err != nil {
		tb.Fatal(err)
	}
	cmd := Command(tb, shell, args...)
	cmd.Dir, cmd.Env = folder, pmibox.Env
	cmd.Env = append(cmd.Env, "PATH="+bin+":"+os.Getenv("PATH"))
	return cmd
}

// Command is [exec.Command] for a process that cannot outlive the test. It
// lacks the PMIBOX_ variables of whoever runs the tests.
func Command(tb testing.TB, program string, args ...string) *exec.Cmd {
	limit := 15 * time.Minute // a server lasts while its test's subtests wait for their turn
	if _, isBenchmark := tb.(*testing.B); isBenchmark {
		limit = time.Hour // its servers last as long as -benchtime says
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	tb.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "PMIBOX_") })
	return cmd
}

// A Result is what a finished command printed, and its exit code.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Run runs cmd to its end, whatever its exit code.
func Run(tb testing.TB, cmd *exec.Cmd) Result {
	tb.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil {
		if _, exited := errors.AsType[*exec.ExitError](err); !exited {
			tb.Fatalf("%s: %v", cmd, err)
		}
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Output runs cmd, which must succeed, and returns its standard output.
func Output(tb testing.TB, cmd *exec.Cmd) string {
	tb.Helper()
	result := Run(tb, cmd)
	if result.Code != 0 {
		tb.Fatalf("%s: exit code %d\n%s%s", cmd, result.Code, result.Stdout, result.Stderr)
	}
	return result.Stdout
}
