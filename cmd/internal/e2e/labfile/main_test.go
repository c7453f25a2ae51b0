// Package labfile_test tests lab.yaml as its users meet it.
package labfile_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

// folderOf writes files, given as pairs of path and content, into a new folder.
func folderOf(t *testing.T, files ...string) string {
	t.Helper()
	folder := t.TempDir()
	for file := range slices.Chunk(files, 2) {
		path := filepath.Join(folder, file[0])
		e2e.Check(t, os.MkdirAll(filepath.Dir(path), 0o755))
		e2e.Check(t, os.WriteFile(path, []byte(file[1]), 0o644))
	}
	return folder
}

func bank() string {
	return string(e2e.Must(os.ReadFile("testdata/bank/lab.yaml")))
}

// run runs pmibox in folder, and returns all that it printed. It must exit with code.
func run(t *testing.T, folder string, code int, args ...string) string {
	t.Helper()
	cmd := e2e.Pmibox(t, args...)
	cmd.Dir = folder
	output, _ := cmd.CombinedOutput()
	if got := cmd.ProcessState.ExitCode(); got != code {
		t.Fatalf("pmibox %q: exit code %d, want %d:\n%s", args, got, code, output)
	}
	return string(output)
}

// wantValues checks an attribute of an entry, as anybody reads it. The order does not count.
func wantValues(t *testing.T, url, name, attribute string, want ...string) {
	t.Helper()
	conn := e2e.Must(ldap.DialURL(url))
	defer conn.Close() //nolint:errcheck // it has only read
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: name, Filter: "(objectClass=*)", Attributes: []string{attribute}})
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	if got := found.Entries[0].GetAttributeValues(attribute); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("%s of %s: got %q, want %q", attribute, name, got, want)
	}
}
