package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/rows"
)

func TestMain(m *testing.M) {
	child.Divert()
	os.Exit(m.Run())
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
	if left, err := os.ReadDir(folder); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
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
