// Package replay remembers which messages were already used, in bounded memory.
package replay

import (
	"crypto/sha256"
	"errors"
	"maps"
	"sync"
	"time"
)

// The refusals.
var (
	ErrReplayed = errors.New("it was used before: each needs a new ID")
	// ErrFull refuses new messages, since to forget an old one early would allow its replay.
	ErrFull = errors.New("too many recent messages to rule out a replay: try again shortly")
)

const (
	capacity      = 1 << 19 // about 25 MiB when full
	sweepInterval = 10 * time.Second
)

// A Cache is safe for concurrent use. The zero Cache is empty.
type Cache struct {
	mu      sync.Mutex
	expires map[[16]byte]int64 // Unix time, by a hash of issuer and ID
	swept   time.Time
}

// Use notes the message that issuer sent with the given ID. From expiry on,
// the caller must refuse it by its date.
func (c *Cache) Use(issuer, id string, expiry, now time.Time) error {
	hash := sha256.Sum256([]byte(issuer + "\x00" + id))
	key := [16]byte(hash[:])

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.expires == nil {
		c.expires = make(map[[16]byte]int64)
	}
	if now.Sub(c.swept).Abs() > sweepInterval {
		maps.DeleteFunc(c.expires, func(_ [16]byte, expires int64) bool { return expires < now.Unix() })
		c.swept = now
	}
	if _, seen := c.expires[key]; seen {
		return ErrReplayed
	}
	if len(c.expires) >= capacity {
		return ErrFull
	}
	c.expires[key] = expiry.Unix()
	return nil
}
