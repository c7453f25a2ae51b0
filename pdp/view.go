package pdp

import (
	"errors"
	"fmt"
	"time"
)

// An edition is the basis that one version of the repository gives.
type edition struct {
	version uint64
	*basis
}

func (e *edition) holds(version uint64, now time.Time) bool {
	return e != nil && e.version == version && e.span.covers(now)
}

// A view is what the PDP knows at one moment. A question is answered from one view.
type view struct {
	pdp *PDP
	*edition
	now time.Time
}

// look returns a view that has every change acknowledged so far. It need not
// have a policy.
func (p *PDP) look() (view, error) {
	if v := (view{p, p.edition.Load(), p.config.Now()}); v.holds(p.config.Repository.Version(), v.now) {
		return v, nil
	}

	p.loading.Lock()
	defer p.loading.Unlock()
	// The version is read before what it stands for, which is thus no older.
	previous, version := p.edition.Load(), p.config.Repository.Version()
	if now := p.config.Now(); previous.holds(version, now) {
		return view{p, previous, now}, nil
	}
	published, err := p.config.Repository.Authorities()
	if err != nil {
		return view{}, unreadable(err)
	}
	// The clock is read last, or an ACRL signed meanwhile would be from the future.
	now, b := p.config.Now(), &basis{}
	if previous != nil {
		b = previous.basis
	}
	if !b.span.covers(now) || !b.published.Equal(published) {
		b = b.successor(published, now, p.config.Zone)
	}
	next := &edition{version, b}
	p.edition.Store(next)
	return view{p, next, now}, nil
}

// withPolicy is [PDP.look] for callers who can do nothing without a policy.
func (p *PDP) withPolicy() (view, error) {
	v, err := p.look()
	if err != nil {
		return view{}, err
	}
	return v, v.noPolicy
}

// Policy returns the policy in force, or why none is.
func (p *PDP) Policy() (*Policy, error) {
	v, err := p.withPolicy()
	if err != nil {
		return nil, err
	}
	return v.policy, nil
}

// Parse reads a policy as the PDP would if it were put in force.
func (p *PDP) Parse(document []byte) (*Policy, error) { return ParsePolicy(document, p.config.Zone) }

// ErrUnreadable marks a failure of the repository.
var ErrUnreadable = errors.New("the directory cannot be read")

func unreadable(err error) error { return fmt.Errorf("%w: %w", ErrUnreadable, err) }
