package audit

import (
	"maps"
	"sync"

	"github.com/pmibox/pmibox/directory"
)

// A Tally counts the events of a trail by action. It reads each event once,
// unless the trail is replaced. The zero Tally is ready, for concurrent use too.
type Tally struct {
	mu     sync.Mutex
	head   string // the hash of the last event counted
	counts map[string]uint64
}

// Count returns the numbers for the trail that store has now.
func (t *Tally) Count(store *directory.Store) (map[string]uint64, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	err := store.View(t.catchUp)
	return maps.Clone(t.counts), err
}

// catchUp reads backward until it meets the head, which stands for all before it.
func (t *Tally) catchUp(tx *directory.Tx) error {
	head, counts := "", make(map[string]uint64)
	for event, err := range events.Backward(tx, "") {
		if err != nil {
			return err
		}
		if head == "" {
			head = event.Hash
		}
		if event.Hash == t.head {
			for action, n := range t.counts {
				counts[action] += n
			}
			break
		}
		counts[event.Action]++
	}
	t.head, t.counts = head, counts
	return nil
}
