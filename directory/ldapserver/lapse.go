package ldapserver

import (
	"sync"

	"github.com/pmibox/pmibox/directory"
)

var errLapsed = &directory.Error{Code: directory.Unavailable,
	Message: "the directory's content was replaced, and this login has ended with it: connect and bind again"}

// logins knows who each bound connection has bound as.
type logins struct {
	mu sync.Mutex
	of map[*gate]directory.Identity
}

func (g *gate) setLogin(l login) {
	g.login = l
	logins := &g.server.logins
	logins.mu.Lock()
	defer logins.mu.Unlock()
	if l.Name.IsRoot() {
		delete(logins.of, g)
	} else {
		logins.of[g] = l.Identity
	}
}

// DisconnectLapsed ends each connection whose login has ended, for a caller who
// has replaced the store's content. A pool binds again when its connection
// closes, and would never notice that it had become anonymous.
func (s *Server) DisconnectLapsed() {
	s.logins.mu.Lock()
	defer s.logins.mu.Unlock()
	for g, then := range s.logins.of {
		if now, err := g.store.Identity(then.Name); err != nil || now.UUID != then.UUID {
			g.transport.interrupt()
		}
	}
}
