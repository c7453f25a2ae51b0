// Package signin is the one login of browsers. Whoever logs in to the console
// is logged in for single sign-on too, and the other way round, and one logout
// ends both.
//
// A session has two cookies, because the two uses differ on purpose. That of
// single sign-on must come along from an application's site to either listener,
// and expires by the lab's clock. That of the console stays on its site and its
// listener, and expires by real time, so that whoever moves the clock is not
// logged out.
//
// The package is the appliance's own and makes no compatibility promise.
package signin

import (
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/saml/page"
)

const (
	// maxSessions is the most that are kept. Beyond it the one that has gone
	// unused for longest is forgotten.
	maxSessions = 20_000
	// consoleLifetime is how long a session opens the console, in real time.
	consoleLifetime = 12 * time.Hour
)

// Config is what a [Service] works with.
type Config struct {
	Authenticator *login.Authenticator
	// EntityID names the lab, and SSOURL is the address below which single
	// sign-on gets its cookie.
	EntityID, SSOURL string
	// RequireTLS refuses a password that comes in the clear.
	RequireTLS bool
	// Now is the lab's clock, and RealNow the one from which it may be moved away.
	Now, RealNow func() time.Time
	Log          *slog.Logger
}

// A Service logs browsers in and finds their sessions. It is safe for concurrent use.
type Service struct {
	config       Config
	ssoCookie    page.Cookie
	sso, console *token.Table[*login.Session]
}

// New returns a service without sessions.
func New(config Config) (*Service, error) {
	base, err := url.Parse(config.SSOURL)
	if err != nil {
		return nil, err
	}
	return &Service{
		config:    config,
		ssoCookie: page.NewCookie("sso", config.EntityID, base),
		sso:       token.NewTable[*login.Session](maxSessions, config.Now),
		console:   token.NewTable[*login.Session](maxSessions, config.RealNow),
	}, nil
}

// SSOSession returns the session that r brings for single sign-on, or nil.
func (s *Service) SSOSession(r *http.Request) *login.Session {
	if session, ok := s.sso.Get(s.ssoCookie.Get(r)); ok && session.ValidForSSO() {
		return session
	}
	return nil
}

// MayHideSession reports whether the browser may have a session that r does not
// show. Browsers leave the cookie out of another site's POST.
func (s *Service) MayHideSession(r *http.Request) bool {
	return r.Method == http.MethodPost && r.Header.Get("Origin") != "" && s.ssoCookie.Get(r) == ""
}

// ConsoleSession returns the session that r brings for the console, or nil.
func (s *Service) ConsoleSession(r *http.Request) *login.Session {
	cookie, err := r.Cookie(consoleCookie(r, "").Name)
	if err != nil {
		return nil
	}
	if session, ok := s.console.Get(cookie.Value); ok && session.Valid() {
		return session
	}
	return nil
}

// consoleCookie returns the console's cookie for the listener of r. Browsers
// share cookies between ports, so its name keeps the listeners and appliances of
// a host apart.
func consoleCookie(r *http.Request, token string) *http.Cookie {
	name := strings.TrimSuffix(page.ConsoleCookiePrefix+"-"+(&url.URL{Host: r.Host}).Port(), "-")
	if r.TLS != nil {
		name = "__Host-" + name
	}
	return &http.Cookie{Name: name, Value: token, Path: "/", HttpOnly: true, Secure: r.TLS != nil, SameSite: http.SameSiteStrictMode}
}

// start gives the browser a new session, with new tokens, in place of any that it has.
func (s *Service) start(w http.ResponseWriter, r *http.Request, p *login.Principal) *login.Session {
	session := login.NewSession(p, r.TLS != nil)
	for _, old := range []*login.Session{s.ConsoleSession(r), s.SSOSession(r)} {
		if old != nil {
			session.Replace(old)
		}
	}
	http.SetCookie(w, consoleCookie(r, s.console.Add(session, s.config.RealNow().Add(consoleLifetime))))
	s.ssoCookie.Set(w, s.sso.Add(session, session.SSOExpiry))
	return session
}

// LogOut ends the browser's session.
func (s *Service) LogOut(w http.ResponseWriter, r *http.Request) {
	for _, session := range []*login.Session{s.ConsoleSession(r), s.SSOSession(r)} {
		if session != nil {
			session.End()
		}
	}
	gone := consoleCookie(r, "")
	gone.MaxAge = -1
	http.SetCookie(w, gone)
	s.ssoCookie.Set(w, "")
}
