package measure

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// A Target is the ratios of pmibox's rate to its peer's that it must and should
// reach. Zero means none.
type Target struct {
	Must, Goal float64
	// Share says that the peer does only a part of the work, so that a ratio is
	// shown as a percentage.
	Share bool
}

// A Result is the figures of pmibox and then of its peers, for one kind of work.
type Result struct {
	Work   string
	Target Target
	Sides  []Figures
}

// rival returns the fastest peer.
func (r Result) rival() Figures {
	return slices.MaxFunc(r.Sides[1:], func(a, b Figures) int { return cmp.Compare(a.Rates.Median(), b.Rates.Median()) })
}

// ratios compares rates of the same round, which other load has hit alike.
func (r Result) ratios() Series {
	ratios := slices.Clone(r.Sides[0].Rates)
	for round, rate := range r.rival().Rates {
		ratios[round] /= rate
	}
	return ratios
}

func (t Target) verdict(ratio float64) string {
	switch {
	case t.Must == 0:
		return ""
	case ratio >= t.Goal:
		return "goal"
	case ratio >= t.Must:
		return "must"
	}
	return "**neither**"
}

// format rounds down, so that a miss never reads as the target.
func (t Target) format(ratio float64) string {
	down := func(steps float64) float64 { return math.Floor(ratio*steps+1e-9) / steps }
	switch {
	case ratio == 0 || math.IsNaN(ratio) || math.IsInf(ratio, 0): // the kernel counts CPU time in ticks
		return ""
	case t.Share:
		return fmt.Sprintf("%.0f%%", 100*down(100))
	case ratio >= 10:
		return fmt.Sprintf("%.0fx", down(1))
	}
	return fmt.Sprintf("%.2fx", down(100))
}

// WriteTables writes the rates and the costs, in Markdown.
func WriteTables(w io.Writer, results []Result) {
	writeHead(w, "Work", "pmibox, a second", "Beside", "Its rate", "Ratio", "Spread", "By CPU time", "Must", "Goal", "Meets")
	for _, r := range results {
		t, rival, ratios := r.Target, r.rival(), r.ratios()
		writeRow(w, r.Work, figure(r.Sides[0].Rates.Median()), rival.Name, figure(rival.Rates.Median()),
			"**"+t.format(ratios.Median())+"**", t.format(slices.Min(ratios))+" to "+t.format(slices.Max(ratios)),
			t.format(rival.CPU/r.Sides[0].CPU), t.format(t.Must), t.format(t.Goal), t.verdict(ratios.Median()))
	}
	fmt.Fprintln(w)
	writeHead(w, "Work", "Side", "A second", "Spread", "CPU for each", "Client's CPU", "p99", "Memory, own + mapped")
	for _, r := range results {
		work := r.Work
		for _, f := range r.Sides {
			writeRow(w, work, f.Name, figure(f.Rates.Median()), figure(slices.Min(f.Rates))+" to "+figure(slices.Max(f.Rates)),
				seconds(f.CPU), f.clientShare(), seconds(f.P99s.Median()), fmt.Sprintf("%d + %d MiB", f.Memory.Own>>20, f.Memory.Mapped>>20))
			work = ""
		}
	}
}

// clientShare is empty where there was no client to speak of.
func (f Figures) clientShare() string {
	if f.ClientCPU <= f.CPU/50 {
		return ""
	}
	return seconds(f.ClientCPU)
}

func writeHead(w io.Writer, headings ...string) {
	writeRow(w, headings...)
	fmt.Fprintln(w, strings.Repeat("|---", len(headings))+"|")
}

func writeRow(w io.Writer, cells ...string) { fmt.Fprintln(w, "|", strings.Join(cells, " | "), "|") }

// Count writes n with its thousands set apart.
func Count(n int) string { return message.NewPrinter(language.English).Sprint(n) }

// figure has three significant digits.
func figure(x float64) string {
	if x < 100 {
		return fmt.Sprintf("%.3g", x)
	}
	step := math.Pow10(int(math.Log10(x)) - 2)
	return Count(int(math.Round(x/step) * step))
}

func seconds(s float64) string {
	switch {
	case s < 1e-3:
		return figure(s*1e6) + " µs"
	case s < 1:
		return figure(s*1e3) + " ms"
	}
	return figure(s) + " s"
}
