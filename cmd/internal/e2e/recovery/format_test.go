package recovery_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// The backup was taken of the store that is the fixture of format 1. Like that,
// it is never made anew: every later version must load this very file.
func TestABackupOfFormat1Loads(t *testing.T) {
	t.Parallel()
	store := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("../testdata/format-1.db.gz")))))))
	itsOwn := filepath.Dir(e2e.TempFile(t, "pmibox.db", store))
	e2e.Output(t, e2e.Pmibox(t, "store", "check", "--data", itsOwn))
	for _, data := range []string{itsOwn, t.TempDir()} {
		e2e.Output(t, e2e.Pmibox(t, "restore", "testdata/format-1.backup", "--data", data))
		l := serve(t, data)
		l.wantSound()
		must(l.bind(user1, "fixture"))
		if got := l.run("ac", "list", "--holder", "User1"); !strings.Contains(got, "official") {
			t.Errorf("the delegated AC is not among\n%s", got)
		}
	}
}
