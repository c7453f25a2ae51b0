package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/rows"
)

// asPmibench, in the environment, turns the test binary into pmibench.
const asPmibench = "RUN_AS_PMIBENCH"

func TestMain(m *testing.M) {
	child.Divert()
	if os.Getenv(asPmibench) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

// pmibench returns a command that must leave no temporary file behind.
func pmibench(t *testing.T, args ...string) *exec.Cmd {
	temporary := t.TempDir()
	t.Cleanup(func() { expectEmpty(t, temporary) })
	cmd := e2e.Command(t, os.Args[0], args...)
	cmd.Env = append(os.Environ(), asPmibench+"=1", "TMPDIR="+temporary, "GOTMPDIR=")
	return cmd
}

func expectEmpty(t *testing.T, folder string) {
	t.Helper()
	if left, err := os.ReadDir(folder); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

// slowGo stands in for a build, with its files and its compiler, during which pmibench gets a signal.
const slowGo = `#!/bin/sh
mkdir "${GOTMPDIR:-$TMPDIR}/go-build"
sleep 150 && touch "$TMPDIR/compiled" &
kill -$SIGNAL $PPID
wait`

func TestASignalLeavesNothingBehind(t *testing.T) {
	tools := t.TempDir()
	if err := os.WriteFile(filepath.Join(tools, "go"), []byte(slowGo), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, ending := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		if signal.Ignored(ending) {
			continue // by whoever runs the tests, and so by pmibench
		}
		cmd := pmibench(t, "--quick")
		cmd.Env = append(cmd.Env, "PATH="+tools+":"+os.Getenv("PATH"), fmt.Sprintf("SIGNAL=%d", ending))
		if result := e2e.Run(t, cmd); result.Code != 1 || !strings.Contains(result.Stderr, ending.String()) {
			t.Errorf("%s: %+v", ending, result)
		}
	}
}

func TestAReaderWhoLeavesLeavesNothingBehind(t *testing.T) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = writer.Close() }()
	_ = reader.Close()
	cmd := pmibench(t, "--quick", "--rows", "saml", "--pmibox", "false")
	cmd.Stdout = writer
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("it ended with %v", err)
	}
}

// With --profile this binary stands in for pmibox, so the race detector sees the servers too.
func TestEveryRowAndTheMixedLoadGiveTheRightAnswers(t *testing.T) {
	e2e.Program(t, "slapd", "slapd")
	folder, profiles := t.TempDir(), t.TempDir()
	o, err := parseOptions([]string{"--quick", "--folder", folder, "--profile", profiles}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var report strings.Builder
	if err := o.run(t.Context(), &report, t.Output()); err != nil {
		t.Fatal(err)
	}
	if lines := strings.Count(report.String(), "** | "); lines < len(rows.All) || !strings.Contains(report.String(), "None was Permit") {
		t.Errorf("the report lacks a row or the mixed load:\n%s", &report)
	}
	for _, row := range rows.All {
		if _, err := os.Stat(filepath.Join(profiles, row.Name+".cpu")); err != nil {
			t.Error(err)
		}
	}
	expectEmpty(t, folder)
}

func TestOptions(t *testing.T) {
	o, err := parseOptions(strings.Fields("--quick --scale 10 --rows sso,lookup"), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	if o.population != (population.Population{Users: 100_000, Rules: 10_000}) || o.schedule.Rounds != 1 || o.mixed != 0 || len(o.rows) != 2 || o.rows[0].Name != "lookup" {
		t.Errorf("%+v", o)
	}
	for args, want := range map[string]string{
		"--rows lokup":           "choose among lookup, scan",
		"--rows=":                "--rows is empty",
		"lookup":                 "--rows lookup",
		"--scale 0":              "give 0.02 to 100",
		"--scale NaN":            "give 0.02 to 100",
		"--rounds 0":             "give 1 to",
		"--duration 0":           "such as 500ms",
		"--mixed 0":              "leave mixed out",
		"--profile p --pmibox b": "leave out --pmibox",
		"--fast":                 "--help lists",
	} {
		if _, err := parseOptions(strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", args, err, want)
		}
	}
}
