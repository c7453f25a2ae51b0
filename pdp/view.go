package pdp

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/pdp/internal/calendar"
)

// A snapshot is the trustState at one version of the repository.
type snapshot struct {
	version uint64
	*trustState
}

func (s *snapshot) isCurrent(version uint64, now time.Time) bool {
	return s != nil && s.version == version && s.validity.contains(now)
}

// A view is what the PDP knows at one moment. A question is answered from one view.
type view struct {
	pdp *PDP
	*snapshot
	now time.Time
	at  time.Time // the time that the question is about, if that is not now
}

// requestTime returns the time by which the policy and the periods of ACs are judged.
func (v view) requestTime() time.Time {
	if v.at.IsZero() {
		return v.now
	}
	return v.at
}

// currentView returns a view that has every change acknowledged so far. It may lack a policy.
func (p *PDP) currentView() (view, error) {
	if v := (view{pdp: p, snapshot: p.snapshot.Load(), now: p.config.Now()}); v.isCurrent(p.config.Repository.Version(), v.now) {
		return v, nil
	}

	p.loading.Lock()
	defer p.loading.Unlock()
	// The version is read before the data, so the data is at least that new.
	previous, version := p.snapshot.Load(), p.config.Repository.Version()
	if now := p.config.Now(); previous.isCurrent(version, now) {
		return view{pdp: p, snapshot: previous, now: now}, nil
	}
	published, err := p.config.Repository.Authorities()
	if err != nil {
		return view{}, unreadable(err)
	}
	// The clock is read last, or an ACRL signed meanwhile would be from the future.
	now, trust := p.config.Now(), &trustState{}
	if previous != nil {
		trust = previous.trustState
	}
	if !trust.validity.contains(now) || !trust.published.Equal(published) {
		trust = trust.reload(published, now, p.config.Zone)
	}
	next := &snapshot{version, trust}
	p.snapshot.Store(next)
	return view{pdp: p, snapshot: next, now: now}, nil
}

// viewWithPolicy is [PDP.currentView] for callers that need a policy. If there is
// none, the error says why.
func (p *PDP) viewWithPolicy() (view, error) {
	v, err := p.currentView()
	if err != nil {
		return view{}, err
	}
	return v, v.noPolicy
}

// Policy returns the policy in force, or why none is.
func (p *PDP) Policy() (*Policy, error) {
	v, err := p.viewWithPolicy()
	if err != nil {
		return nil, err
	}
	return v.policy, nil
}

// Parse reads a policy as the PDP would if it were put in force.
func (p *PDP) Parse(document []byte) (*Policy, error) { return ParsePolicy(document, p.config.Zone) }

// ParseTime reads a time for [Question.At]. One without a zone is in that of the policy.
func (p *PDP) ParseTime(text string) (time.Time, error) {
	return calendar.ParseTime(text, cmp.Or(p.config.Zone, time.UTC))
}

// ErrUnreadable marks a failure of the repository.
var ErrUnreadable = access.Refuse(access.Unavailable, "the directory cannot be read")

func unreadable(err error) error { return fmt.Errorf("%w: %w", ErrUnreadable, err) }
