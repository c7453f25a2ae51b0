// Package publisher keeps an outside LDAP directory, the target, up to date
// with the entries of a store.
//
// The store's outbox says which entries have changed, and each is sent as it is at
// the time of sending. Changes go in order, except that revocation lists go first.
// Whenever the outbox may be incomplete, all entries are compared.
//
// The package is the appliance's own and makes no compatibility promise.
package publisher

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapclient"
)

const (
	// capacity bounds the outbox. If it overflows, a comparison finds the lost changes.
	capacity = 100_000
	// heartbeat is how soon an idle publisher notices that the target has gone.
	heartbeat = time.Second

	// The pauses between tries to connect.
	firstPause, longestPause = 50 * time.Millisecond, 2 * time.Second
)

// Config is what a [Publisher] works with.
type Config struct {
	Store  *directory.Store
	Target ldapclient.Server
	// ListHolders is a filter for the entries that may hold revocation lists.
	ListHolders string
	Now         func() time.Time
	Log         *slog.Logger
}

// A Publisher is safe for concurrent use.
type Publisher struct {
	Config
	wakeup  signal
	revoked signal // a revocation list has changed
	writes  atomic.Uint64

	mu       sync.Mutex
	progress progress
}

// New has the store keep an outbox from now on, as [directory.Store.KeepOutbox] says.
func New(config Config) *Publisher {
	p := &Publisher{Config: config, wakeup: make(signal, 1), revoked: make(signal, 1), progress: progress{refused: map[string]*Refusal{}}}
	config.Store.KeepOutbox(&directory.Outbox{
		Capacity: capacity, Written: p.wakeup.raise, Lost: p.Compare,
		UrgentAttribute: acrls, Urgent: p.revoked.raise,
	})
	return p
}

// A signal stays raised until it is received.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Run publishes until ctx ends. What is left in the outbox waits for the next run.
func (p *Publisher) Run(ctx context.Context) {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		began := time.Now()
		err := p.runSession(ctx)
		if ctx.Err() != nil {
			return
		}
		p.failed(err)
		if time.Since(began) > longestPause {
			pause = firstPause
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// A session publishes over one connection. It is for one goroutine.
type session struct {
	*Publisher
	target *connection
}

// runSession connects, and publishes until that fails.
func (p *Publisher) runSession(ctx context.Context) error {
	ctx, disconnect := context.WithCancel(ctx)
	defer disconnect()
	target, err := connect(ctx, p.Target)
	if err != nil {
		return err
	}
	s := &session{p, target}
	if err := s.checkSuffix(); err != nil {
		return err
	}
	// Either side may have changed while there was no connection.
	p.Compare()
	p.connected()
	if err := s.publishACRLs(); err != nil {
		return err
	}
	for tick := time.Tick(heartbeat); err == nil; {
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case <-tick:
			err = s.onHeartbeat()
		case <-p.wakeup:
			err = s.catchUp()
		}
	}
	return err
}

func (s *session) catchUp() error {
	if request, due := s.comparisonDue(); due {
		return s.compare(request)
	}
	return s.deliver()
}

// onHeartbeat checks that the target is still usable, and retries refused entries.
func (s *session) onHeartbeat() error {
	if err := s.checkSuffix(); err != nil {
		return err
	}
	return s.retry()
}

// checkSuffix fails if the target cannot hold any of our entries.
func (s *session) checkSuffix() error {
	suffix := s.Store.Suffix()
	theirs, err := s.target.read(suffix)
	if err == nil && theirs == nil {
		s.Compare()
		err = s.reconcile(suffix)
	}
	if isRefusal(err) {
		return fmt.Errorf("the target takes no entry %s, which must be the suffix of a writable database there: %w", suffix, err)
	}
	return err
}

// countWrite counts a write to the target if it succeeded, and returns err.
func (s *session) countWrite(err error) error {
	if err == nil {
		s.writes.Add(1)
	}
	return err
}
