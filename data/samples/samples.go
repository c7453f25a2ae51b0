// Package samples gives tests the certificates and policies that other software
// made. Those files are not part of the repository. They are in the folder that
// PMIBOX_SAMPLES names, or else in the default folder beside the clone.
//
// A test skips only if the variable is unset and the default folder does not
// exist. Any other failure to find a sample fails the test.
//
// The package is the appliance's own and makes no compatibility promise.
package samples

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

const (
	variable      = "PMIBOX_SAMPLES"
	defaultFolder = "../shared/samples" // relative to go.mod
)

// Path returns the path of a sample, given its name within the folder.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	paths := glob(tb, name)
	if paths == nil {
		tb.Skipf("there are no samples: set %s to their folder", variable)
	}
	return paths[0]
}

// Read returns the content of a sample.
func Read(tb testing.TB, name string) []byte {
	tb.Helper()
	return readFile(tb, Path(tb, name))
}

// Seed adds the samples that match the patterns to a fuzz target's corpus.
// Where a test would skip, the target runs without them.
func Seed(f *testing.F, patterns ...string) {
	f.Helper()
	for _, pattern := range patterns {
		for _, path := range glob(f, pattern) {
			f.Add(readFile(f, path))
		}
	}
}

// glob returns the paths of the samples that match pattern. It returns nil only
// if there is no folder of samples.
func glob(tb testing.TB, pattern string) []string {
	tb.Helper()
	folder := os.Getenv(variable)
	if folder == "" {
		folder = filepath.Join(moduleRoot(tb), defaultFolder)
		if _, err := os.Stat(folder); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
	}
	paths, err := fs.Glob(os.DirFS(folder), pattern)
	if err != nil || len(paths) == 0 {
		tb.Fatalf("there is no sample %s in %s: set %s to the absolute path of the samples", pattern, folder, variable)
	}
	for i, path := range paths {
		paths[i] = filepath.Join(folder, path)
	}
	return paths
}

// moduleRoot returns the nearest folder at or above the working directory that has a go.mod.
func moduleRoot(tb testing.TB) string {
	tb.Helper()
	folder, err := os.Getwd()
	for ; err == nil && folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder
		}
	}
	tb.Fatalf("the test does not run inside the module: set %s to the absolute path of the samples", variable)
	return ""
}

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return content
}
