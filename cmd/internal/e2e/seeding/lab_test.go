// Package seeding_test gives pmibox files as people and their programs save
// them: as a seed, to "seed check" and to "import".
package seeding_test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

// The names in testdata/seed.
const (
	suffix = "dc=example,dc=org"
	admin  = "cn=admin," + suffix
	people = "ou=people," + suffix
	ann    = "uid=ann," + people
	jose   = "uid=jose," + people
)

// files are the contents of a folder's files, by name.
type files map[string]string

// clean returns those of testdata/seed.
func clean() files {
	all := files{}
	for _, path := range e2e.Must(filepath.Glob("testdata/seed/*")) {
		all[filepath.Base(path)] = string(e2e.Must(os.ReadFile(path)))
	}
	return all
}

func (f files) with(others files) files {
	all := maps.Clone(f)
	maps.Copy(all, others)
	return all
}

// edited returns f with one piece of a file replaced.
func (f files) edited(name, piece, replacement string) files {
	if !strings.Contains(f[name], piece) {
		panic(name + " lacks " + piece)
	}
	return f.with(files{name: strings.Replace(f[name], piece, replacement, 1)})
}

// saveIn makes f all that a folder holds.
func (f files) saveIn(t *testing.T, folder string) string {
	e2e.Check(t, os.RemoveAll(folder))
	for name, content := range f {
		path := filepath.Join(folder, name)
		e2e.Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		e2e.Check(t, os.WriteFile(path, []byte(content), 0o600))
	}
	return folder
}

// check runs "seed check" within a folder of f, so that messages have bare names.
func (f files) check(t *testing.T, flags ...string) e2e.Result {
	t.Helper()
	cmd := e2e.Pmibox(t, append([]string{"seed", "check", ".", "--base-dn", suffix}, flags...)...)
	cmd.Dir = f.saveIn(t, t.TempDir())
	return e2e.Run(t, cmd)
}

func serve(t *testing.T, seed files, flags ...string) *e2e.Lab {
	t.Helper()
	return serveFolder(t, t.TempDir(), seed.saveIn(t, t.TempDir()), flags...)
}

func serveFolder(t *testing.T, data, seed string, flags ...string) *e2e.Lab {
	t.Helper()
	return e2e.ServeData(t, data, append([]string{"--base-dn", suffix, "--seed", seed}, flags...)...)
}

func bindError(l *e2e.Lab, name, password string) error {
	_, err := l.Bind(name, password)
	return err
}

// mayFly returns the decision on the one action of the policy.
func mayFly(l *e2e.Lab, uid string) string {
	l.TB.Helper()
	answer := l.Try("decide", "--subject", uid, "--target", "https://roster.example.org/", "--action", "décoller")
	decision, _, _ := strings.Cut(answer.Stdout+answer.Stderr, "\n")
	return decision
}

// exportedLines returns the lines of an export, unfolded, but for those that match
// without. Each begins with its entry's DN, and they are sorted.
func exportedLines(l *e2e.Lab, without *regexp.Regexp) []string {
	l.TB.Helper()
	var lines []string
	for entry := range strings.SplitSeq(strings.ReplaceAll(l.Pmibox("export"), "\n ", ""), "\n\n") {
		name, rest, _ := strings.Cut(entry, "\n")
		for line := range strings.Lines(rest) {
			if line = name + " " + strings.TrimSpace(line); !without.MatchString(line) {
				lines = append(lines, line)
			}
		}
	}
	return slices.Sorted(slices.Values(lines))
}

// varying matches what differs from one seeding of the same files to the next.
var varying = regexp.MustCompile(`Timestamp:|;binary:|\{ARGON2\}|ou=authorities\S+ entryUUID:`)

// seededState describes all that a seed decides.
func seededState(l *e2e.Lab) []string {
	l.TB.Helper()
	roles := slices.Sorted(strings.Lines(l.Pmibox("export", "--roles")))
	return slices.Concat(exportedLines(l, varying), roles, []string{l.Pmibox("sp", "list"), mayFly(l, "ann")})
}

func wantSame(t *testing.T, what string, got, want []string) {
	t.Helper()
	only := func(some, others []string) []string {
		return slices.DeleteFunc(slices.Clone(some), func(line string) bool { return slices.Contains(others, line) })
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s has %q, and lacks %q", what, only(got, want), only(want, got))
	}
}

// wantLines checks an exit code, and that the output has a line for each pattern.
func wantLines(t testing.TB, got e2e.Result, code int, patterns ...string) {
	t.Helper()
	output := got.Stdout + got.Stderr
	if got.Code != code {
		t.Errorf("the exit code is %d, want %d:\n%s", got.Code, code, output)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(output) {
			t.Errorf("no line matches %s:\n%s", pattern, output)
		}
	}
}

func wantLogged(l *e2e.Lab, patterns ...string) {
	l.TB.Helper()
	wantLines(l.TB, e2e.Result{Stderr: l.Output()}, 0, patterns...)
}
