package pdp

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pmibox/pmibox/pdp/policy"
)

const (
	logSize    = 1000
	maxLogText = 1024 // callers choose the texts, so long ones are cut
)

// A LogEntry is the record of one decision. It leaves out the arguments and the
// environment, which may be confidential, although the reason may quote a
// malformed value.
type LogEntry struct {
	Time     time.Time     `json:"time"`
	Asker    string        `json:"asker"`
	Subject  string        `json:"subject"`
	Resource string        `json:"resource"`
	Action   string        `json:"action"`
	Effect   policy.Effect `json:"decision"`
	Reason   string        `json:"reason"`
}

// A log holds the latest decisions, in memory, and counts all of them.
type log struct {
	mu       sync.Mutex
	ring     [logSize]LogEntry
	total    int
	byEffect [policy.Indeterminate + 1]uint64
}

func (l *log) add(now time.Time, q *Question, d *Decision) {
	entry := LogEntry{now, truncate(q.Asker), truncate(q.Subject.String()), truncate(q.Resource), truncate(q.Action), d.Effect, truncate(d.Reason)}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ring[l.total%logSize] = entry
	l.total++
	l.byEffect[d.Effect]++
}

func truncate(text string) string {
	if len(text) > maxLogText {
		return strings.ToValidUTF8(text[:maxLogText], "") + "…"
	}
	return text
}

// Recent returns the last 1,000 decisions, the newest first.
func (p *PDP) Recent() []LogEntry {
	l := &p.log
	l.mu.Lock()
	defer l.mu.Unlock()
	next := l.total % logSize
	recent := append([]LogEntry{}, l.ring[next:min(l.total, logSize)]...)
	recent = append(recent, l.ring[:next]...)
	slices.Reverse(recent)
	return recent
}

// Count returns how many decisions have had the effect since the PDP was made.
func (p *PDP) Count(effect policy.Effect) uint64 {
	p.log.mu.Lock()
	defer p.log.mu.Unlock()
	return p.log.byEffect[effect]
}

// Validations returns how often, since the PDP was made, a subject's ACs were
// verified rather than found in the cache.
func (p *PDP) Validations() uint64 { return p.validations.Load() }
