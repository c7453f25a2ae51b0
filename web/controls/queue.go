package controls

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory/access"
)

// maxArmed bounds the faults of one queue, each of which may apply many times.
const maxArmed = 100

var errFull = &access.Refusal{Kind: access.Conflict,
	Err: errors.New("the limit of 100 armed faults is reached: give one a count, or run `pmibox lab clear`")}

// A fault is trouble that is wanted a number of times.
type fault[F any] interface {
	// withCount returns a copy that is wanted n times.
	withCount(n int) F
}

// A queue holds armed faults, the oldest first. The zero queue is empty.
type queue[F fault[F]] struct {
	length atomic.Int32 // of faults, for those who cannot afford the lock

	mu      sync.Mutex
	faults  []armed[F]
	cleared chan struct{} // shared by the activations since the last swap
}

type armed[F any] struct {
	fault F
	left  int
}

// An activation is one use of a fault.
type activation[F any] struct {
	armed[F]
	// cleared is closed when the queue is next cleared.
	cleared <-chan struct{}
}

// check returns how often a fault with this count applies, if it can be added.
func (q *queue[F]) check(count *int) (int, error) {
	switch {
	case q.length.Load() >= maxArmed:
		return 0, errFull
	case count == nil:
		return 1, nil
	case *count < 1:
		return 0, access.RefuseField("count", "the count is %d: give 1 or more", *count)
	}
	return *count, nil
}

func (q *queue[F]) add(f F, count int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.set(append(q.faults, armed[F]{f, count}))
}

// take uses up one activation of the oldest fault that matches.
func (q *queue[F]) take(matches func(F) bool) (taken activation[F], ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	i := slices.IndexFunc(q.faults, func(a armed[F]) bool { return matches(a.fault) })
	if i < 0 {
		return taken, false
	}
	if q.cleared == nil {
		q.cleared = make(chan struct{})
	}
	q.faults[i].left--
	if taken = (activation[F]{q.faults[i], q.cleared}); taken.left == 0 {
		q.set(slices.Delete(q.faults, i, i+1))
	}
	return taken, true
}

// list returns the faults, each with the count that it has left.
func (q *queue[F]) list() []F {
	q.mu.Lock()
	defer q.mu.Unlock()
	faults := make([]F, len(q.faults))
	for i, a := range q.faults {
		faults[i] = a.fault.withCount(a.left)
	}
	return faults
}

// swap replaces the faults, and ends the activations that are under way.
func (q *queue[F]) swap(faults []armed[F]) (old []armed[F]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.cleared != nil {
		close(q.cleared)
		q.cleared = nil
	}
	old = q.faults
	q.set(faults)
	return old
}

func (q *queue[F]) set(faults []armed[F]) {
	q.faults = faults
	q.length.Store(int32(len(faults)))
}
