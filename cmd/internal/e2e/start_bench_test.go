package e2e_test

import (
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// BenchmarkStart times the installed binary from its launch until it is ready,
// and reports the most memory that was resident at any time until then. The
// targets are absolute, so there is no peer.
func BenchmarkStart(b *testing.B) {
	pmibox := e2e.Install(b)
	measure := func(b *testing.B, data func() string) {
		var peak float64
		for b.Loop() {
			folder := data()
			a := e2e.Start(b, folder, e2e.Command(b, pmibox, e2e.ServeArgs(folder)...))
			b.StopTimer()
			peak = max(peak, a.PeakMiB())
			a.Stop()
			b.StartTimer()
		}
		b.ReportMetric(peak, "peak-MiB")
	}
	b.Run("first", func(b *testing.B) { measure(b, b.TempDir) })
	b.Run("restart", func(b *testing.B) {
		a := e2e.Serve(b)
		a.Stop()
		measure(b, func() string { return a.Data })
	})
}
