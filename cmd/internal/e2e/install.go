package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Install builds pmibox as the image has it, with neither the race detector nor
// cgo, and returns its path. It is for a test in which the program's speed or
// memory matters. Others use [Pmibox].
func Install(tb testing.TB) string {
	tb.Helper()
	bin := tb.TempDir()
	// Not a Command: with a cold cache this can take longer than those may.
	build := exec.CommandContext(tb.Context(), "go", "install", "-trimpath", "github.com/pmibox/pmibox/cmd/pmibox")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+bin)
	Output(tb, build)
	return filepath.Join(bin, "pmibox")
}
