package publisher

import (
	"maps"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory"
)

// A State sums up a [Status].
type State string

// The states, of which the first that applies is given.
const (
	Disconnected State = "disconnected" // the target cannot be used
	Comparing    State = "comparing"
	Behind       State = "behind"     // the outbox has notices
	Incomplete   State = "incomplete" // the target refuses something
	Level        State = "level"
)

// States lists them all.
var States = []State{Disconnected, Comparing, Behind, Incomplete, Level}

// A Status says how far the target is from the store.
type Status struct {
	Target string `json:"target"`
	State  State  `json:"state"`
	// Error is why the target cannot be used.
	Error string `json:"error,omitempty"`
	// Pending counts the changes in the outbox, and LagSeconds is the age of the oldest.
	Pending    int     `json:"pending"`
	LagSeconds float64 `json:"lagSeconds"`
	// Writes counts the writes that the target has accepted since the start.
	Writes uint64 `json:"writes"`
	// Refused lists at most 1,000 of the entries that the target refuses, parents first.
	Refused []Refusal `json:"refused"`
	// Comparison is the last comparison that was completed.
	Comparison *Comparison `json:"comparison,omitempty"`
}

// Lag returns LagSeconds for people to read.
func (s Status) Lag() time.Duration {
	return time.Duration(s.LagSeconds * float64(time.Second)).Round(time.Millisecond)
}

// Settled reports whether everything has been sent, whether or not the target accepted it.
func (s Status) Settled() bool { return s.State == Level || s.State == Incomplete }

// A Comparison is one pass over all entries on both sides.
type Comparison struct {
	Started  time.Time `json:"started"`
	Finished time.Time `json:"finished"`
	// Entries counts the store's entries. Differing counts the entries that the target
	// had wrong, lacked, or should no longer have.
	Entries   int `json:"entries"`
	Differing int `json:"differing"`
	// Error is why the target may still have entries that the store does not.
	Error string `json:"error,omitempty"`
}

// progress is what a publisher knows beside the outbox. None of it has to
// outlast the process, since each start begins with a comparison.
type progress struct {
	connected bool
	failure   string

	requested, answered uint64 // count the requests for a comparison
	comparison          *Comparison

	refused     map[string]*Refusal // by the key of the name
	moreRefused bool
}

// Status returns the current status.
func (p *Publisher) Status() (Status, error) {
	status := Status{Target: p.Target.URL, Refused: []Refusal{}}
	err := p.Store.View(func(tx *directory.Tx) error {
		oldest, total, err := tx.Notices(1)
		if status.Pending = total; total > 0 {
			status.LagSeconds = max(p.Now().Sub(oldest[0].Time), 0).Seconds()
		}
		return err
	})
	p.mu.Lock()
	defer p.mu.Unlock()
	state := &p.progress
	status.Error, status.Comparison, status.Writes = state.failure, state.comparison, p.writes.Load()
	for _, key := range slices.Sorted(maps.Keys(state.refused)) {
		status.Refused = append(status.Refused, *state.refused[key])
	}
	switch {
	case !state.connected:
		status.State = Disconnected
	case state.requested != state.answered:
		status.State = Comparing
	case status.Pending > 0:
		status.State = Behind
	case len(state.refused) > 0 || state.comparison.Error != "":
		status.State = Incomplete
	default:
		status.State = Level
	}
	return status, err
}

// Compare asks for a comparison that begins after this call.
func (p *Publisher) Compare() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.progress.requested++
	p.wakeup.raise()
}

func (p *Publisher) comparisonDue() (request uint64, due bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.progress.requested, p.progress.requested != p.progress.answered
}

func (p *Publisher) compared(request uint64, result Comparison) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.progress.answered, p.progress.comparison = request, &result
	p.Log.Info("compared the publishing target", "entries", result.Entries, "differing", result.Differing, "refused", len(p.progress.refused))
	if result.Error != "" {
		p.Log.Warn("the publishing target may keep deleted entries", "error", result.Error)
	}
}

func (p *Publisher) connected() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.progress.connected, p.progress.failure = true, ""
	p.Log.Info("publishing", "target", p.Target.URL)
}

// failed logs an outage once, and again if its cause changes.
func (p *Publisher) failed(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.progress.failure != err.Error() {
		p.Log.Warn("cannot publish, and will keep trying", "target", p.Target.URL, "error", err)
	}
	p.progress.connected, p.progress.failure = false, err.Error()
}
