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

	"github.com/go-ldap/ldap/v3"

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

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// files are the contents of a folder's files, by name.
type files map[string]string

// clean returns those of testdata/seed.
func clean() files {
	all := files{}
	for _, path := range must(filepath.Glob("testdata/seed/*")) {
		all[filepath.Base(path)] = string(must(os.ReadFile(path)))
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
func (f files) saveIn(folder string) string {
	check(os.RemoveAll(folder))
	for name, content := range f {
		path := filepath.Join(folder, name)
		check(os.MkdirAll(filepath.Dir(path), 0o700))
		check(os.WriteFile(path, []byte(content), 0o600))
	}
	return folder
}

// check runs "seed check" within a folder of f, so that messages have bare names.
func (f files) check(t *testing.T, flags ...string) e2e.Result {
	t.Helper()
	cmd := e2e.Pmibox(t, append([]string{"seed", "check", ".", "--base-dn", suffix}, flags...)...)
	cmd.Dir = f.saveIn(t.TempDir())
	return e2e.Run(t, cmd)
}

type lab struct {
	*e2e.Appliance
	t    *testing.T
	seed string
}

func serve(t *testing.T, seed files, flags ...string) *lab {
	t.Helper()
	return serveFolder(t, t.TempDir(), seed.saveIn(t.TempDir()), flags...)
}

func serveFolder(t *testing.T, data, seed string, flags ...string) *lab {
	t.Helper()
	return &lab{e2e.ServeData(t, data, append([]string{"--base-dn", suffix, "--seed", seed}, flags...)...), t, seed}
}

func (l *lab) try(input string, args ...string) e2e.Result {
	l.t.Helper()
	cmd := e2e.Pmibox(l.t, append(args, "--data", l.Data)...)
	cmd.Stdin = strings.NewReader(input)
	return e2e.Run(l.t, cmd)
}

// run runs a command that must succeed, and returns its standard output.
func (l *lab) run(args ...string) string {
	l.t.Helper()
	return e2e.Output(l.t, e2e.Pmibox(l.t, append(args, "--data", l.Data)...))
}

func (l *lab) bind(name, password string) error {
	conn := must(ldap.DialURL(l.LDAP))
	defer func() { check(conn.Close()) }()
	return conn.Bind(name, password)
}

// mayFly returns the decision on the one action of the policy.
func (l *lab) mayFly(uid string) string {
	l.t.Helper()
	answer := l.try("", "decide", "--subject", uid, "--target", "https://roster.example.org/", "--action", "décoller")
	decision, _, _ := strings.Cut(answer.Stdout+answer.Stderr, "\n")
	return decision
}

// entries returns the lines of an export, unfolded, but for those that match
// without. Each begins with its entry's DN, and they are sorted.
func (l *lab) entries(without *regexp.Regexp) []string {
	l.t.Helper()
	var lines []string
	for entry := range strings.SplitSeq(strings.ReplaceAll(l.run("export"), "\n ", ""), "\n\n") {
		name, rest, _ := strings.Cut(entry, "\n")
		for line := range strings.Lines(rest) {
			if line = name + " " + strings.TrimSpace(line); !without.MatchString(line) {
				lines = append(lines, line)
			}
		}
	}
	return slices.Sorted(slices.Values(lines))
}

// fleeting matches what differs from one seeding of the same files to the next.
var fleeting = regexp.MustCompile(`Timestamp:|;binary:|\{ARGON2\}|ou=authorities\S+ entryUUID:`)

// state describes all that a seed decides.
func (l *lab) state() []string {
	l.t.Helper()
	roles := slices.Sorted(strings.Lines(l.run("export", "--roles")))
	return slices.Concat(l.entries(fleeting), roles, []string{l.run("sp", "list"), l.mayFly("ann")})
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
func wantLines(t *testing.T, got e2e.Result, code int, patterns ...string) {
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

func (l *lab) wantLogged(patterns ...string) {
	l.t.Helper()
	wantLines(l.t, e2e.Result{Stderr: l.Output()}, 0, patterns...)
}
