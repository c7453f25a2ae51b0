package publisher

import (
	"maps"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

const (
	// maxRefused bounds the refusals that are remembered. A comparison finds the others again.
	maxRefused = 1000
	// longestWait is the most heartbeats between two tries of a refused entry.
	longestWait = 32
)

// A Refusal is an entry that the target does not take as it is.
type Refusal struct {
	Name   dn.DN     `json:"dn"`
	Reason string    `json:"reason"`
	Since  time.Time `json:"since"`

	wait, waited int // in heartbeats
}

// recordResult records whether the target accepted or refused a step about a name.
// It returns any other error, which ends the session.
func (p *Publisher) recordResult(name dn.DN, err error) error {
	switch {
	case err == nil:
		p.accepted(name)
	case isRefusal(err):
		p.refused(name, err)
	default:
		return err
	}
	return nil
}

func (p *Publisher) refused(name dn.DN, reason error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	state := &p.progress
	switch known := state.refused[name.Key()]; {
	case known != nil:
		known.Reason = reason.Error()
	case len(state.refused) >= maxRefused:
		state.moreRefused = true
	default:
		state.refused[name.Key()] = &Refusal{Name: name, Reason: reason.Error(), Since: p.Now(), wait: 1}
		p.Log.Warn("the publishing target refuses an entry", "dn", name, "reason", reason)
	}
}

func (p *Publisher) accepted(name dn.DN) {
	p.mu.Lock()
	defer p.mu.Unlock()
	state := &p.progress
	if state.refused[name.Key()] != nil && state.moreRefused { // the cause of the refusals that were not remembered may be gone too
		state.moreRefused = false
		state.requested++
		p.wakeup.raise()
	}
	delete(state.refused, name.Key())
}

// retry tries again, parents first, the refused entries that have waited long enough.
func (s *session) retry() error {
	for _, name := range s.dueForRetry() {
		if err := s.deliver(); err != nil {
			return err
		}
		if err := s.runStep(name, func() error { return s.reconcile(name) }); err != nil {
			return err
		}
	}
	return nil
}

func (p *Publisher) dueForRetry() (names []dn.DN) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(p.progress.refused)) {
		r := p.progress.refused[key]
		if r.waited++; r.waited >= r.wait {
			r.wait, r.waited = min(2*r.wait, longestWait), 0
			names = append(names, r.Name)
		}
	}
	return names
}
