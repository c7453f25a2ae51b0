package pep

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"time"
)

// maxCachedPermits bounds the cache. When it is reached, the cache is emptied.
const maxCachedPermits = 2_000

// permitCache holds grants for [Protection.KeepPermits]. The zero value is empty.
type permitCache struct {
	mu     sync.Mutex
	grants map[permitKey]cachedPermit
}

// A permitKey is the hash of a login and a query.
type permitKey [sha256.Size]byte

type cachedPermit struct {
	grant Grant
	since time.Time
}

func permitKeyOf(id identity, q Query) permitKey {
	return sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %q %q %x", id.key, id.subject, q.Resource, q.Action, q.Arguments, q.Environment, q.Certificates))
}

// get returns a grant that is younger than age, or nil.
func (c *permitCache) get(key permitKey, now time.Time, age time.Duration) *Grant {
	c.mu.Lock()
	defer c.mu.Unlock()
	if found, ok := c.grants[key]; ok && !now.Before(found.since) && now.Sub(found.since) < age {
		return &found.grant
	}
	return nil
}

func (c *permitCache) put(key permitKey, now time.Time, grant Grant) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.grants == nil || len(c.grants) >= maxCachedPermits {
		c.grants = make(map[permitKey]cachedPermit)
	}
	c.grants[key] = cachedPermit{grant, now}
}
