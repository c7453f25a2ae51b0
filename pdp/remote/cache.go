package remote

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
)

const (
	// minCost is the size in bytes that is allowed for each of Config.MaxSubjects. A
	// larger entry counts as several.
	minCost = 1 << 10
	// overhead is about the size of a cachedEntry without its key and its certificates.
	overhead = 192
)

// A cachedEntry is an entry as a directory returned it.
type cachedEntry struct {
	found      bool
	acs, pkcs  [][]byte // a parsed PKC would take several times as much
	readAt     time.Time
	changeID   string // that directory's change ID before the read
	refreshing atomic.Bool
}

func (e *cachedEntry) entry() *pdp.Entry {
	if !e.found {
		return nil
	}
	return &pdp.Entry{ACs: e.acs, PKCs: parsePKCs(e.pkcs), Unconfirmed: true}
}

func (e *cachedEntry) cost(key string) int {
	cost := len(key) + overhead
	for _, der := range slices.Concat(e.acs, e.pkcs) {
		cost += cap(der) + overhead/4
	}
	return max(cost, minCost)
}

// An entryCache holds entries up to a total cost of limit. It always keeps the
// entry that was put last, however large.
type entryCache struct {
	limit int

	mu      sync.RWMutex
	entries map[string]*cachedEntry
	cost    int
}

func (c *entryCache) get(name dn.DN) *cachedEntry {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[name.Key()]
}

func (c *entryCache) len() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.entries)
}

func (c *entryCache) put(name dn.DN, e *cachedEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = make(map[string]*cachedEntry)
	}
	key := strings.Clone(name.Key()) // the key shares memory with the DN's text, which a caller can pad
	if old := c.entries[key]; old != nil {
		if old.readAt.After(e.readAt) {
			return
		}
		c.remove(key)
	}
	c.cost += e.cost(key)
	for victim := range c.entries { // a map is iterated in random order
		if c.cost <= c.limit {
			break
		}
		c.remove(victim)
	}
	c.entries[key] = e
}

func (c *entryCache) remove(key string) {
	c.cost -= c.entries[key].cost(key)
	delete(c.entries, key)
}
