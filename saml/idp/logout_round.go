package idp

import "github.com/pmibox/pmibox/directory/login"

// LogoutRound is for a logout that began at another front. It returns the address
// at which the browser is taken round the providers of sessions, or "" if they have
// none. The round ends at next, or if that is empty on a page, which warns if the
// logout is partial.
func (s *Server) LogoutRound(sessions []*login.Session, next string, partial bool) string {
	l := logout{next: next, partial: partial, fromElsewhere: true}
	for _, session := range sessions {
		providers, _ := participantsOf(session).end("") // the other front has told the rest
		l.remaining = append(l.remaining, providers...)
	}
	if len(l.remaining) == 0 {
		return ""
	}
	return s.local(LogoutPath) + "?" + ticketField + "=" + s.logouts.Add(l, s.config.Now().Add(pendingLifetime))
}
