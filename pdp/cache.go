package pdp

import "sync"

const (
	maxHoldings  = 1 << 17
	maxResources = 1 << 15
	maxCacheKey  = 512 // callers choose the keys, so long ones are not kept
)

// A cache is a bounded map that is safe for concurrent use. The zero cache is empty.
type cache[V any] struct {
	mu     sync.RWMutex
	values map[string]V
}

func (c *cache[V]) get(key string) (V, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	value, ok := c.values[key]
	return value, ok
}

// put makes room for value, if the cache has limit others.
func (c *cache[V]) put(key string, value V, limit int) {
	if len(key) > maxCacheKey {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.values == nil {
		c.values = make(map[string]V)
	}
	if _, replaces := c.values[key]; !replaces && len(c.values) >= limit {
		for victim := range c.values { // a random one
			delete(c.values, victim)
			break
		}
	}
	c.values[key] = value
}
