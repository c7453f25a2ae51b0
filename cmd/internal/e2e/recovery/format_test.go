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
	store := e2e.Must(io.ReadAll(e2e.Must(gzip.NewReader(bytes.NewReader(e2e.Must(os.ReadFile("../testdata/format-1.db.gz")))))))
	itsOwn := filepath.Dir(e2e.TempFile(t, "pmibox.db", store))
	e2e.Output(t, e2e.Pmibox(t, "store", "check", "--data", itsOwn))
	for _, data := range []string{itsOwn, t.TempDir()} {
		e2e.Output(t, e2e.Pmibox(t, "restore", "testdata/format-1.backup", "--data", data))
		l := e2e.NewLab(t, e2e.In(data))
		wantSound(l)
		e2e.Must(l.Bind(user1, "fixture"))
		if got := l.Pmibox("ac", "list", "--holder", "User1"); !strings.Contains(got, "official") {
			t.Errorf("the delegated AC is not among\n%s", got)
		}
	}
}
