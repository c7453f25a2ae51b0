package directory

import (
	"context"
	"errors"
	"sync"
)

// A clientWrite is one write of a client that waits to be committed.
type clientWrite struct {
	caller  Caller
	apply   func(*Tx) error // may run twice
	changed []rowChange     // by apply, for the watchers

	err  error
	done chan struct{} // closed when err is final
}

type rowChange struct{ before, after row }

// A writeQueue lets the writes that arrive during one commit share the next,
// and so its syncs. A write that is alone is committed at once.
type writeQueue struct {
	committing chan struct{} // a lock, held by the goroutine that commits

	mu      sync.Mutex
	waiting []*clientWrite
}

func (q *writeQueue) push(w *clientWrite) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, w)
}

func (q *writeQueue) takeAll() []*clientWrite {
	q.mu.Lock()
	defer q.mu.Unlock()
	taken := q.waiting
	q.waiting = nil
	return taken
}

// write applies a client's write and returns once it is on disk or undone.
func (s *Store) write(ctx context.Context, caller Caller, apply func(*Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w := &clientWrite{caller: caller, apply: apply, err: errNotCommitted, done: make(chan struct{})}
	s.queue.push(w)
	select {
	case <-w.done:
	case s.queue.committing <- struct{}{}:
		s.commitWaiting()
	}
	return w.err
}

// errNotCommitted is what a write is left with if another in its transaction panics.
var errNotCommitted = errors.New("the change was not saved, because of a fault in the server: try it again")

func (s *Store) commitWaiting() {
	group := s.queue.takeAll()
	defer func() {
		for _, w := range group {
			close(w.done)
		}
		<-s.queue.committing
	}()
	if len(group) == 0 {
		return
	}
	if err := s.commit(group); err != nil && len(group) > 1 {
		for i := range group {
			_ = s.commit(group[i : i+1]) // each is left with its own outcome
		}
	}
}

// commit applies writes in one transaction, and gives each its outcome. A
// write that fails before it has changed anything does not harm the others.
func (s *Store) commit(writes []*clientWrite) error {
	outcomes := make([]error, len(writes))
	err := s.Update(func(tx *Tx) error {
		for i, w := range writes {
			written, deferred := tx.writes, len(tx.deferred)
			outcomes[i] = tx.applyWatched(w)
			if outcomes[i] != nil && (tx.writes != written || len(tx.deferred) != deferred) {
				return outcomes[i]
			}
		}
		return nil
	})
	for i, w := range writes {
		if err == nil {
			w.err = outcomes[i]
		} else if len(writes) == 1 {
			w.err = err
		}
	}
	return err
}

func (tx *Tx) applyWatched(w *clientWrite) error {
	if err := w.caller.Check(tx); err != nil {
		return err
	}
	tx.client, w.changed = w, nil
	err := w.apply(tx)
	tx.client = nil
	if err != nil || len(tx.store.watchers) == 0 {
		return err
	}
	stored := tx.store.everything()
	stored.derived = nil
	for _, c := range w.changed {
		change := Change{w.caller, tx.detach(c.before, stored), tx.detach(c.after, stored)}
		for _, watcher := range tx.store.watchers {
			if err := watcher(tx, change); err != nil {
				return err
			}
		}
	}
	return nil
}
