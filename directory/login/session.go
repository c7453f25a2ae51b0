package login

import (
	"reflect"
	"slices"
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
	state      *sharedState
}

// A sharedState passes from a session to the one that replaces it, when a user
// proves themselves again.
type sharedState struct {
	latest atomic.Pointer[Session]
	fronts sync.Map // see [StateOf]

	mu       sync.Mutex
	onLogout []func() bool
}

// A sessionSet stands for all sessions since the last [Authenticator.EndSessions].
type sessionSet struct{ ended atomic.Bool }

// EndSessions ends the login of every browser, also for its requests under way.
func (a *Authenticator) EndSessions() { a.sessions.Swap(new(sessionSet)).ended.Store(true) }

// NewSession returns the session of a principal that has just been proved, and
// that nobody else has yet.
func NewSession(p *Principal, overTLS bool) *Session {
	if p.authenticator != nil {
		p.sessions = p.authenticator.sessions.Load()
	}
	s := &Session{Principal: p, OverTLS: overTLS, SSOExpiry: p.time.Add(ssoLifetime), state: new(sharedState)}
	s.state.latest.Store(s)
	if p.pkc != nil && p.pkc.NotAfter.Before(s.SSOExpiry) {
		s.SSOExpiry = p.pkc.NotAfter
	}
	return s
}

// Replace ends old, which the browser had before s. If both are of one user, s
// takes over what the fronts keep of it, and otherwise old is logged out. It must
// come before any other use of s.
func (s *Session) Replace(old *Session) {
	if !old.Name().Equal(s.Name()) {
		old.LogOut()
		return
	}
	s.state = old.state
	s.state.latest.Store(s)
	old.End()
}

// Latest returns the session that has taken over from s, or else s. What an
// application was given under s rests on that one.
func (s *Session) Latest() *Session { return s.state.latest.Load() }

// OnLogout has tell called when the user logs out. It is for telling an
// application without the browser's help, must return within seconds, and
// reports whether it succeeded.
func (s *Session) OnLogout(tell func() bool) {
	s.state.mu.Lock()
	defer s.state.mu.Unlock()
	s.state.onLogout = append(s.state.onLogout, tell)
}

// LogOut ends the session and its successor, and then calls the functions of
// [Session.OnLogout], all at once. It reports whether they all succeeded.
func (s *Session) LogOut() (allTold bool) {
	s.End()
	s.Latest().End()
	s.state.mu.Lock()
	all := s.state.onLogout
	s.state.onLogout = nil
	s.state.mu.Unlock()

	var group sync.WaitGroup
	told := make([]bool, len(all))
	for i, tell := range all {
		group.Go(func() { told[i] = tell() })
	}
	group.Wait()
	return !slices.Contains(told, false)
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
	state, _ := s.state.fronts.LoadOrStore(reflect.TypeFor[T](), new(T))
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
	// Hint is the name that the page suggests.
	Hint string
	// SecureURL, unless it is empty, leads to the same login over HTTPS.
	// SecureLabel says why the user should go there.
	SecureURL, SecureLabel string
}
