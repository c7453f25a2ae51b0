// Package buildinfo describes the running program.
package buildinfo

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/web"
)

// version is set by the linker where the source has no history, as in the Dockerfile.
var version string

// Info says what a pmibox was made from, and for what.
type Info struct {
	Version     string `json:"version"`
	Go          string `json:"go"`
	Platform    string `json:"platform"`
	StoreFormat int    `json:"storeFormat"`
}

// Read describes the running program.
func Read() Info {
	var recorded string // a tag or a commit, by the Go toolchain
	if info, ok := debug.ReadBuildInfo(); ok {
		recorded = info.Main.Version
	}
	return Info{cmp.Or(version, recorded, "(devel)"), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, recovery.Migrations.Format()}
}

// String returns the build as lines of text.
func (b Info) String() string {
	return fmt.Sprintf("pmibox %s\nstore format %d\n%s %s\n", b.Version, b.StoreFormat, b.Go, b.Platform)
}

// Metric returns the build as a Prometheus metric.
func (b Info) Metric() prometheus.Collector { return web.BuildMetric(b.Version, b.StoreFormat) }
