package pdp

import "sync"

// DefaultMaxSubjects is [Config.MaxSubjects] if that is zero.
const DefaultMaxSubjects = 1 << 17

const (
	maxResources = 1 << 15
	maxCacheKey  = 512 // callers choose the keys, so long ones are not kept
)

// A cache is a bounded map that is safe for concurrent use. The zero cache is empty.
type cache[V weighted] struct {
	mu     sync.RWMutex
	values map[string]V
	weight int
}

// A weighted value counts as weight() values of the usual size. Its weight must not change.
type weighted interface{ weight() int }

func (c *cache[V]) get(key string) (V, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	value, ok := c.values[key]
	return value, ok
}

// put stores value, and evicts others until the total weight is at most limit.
func (c *cache[V]) put(key string, value V, limit int) {
	weight := value.weight()
	if len(key) > maxCacheKey || weight > limit {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.values == nil {
		c.values = make(map[string]V)
	}
	c.remove(key)
	for victim := range c.values { // a map is iterated in random order
		if c.weight+weight <= limit {
			break
		}
		c.remove(victim)
	}
	c.values[key], c.weight = value, c.weight+weight
}

func (c *cache[V]) remove(key string) {
	if value, ok := c.values[key]; ok {
		c.weight -= value.weight()
		delete(c.values, key)
	}
}
