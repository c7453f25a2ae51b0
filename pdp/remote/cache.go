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
	// minCost is the bytes that each of Config.MaxSubjects may take. A larger
	// entry counts as several.
	minCost = 1 << 10
	// overhead is about what a reading takes beside its key and its certificates.
	overhead = 192
)

// A reading is an entry as a directory gave it.
type reading struct {
	found      bool
	acs, pkcs  [][]byte // a parsed PKC would take several times as much
	began      time.Time
	mark       string // what that directory showed before
	refreshing atomic.Bool
}

func (r *reading) entry() *pdp.Entry {
	if !r.found {
		return nil
	}
	return &pdp.Entry{ACs: r.acs, PKCs: parsePKCs(r.pkcs), Unconfirmed: true}
}

func (r *reading) cost(key string) int {
	cost := len(key) + overhead
	for _, der := range slices.Concat(r.acs, r.pkcs) {
		cost += cap(der) + overhead/4
	}
	return max(cost, minCost)
}

// An entryCache holds readings up to a cost of limit, or else only the last.
type entryCache struct {
	limit int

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
		if c.cost <= c.limit {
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
