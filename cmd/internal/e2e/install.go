package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// Install builds pmibox as the image has it, with neither the race detector nor
// cgo, and returns its path. It is for a test in which the program's speed or
// memory matters. Others use [Pmibox].
func Install(tb testing.TB) string {
	tb.Helper()
	if output, err := install(); err != nil {
		tb.Fatalf("cannot build pmibox: %v\n%s", err, output)
	}
	return filepath.Join(installFolder, "pmibox")
}

// installFolder is made by the first [Install], and removed by [Main].
var installFolder string

var install = sync.OnceValues(func() (output []byte, err error) {
	if installFolder, err = os.MkdirTemp("", "pmibox"); err != nil {
		return nil, err
	}
	build := exec.Command("go", "install", "-trimpath", "github.com/pmibox/pmibox/cmd/pmibox")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+installFolder)
	return build.CombinedOutput()
})
