package login

import (
	"reflect"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// ssoLifetime is how long a session serves single sign-on, by the lab's clock.
	ssoLifetime = 8 * time.Hour
	// clockSetback is how far that clock may be put back before a session,
	// which then begins in the future, stops serving single sign-on.
	clockSetback = time.Minute
)

// A Session is the login of a browser, as the fronts share it. Package signin
// starts sessions and finds them by their cookies. They live in memory, so a
// restart ends them. A session is safe for concurrent use.
type Session struct {
	*Principal
	// OverTLS reports whether the proof came over TLS.
	OverTLS bool
	// SSOExpiry is when single sign-on stops taking the session, by the lab's clock.
	SSOExpiry time.Time

	ssoExpired atomic.Bool
	state      *sync.Map // see [StateOf]
}

// NewSession returns the session of a principal that has just been proved.
func NewSession(p *Principal, overTLS bool) *Session {
	s := &Session{Principal: p, OverTLS: overTLS, SSOExpiry: p.time.Add(ssoLifetime), state: new(sync.Map)}
	if p.pkc != nil && p.pkc.NotAfter.Before(s.SSOExpiry) {
		s.SSOExpiry = p.pkc.NotAfter
	}
	return s
}

// Replace ends old, which the browser had before s. If both are of one user, s
// takes over what the fronts keep of it. It must come before any other use of s.
func (s *Session) Replace(old *Session) {
	if old.Name().Equal(s.Name()) {
		s.state = old.state
	}
	old.End()
}

// ValidForSSO is [Principal.Valid] for single sign-on, which also goes by the
// lab's clock. Once it is false it stays so, wherever that clock is moved.
func (s *Session) ValidForSSO() bool {
	if now := s.authenticator.config.Now(); !now.Before(s.SSOExpiry) || s.time.Sub(now) > clockSetback {
		s.ssoExpired.Store(true)
	}
	return !s.ssoExpired.Load() && s.Valid()
}

// StateOf returns what a front keeps of a session, which is a zero T at first.
// Each front has a type of its own. The session's requests share the value.
func StateOf[T any](s *Session) *T {
	state, _ := s.state.LoadOrStore(reflect.TypeFor[T](), new(T))
	return state.(*T)
}

// A Prompt is what a protocol asks of the login page.
type Prompt struct {
	// Application is the title of the one that the user is on their way to.
	Application string
	// Action is where the form is posted, and Ticket its hidden field, by which
	// the protocol finds the request that is waiting.
	Action, Ticket string
	// Password says whether the page asks for one.
	Password bool
	// SecureURL, unless it is empty, leads to the same login over HTTPS.
	// SecureLabel says why the user should go there.
	SecureURL, SecureLabel string
}
