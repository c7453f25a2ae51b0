package password

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"runtime"
	"sync"
)

const (
	// remembered is how many right passwords a Checker remembers.
	remembered = 16384
	// MaxQueued bounds the slow work that runs or waits. Each piece holds a
	// connection, even one that its client has left, so a queue without an end
	// would in time leave no connection for anything else.
	MaxQueued = 1024
)

// A Checker does the slow work on passwords that clients ask for, and keeps it
// to half the cores so that no number of them starves the rest of the server.
//
// It remembers which passwords were right, as a MAC of password and hash under
// a key that exists only in this process. A changed hash is thus a new question.
type Checker struct {
	queue chan struct{}
	cores chan struct{}
	busy  error
	after func()
	key   []byte

	mu    sync.Mutex
	right map[[sha256.Size]byte]bool
}

// NewChecker returns a Checker that remembers nothing yet. It returns busy for
// work beyond [MaxQueued], and calls after, unless that is nil, after each slow hash.
func NewChecker(busy error, after func()) *Checker {
	return &Checker{
		queue: make(chan struct{}, MaxQueued),
		busy:  busy,
		after: after,
		cores: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)),
		key:   []byte(rand.Text()),
		right: make(map[[sha256.Size]byte]bool),
	}
}

func (c *Checker) afterHash() {
	if c.after != nil {
		c.after()
	}
}

// HashNow hashes a password without waiting in the queue.
func (c *Checker) HashNow(password []byte) []byte {
	defer c.afterHash()
	return []byte(Hash(password))
}

// MatchNow returns the one of hashes that password matches, or nil, without
// waiting in the queue.
func (c *Checker) MatchNow(hashes [][]byte, password []byte) []byte {
	for _, hashed := range hashes {
		v, err := parseStored(hashed)
		right := err == nil && v.matches(password)
		if v.slow {
			c.afterHash()
		}
		if right {
			return hashed
		}
	}
	return nil
}

// Hash waits for a free core, and hashes a password.
func (c *Checker) Hash(ctx context.Context, password []byte) (hashed []byte, err error) {
	err = c.runQueued(ctx, func() { hashed = []byte(Hash(password)) })
	return hashed, err
}

// Match returns the one of hashes that password matches, or nil. Failing takes
// at least one slow hash, so it does not tell whether there were any hashes.
func (c *Checker) Match(ctx context.Context, hashes [][]byte, password []byte) ([]byte, error) {
	for _, hashed := range hashes {
		if c.recalls(hashed, password) {
			return hashed, nil
		}
	}
	paid := false
	for _, hashed := range hashes {
		v, err := parseStored(hashed)
		if err != nil {
			continue
		}
		var right bool
		if !v.slow {
			right = v.matches(password)
		} else if err := c.runQueued(ctx, func() { right = v.matches(password) }); err != nil {
			return nil, err
		}
		if right {
			c.remember(hashed, password)
			return hashed, nil
		}
		paid = paid || v.slow
	}
	if paid {
		return nil, nil
	}
	_, err := c.Hash(ctx, password)
	return nil, err
}

func (c *Checker) runQueued(ctx context.Context, work func()) error {
	select {
	case c.queue <- struct{}{}:
		defer func() { <-c.queue }()
	default:
		return c.busy
	}
	select {
	case c.cores <- struct{}{}:
		defer func() { <-c.cores }()
		work()
		c.afterHash()
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Checker) recalls(hashed, password []byte) bool {
	tag := c.tag(hashed, password)
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.right[tag]
}

func (c *Checker) remember(hashed, password []byte) {
	tag := c.tag(hashed, password)
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.right) == remembered {
		for someone := range c.right {
			delete(c.right, someone)
			break
		}
	}
	c.right[tag] = true
}

func (c *Checker) tag(hashed, password []byte) [sha256.Size]byte {
	mac := hmac.New(sha256.New, c.key)
	fixedLength := sha256.Sum256(hashed)
	mac.Write(fixedLength[:])
	mac.Write(password)
	return [sha256.Size]byte(mac.Sum(nil))
}
