package remote

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
)

const (
	cacheBytes = 128 << 20
	// minCost also bounds the number of entries, at that of the PDP's subjects.
	minCost = 1 << 10
	// overhead is about what a reading takes beside its key and its certificates.
	overhead = 192
	// parsedPKC is about how many times its DER a parsed certificate takes.
	parsedPKC = 6
)

// A reading is an entry as a directory gave it.
type reading struct {
	entry      *pdp.Entry // nil if there is none
	began      time.Time
	mark       string // what that directory showed before
	refreshing atomic.Bool
}

func (r *reading) cost(key string) int {
	cost := len(key) + overhead
	if r.entry != nil {
		for _, der := range r.entry.ACs {
			cost += cap(der) + overhead/4
		}
		for _, pkc := range r.entry.PKCs {
			cost += parsedPKC * len(pkc.Raw)
		}
	}
	return max(cost, minCost)
}

// An entryCache holds readings up to cacheBytes. The zero cache is empty.
type entryCache struct {
	mu       sync.RWMutex
	readings map[string]*reading
	cost     int
}

func (c *entryCache) get(name dn.DN) *reading {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.readings[name.Key()]
}

func (c *entryCache) len() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.readings)
}

func (c *entryCache) put(name dn.DN, r *reading) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.readings == nil {
		c.readings = make(map[string]*reading)
	}
	key := strings.Clone(name.Key()) // without the text, which a caller can pad
	if old := c.readings[key]; old != nil {
		if old.began.After(r.began) {
			return
		}
		c.remove(key)
	}
	c.cost += r.cost(key)
	for victim := range c.readings { // random ones
		if c.cost <= cacheBytes {
			break
		}
		c.remove(victim)
	}
	c.readings[key] = r
}

func (c *entryCache) remove(key string) {
	c.cost -= c.readings[key].cost(key)
	delete(c.readings, key)
}
