package signin

import (
	"net/http"
	"slices"

	"github.com/pmibox/pmibox/directory/login"
)

// A Logout is what remains to be done after [Service.LogOut].
type Logout struct {
	// Round, unless it is empty, is where the browser must go, by GET or POST, so
	// that the SAML applications are told.
	Round string
	// Partial is set if an application could not be told over the back channel.
	Partial bool
}

// TellByBrowser gives s the way to start a logout's round of the SAML applications.
// It must come before any other use of s.
func (s *Service) TellByBrowser(round func(sessions []*login.Session, next string, partial bool) string) {
	s.round = round
}

// LogOut ends the browser's session and any others, and tells the applications that
// need no browser for it. Next, if not empty, is where the round is to end.
func (s *Service) LogOut(w http.ResponseWriter, r *http.Request, next string, others ...*login.Session) (l Logout) {
	sessions := slices.DeleteFunc(append(others, s.ConsoleSession(r), s.SSOSession(r)), func(session *login.Session) bool { return session == nil })
	for _, session := range sessions {
		l.Partial = !session.LogOut() || l.Partial
	}
	gone := consoleCookie(r, "")
	gone.MaxAge = -1
	http.SetCookie(w, gone)
	s.setSSOCookies(w, "")
	if s.round != nil {
		l.Round = s.round(sessions, next, l.Partial)
	}
	return l
}
