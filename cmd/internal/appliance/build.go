package appliance

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/pmibox/pmibox/directory"
)

// version is set by the linker where the source has no history, as in the Dockerfile.
var version string

// A Build says what a pmibox was made from, and for what.
type Build struct {
	Version     string `json:"version"`
	Go          string `json:"go"`
	Platform    string `json:"platform"`
	StoreFormat int    `json:"storeFormat"`
}

// ThisBuild describes the running program.
func ThisBuild() Build {
	var recorded string // a tag or a commit, by the Go toolchain
	if info, ok := debug.ReadBuildInfo(); ok {
		recorded = info.Main.Version
	}
	return Build{cmp.Or(version, recorded, "(devel)"), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, directory.Format}
}

// String returns the build as lines of text.
func (b Build) String() string {
	return fmt.Sprintf("pmibox %s\nstore format %d\n%s %s\n", b.Version, b.StoreFormat, b.Go, b.Platform)
}
