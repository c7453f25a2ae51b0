package ldapserver

import (
	"sync"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
)

var errLoginEnded = &directory.Error{Code: directory.Unavailable,
	Message: "the directory's content was replaced, and this login has ended with it: connect and bind again"}

// boundConns knows whom each bound connection has bound as.
type boundConns struct {
	mu         sync.Mutex
	principals map[*connection]*login.Principal
}

func (c *connection) setPrincipal(p *login.Principal) {
	c.principal = p
	bound := &c.server.bound
	bound.mu.Lock()
	defer bound.mu.Unlock()
	if p == login.Anonymous {
		delete(bound.principals, c)
	} else {
		bound.principals[c] = p
	}
}

// orAnonymous returns p while its login is good. A connection whose login has
// ended goes on as an anonymous one (RFC 4513 section 4).
func orAnonymous(p *login.Principal) *login.Principal {
	if p.Valid() {
		return p
	}
	return login.Anonymous
}

// limits returns the limits on the connection's next request.
func (c *connection) limits() protocol.Limits {
	if c.principal == login.Anonymous {
		return protocol.Anonymous
	}
	return protocol.Bound
}

// DisconnectEndedLogins closes each connection whose login has ended, for a
// caller who has replaced the store's content. A pool binds again when its
// connection closes, and would never notice that it had become anonymous.
func (s *Server) DisconnectEndedLogins() {
	s.bound.mu.Lock()
	defer s.bound.mu.Unlock()
	for c, p := range s.bound.principals {
		if !p.Valid() {
			c.transport.interrupt()
		}
	}
}
