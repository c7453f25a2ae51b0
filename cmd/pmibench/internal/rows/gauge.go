package rows

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
)

const (
	readingsPerQuarter = 30
	// shortestTrend is the least load after which growth is more than warming up.
	shortestTrend = time.Minute
	// Memory may rise by a share, since each revocation lengthens the ACRL.
	memoryTolerance = 0.1
	// Goroutines may differ by those of the requests under way.
	goroutineTolerance = 16
)

// A gauge reads pmibox's memory and goroutines.
type gauge struct {
	pid  int
	conn *lean.HTTP

	mebibytes, goroutines measure.Series // under load
	before, after         float64        // goroutines without it
}

func newGauge(ctx context.Context, own *child.Process) (g *gauge, err error) {
	g = &gauge{pid: own.PID()}
	if g.conn, err = lean.DialHTTP(ctx, own.URLs.HTTP, nil); err != nil {
		return nil, err
	}
	g.before, err = g.countGoroutines()
	return g, err
}

func (g *gauge) countGoroutines() (float64, error) {
	metrics, err := g.conn.Do(lean.Request("GET /metrics", nil))
	if err != nil {
		return 0, err
	}
	_, rest, _ := bytes.Cut(metrics, []byte("\ngo_goroutines "))
	count, _, _ := bytes.Cut(rest, []byte("\n"))
	return strconv.ParseFloat(string(count), 64)
}

func (g *gauge) watch(ctx context.Context, duration time.Duration) error {
	return repeat(ctx, 4*readingsPerQuarter, duration, func() error {
		goroutines, countErr := g.countGoroutines()
		memory, memoryErr := measure.MemoryOf(g.pid)
		g.goroutines, g.mebibytes = append(g.goroutines, goroutines), append(g.mebibytes, float64(memory.Own)/(1<<20))
		return errors.Join(countErr, memoryErr)
	})
}

// settle waits for the goroutines of the closed connections to end.
func (g *gauge) settle(ctx context.Context) (err error) {
	for range 100 {
		if err := pause(ctx, 100*time.Millisecond); err != nil {
			return err
		}
		if g.after, err = g.countGoroutines(); err != nil || g.after <= g.before+goroutineTolerance {
			return err
		}
	}
	return fmt.Errorf("%.0f goroutines are left after the load, and there were %.0f before it", g.after, g.before)
}

// quarters returns the median of each.
func quarters(readings measure.Series) (medians [4]float64) {
	for i := range medians {
		medians[i] = readings[i*readingsPerQuarter:][:readingsPerQuarter].Median()
	}
	return medians
}

// report writes the readings, and requires that the last quarter is level with
// the second. The first is for caches and buffers to fill.
func (g *gauge) report(out io.Writer, duration time.Duration) error {
	memory, goroutines := quarters(g.mebibytes), quarters(g.goroutines)
	fmt.Fprint(out, "| Median of the quarter | 1 | 2 | 3 | 4 |\n|---|---|---|---|---|\n")
	const row = "| %s | %.0f | %.0f | %.0f | %.0f |\n"
	fmt.Fprintf(out, row, "Own memory, MiB", memory[0], memory[1], memory[2], memory[3])
	fmt.Fprintf(out, row, "Goroutines", goroutines[0], goroutines[1], goroutines[2], goroutines[3])
	fmt.Fprintf(out, "\nThere were %.0f goroutines before the load, and %.0f after it.\n", g.before, g.after)
	switch {
	case duration < shortestTrend:
		fmt.Fprintln(out, "Under a minute is too short to tell growth from warming up.")
	case memory[3] > memory[1]*(1+memoryTolerance):
		return fmt.Errorf("memory grew from %.0f to %.0f MiB under an even load", memory[1], memory[3])
	case goroutines[3] > goroutines[1]+goroutineTolerance:
		return fmt.Errorf("goroutines grew from %.0f to %.0f under an even load", goroutines[1], goroutines[3])
	}
	return nil
}
