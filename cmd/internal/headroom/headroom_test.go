package headroom

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestRoomIsLentOnlyWhileBusy(t *testing.T) {
	const mib = 1 << 20
	var p pacer
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, step := range []struct {
		what    string
		after   time.Duration
		live    uint64
		percent int
	}{
		{"the first collection", 0, 3 * mib, 100},
		{"light use", time.Second, 3 * mib, 100},
		{"load", 10 * time.Millisecond, 3 * mib, 800},
		{"the same load, with more room", time.Second, 3 * mib, 800},
		{"a larger heap gets the same room", time.Second, 16 * mib, 200},
		{"a large heap has enough of its own", time.Millisecond, 300 * mib, 100},
		{"rest", 2 * time.Minute, 3 * mib, 100},
		{"light use again", time.Second, 3 * mib, 100},
	} {
		now = now.Add(step.after)
		if got := p.next(now, step.live); got != step.percent {
			t.Errorf("%s: GOGC is %d, want %d", step.what, got, step.percent)
		}
	}
}

func TestABulkLoadIsSparedGarbage(t *testing.T) {
	for mib, percent := range map[uint64]int{0: 100, 64: 100, 128: 50, 320: 20, 4000: 20} {
		if got := bulkPercent(mib << 20); got != percent {
			t.Errorf("GOGC is %d beside %d MiB, want %d", got, mib, percent)
		}
	}
}

func TestEnableFollowsTheCollector(t *testing.T) {
	t.Setenv("GOGC", "")
	Enable()
	percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	for range 10_000 {
		runtime.GC()
		if metrics.Read(percent); percent[0].Value.Uint64() == 800 {
			return
		}
	}
	t.Errorf("GOGC is %d after collections in quick succession, want 800", percent[0].Value.Uint64())
}
