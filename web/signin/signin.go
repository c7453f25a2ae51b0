// Package signin is the one login of browsers. Whoever logs in to the console
// is logged in for single sign-on too, by SAML and by OpenID Connect, and the
// other way round. One logout ends all three.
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
	"cmp"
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
	// EntityID names the lab, and BrowserURL is where browsers reach it.
	EntityID, BrowserURL string
	// SSOPaths are those below which single sign-on gets its cookie, at least one.
	// Browsers send a cookie to every port of a host, so it has no wider path.
	SSOPaths []string
	// RequireTLS refuses a password that comes in the clear.
	RequireTLS bool
	// Now is the lab's clock, and RealNow the one from which it may be moved away.
	Now, RealNow func() time.Time
	Log          *slog.Logger
}

// A Service logs browsers in and finds their sessions. It is safe for concurrent use.
type Service struct {
	config       Config
	ssoCookies   []page.Cookie // they differ only in their paths
	sso, console *token.Table[*login.Session]
	round        func(sessions []*login.Session, next string, partial bool) string
}

// New returns a service without sessions.
func New(config Config) (*Service, error) {
	s := &Service{
		config:  config,
		sso:     token.NewTable[*login.Session](maxSessions, config.Now),
		console: token.NewTable[*login.Session](maxSessions, config.RealNow),
	}
	for _, path := range config.SSOPaths {
		base, err := url.Parse(config.BrowserURL + path)
		if err != nil {
			return nil, err
		}
		s.ssoCookies = append(s.ssoCookies, page.NewCookie("sso", config.EntityID, base))
	}
	return s, nil
}

// SSOSession returns the session that r brings for single sign-on, or nil.
func (s *Service) SSOSession(r *http.Request) *login.Session {
	if session, ok := s.sso.Get(s.ssoToken(r)); ok && session.ValidForSSO() {
		return session
	}
	return nil
}

// AnySession returns the session that r brings for either use, or nil. One that
// has expired for single sign-on may still open the console.
func (s *Service) AnySession(r *http.Request) *login.Session {
	return cmp.Or(s.SSOSession(r), s.ConsoleSession(r))
}

// MayHideSession reports whether the browser may have a session that r does not
// show. Browsers leave the cookie out of another site's POST.
func (s *Service) MayHideSession(r *http.Request) bool {
	return r.Method == http.MethodPost && r.Header.Get("Origin") != "" && s.ssoToken(r) == ""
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
	s.setSSOCookies(w, s.sso.Add(session, session.SSOExpiry))
	return session
}

func (s *Service) setSSOCookies(w http.ResponseWriter, token string) {
	for _, cookie := range s.ssoCookies {
		cookie.Set(w, token)
	}
}

// ssoToken returns the token of single sign-on that r brings, or "".
func (s *Service) ssoToken(r *http.Request) string { return s.ssoCookies[0].Get(r) }
