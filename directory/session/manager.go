package session

import (
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/session/token"
)

// capacity is the most sessions of one manager. Beyond it the one that has
// gone unused for longest is forgotten.
const capacity = 20_000

// setback is how far the clock may be put back before a login that then lies in
// the future ends.
const setback = time.Minute

// A Manager keeps the sessions of one front, each with data of type T. They
// live in memory, so a restart ends them. It is safe for concurrent use.
type Manager[T any] struct {
	gate     *Gate
	now      func() time.Time
	lifetime time.Duration
	sessions *token.Table[*Session[T]]
}

// NewManager returns a manager whose sessions last for lifetime at most.
func NewManager[T any](gate *Gate, lifetime time.Duration) *Manager[T] {
	return newManager[T](gate, gate.config.Now, lifetime)
}

// NewRealTimeManager is [NewManager] for sessions that no move of the lab's clock ends.
func NewRealTimeManager[T any](gate *Gate, lifetime time.Duration) *Manager[T] {
	return newManager[T](gate, gate.config.RealNow, lifetime)
}

func newManager[T any](gate *Gate, now func() time.Time, lifetime time.Duration) *Manager[T] {
	return &Manager[T]{gate, now, lifetime, token.NewTable[*Session[T]](capacity, now)}
}

// A Session is a login that is remembered. It ends when it expires, when the
// user's entry is deleted or renamed or gets another password, and when the
// PKC that logged in is revoked.
type Session[T any] struct {
	Login
	Expires time.Time
	// Data is shared by the session's requests: guard it if it changes.
	Data T

	manager *Manager[T]
	started time.Time
	ended   atomic.Bool
	checked atomic.Uint64 // one more than the version of the store in which the login last held
}

// Start begins a session and returns its token, which is always a new one.
func (m *Manager[T]) Start(login Login, data T) (*Session[T], string) {
	now := m.now()
	s := &Session[T]{Login: login, Expires: now.Add(m.lifetime), Data: data, manager: m, started: now}
	if login.PKC != nil && login.PKC.NotAfter.Before(s.Expires) {
		s.Expires = login.PKC.NotAfter
	}
	return s, m.sessions.Add(s, s.Expires)
}

// Get returns the live session that has the token, or nil.
func (m *Manager[T]) Get(token string) *Session[T] {
	s, ok := m.sessions.Get(token)
	if ok && s.Live() {
		return s
	}
	m.sessions.Take(token)
	return nil
}

// Live reports whether the session has not ended. It reads the store only if
// that has changed since it last did.
func (s *Session[T]) Live() bool {
	gate, now := s.manager.gate, s.manager.now()
	version, current := gate.config.Store.Version()+1, now.Before(s.Expires) && s.started.Sub(now) <= setback
	if s.ended.Load() || !current || s.checked.Load() != version && !gate.holds(s.Login) {
		s.End()
		return false
	}
	s.checked.Store(version)
	return true
}

// End ends the session for good.
func (s *Session[T]) End() { s.ended.Store(true) }
