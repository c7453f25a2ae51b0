package controls

import (
	"flag"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"": 0, "0s": 0, "250ms": 250 * time.Millisecond, "+1.5h": 90 * time.Minute,
		"7d": 7 * day, "-1d12h": -36 * time.Hour, "1y2d3m": year + 2*day + 3*time.Minute,
	} {
		if got, err := ParseDuration(text); err != nil || got != Duration(want) {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"5", "-", "d", "1d1y", "1d-1h", "1.5d", "1 day", "1mo", "--1h", "1h\n", "293y", "9999999d"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q is taken for %v", text, got)
		}
	}
}

func TestADurationReadsBackAsItIsPrinted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := Duration(rapid.Int64Min(-math.MaxInt64).Draw(t, "nanoseconds"))
		if back, err := ParseDuration(d.String()); err != nil || back != d {
			t.Fatalf("%d prints as %s, which is %d, %v", d, d, back, err)
		}
	})
}

func FuzzParseDuration(f *testing.F) {
	f.Add("-1y2d3h4m5.6s")
	f.Add("106751d23h")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := ParseDuration(text)
		if err != nil || d == math.MinInt64 { // which has no opposite to print
			return
		}
		if back, err := ParseDuration(d.String()); err != nil || back != d {
			t.Fatalf("%q prints as %s, which is %d, %v", text, d, back, err)
		}
	})
}
