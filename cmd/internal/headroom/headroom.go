// Package headroom paces the garbage collector of a server whose live heap is
// small.
//
// By default Go collects whenever the heap has doubled. The entries lie outside
// the heap, so under load that is every few milliseconds, and takes a quarter
// of the processor. A larger GOGC would cost an idle lab memory, and multiply
// the peak of a large import. So a fixed amount is lent, and only while needed.
//
// The collector belongs to the whole process, so only a main program may use this
// package. A lab does not import it.
package headroom

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// room is the least garbage that a busy process makes between collections.
	room = 32 << 20
	// A process is busy from when two collections come within busyGap, until
	// two are further apart than quietGap. Go forces one every two minutes.
	busyGap  = 50 * time.Millisecond
	quietGap = time.Minute

	// A bulk load makes at most this much garbage between collections, or this
	// share of the heap if that is more.
	bulkRoom     = 64 << 20
	leastPercent = 20

	// These are the runtime's: its GOGC, and the heap that it assumes at least.
	usualPercent = 100
	leastHeap    = 4 << 20
)

// Enable paces the collector for the rest of the process, unless the user has
// done so with GOGC.
func Enable() { enable() }

var enable = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		new(pacer).awaitCollection()
	}
})

// bulkLoads counts the bulk loads under way.
var bulkLoads atomic.Int32

// BulkLoad is [Enable], and until done is called keeps the garbage small beside a
// large heap. It is for a transaction that fills the store, all of which is in
// memory until the commit. A memory limit would stall a larger load instead.
func BulkLoad() (done func()) {
	Enable()
	bulkLoads.Add(1)
	return func() { bulkLoads.Add(-1) }
}

// bulkPercent returns the GOGC during a bulk load.
func bulkPercent(live uint64) int {
	return min(max(int(100*bulkRoom/max(live, leastHeap)), leastPercent), usualPercent)
}

// Reclaim gives back the memory of an argon2 run. Left to itself, the collector
// lets three runs pile up, which doubles a small process. In a large one they
// matter little, and a collection would cost more than the hash.
func Reclaim() {
	const smallHeap = 32 << 20
	if liveHeap() < smallHeap {
		debug.FreeOSMemory()
	}
}

type pacer struct {
	collected time.Time
	busy      bool
}

// awaitCollection leaves a piece of garbage, whose cleanup marks the end of the
// next collection.
func (p *pacer) awaitCollection() {
	runtime.AddCleanup(new(pacer), func(p *pacer) {
		if live := liveHeap(); bulkLoads.Load() > 0 {
			debug.SetGCPercent(bulkPercent(live))
		} else {
			debug.SetGCPercent(p.next(time.Now(), live))
		}
		p.awaitCollection()
	}, p)
}

// next notes a collection, and returns the GOGC for the one after it.
func (p *pacer) next(now time.Time, live uint64) int {
	gap := now.Sub(p.collected)
	p.collected, p.busy = now, gap < busyGap || p.busy && gap <= quietGap
	if !p.busy {
		return usualPercent
	}
	return max(usualPercent, int(100*room/max(live, leastHeap)))
}

func liveHeap() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
