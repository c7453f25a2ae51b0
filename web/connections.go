package web

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
)

const (
	maxConnections = 4096
	// maxTurnedAway are the connections over the limit that stay open just
	// long enough to be told so. Any more are closed without a word.
	maxTurnedAway = 256
)

// connections counts the open connections of an [http.Server].
type connections struct {
	mu     sync.Mutex
	states map[net.Conn]http.ConnState
}

type overLimitKey struct{}

func (c *connections) open() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.states)
}

// admit is the server's ConnContext.
func (c *connections) admit(ctx context.Context, conn net.Conn) context.Context {
	open := c.open()
	if open >= maxConnections+maxTurnedAway {
		conn.Close()
	}
	if open >= maxConnections {
		return context.WithValue(ctx, overLimitKey{}, true)
	}
	return ctx
}

// track is the server's ConnState.
func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.states == nil {
		c.states = make(map[net.Conn]http.ConnState)
	}
	if state == http.StateClosed || state == http.StateHijacked {
		delete(c.states, conn)
	} else {
		c.states[conn] = state
	}
}

// limit answers for next on a connection that came over the limit.
func (c *connections) limit(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Context().Value(overLimitKey{}) == nil {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Connection", "close")
		w.Header().Set("Retry-After", "1")
		http.Error(w, fmt.Sprintf("the limit of %d connections is reached: close some and try again", maxConnections), http.StatusServiceUnavailable)
	})
}

// closeSilent closes the connections that have not begun a request, such as
// those that browsers open in advance. Shutdown would wait seconds for them.
func (c *connections) closeSilent() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for conn, state := range c.states {
		if state == http.StateNew {
			conn.Close()
		}
	}
}
