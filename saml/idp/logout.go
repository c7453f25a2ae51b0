package idp

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/page"
)

// maxRedirects keeps a round below the 20 redirects after which browsers give up.
const maxRedirects = 12

// repostedQuery marks a request that our own page has posted once more.
const repostedQuery = "reposted"

// A logout is a browser's round of the providers of a login that has already ended.
type logout struct {
	remaining []*participant
	awaited   string // the entity ID that the browser was last sent to
	partial   bool
	redirects int // since the browser last saw a page

	// The provider that asked for it, if one did and can be answered.
	entityID, requestID string
	route               binding.Route
}

// ServeLogout is the Single Logout profile (SAML profiles section 4.4), through the browser.
func (s *Server) ServeLogout(w http.ResponseWriter, r *http.Request) {
	s.serveBrowser(w, r, (*browserRequest).logOut)
}

func (req *browserRequest) logOut() error {
	m, err := req.receive()
	switch {
	case req.values.Has(ticketField):
		return req.resumeLogout(req.values.Get(ticketField))
	case errors.Is(err, binding.ErrNoMessage):
		return req.logOutHere()
	case err != nil:
		return err
	case message.IsLogoutResponse(m.Element):
		return req.handleLogoutResponse(m)
	}
	return req.handleLogoutRequest(m)
}

func (req *browserRequest) logoutButton() page.Link {
	return page.Link{Label: "Log out everywhere", URL: req.local(LogoutPath)}
}

// logOutHere is a logout that the user begins with us.
func (req *browserRequest) logOutHere() error {
	session := req.session()
	if session == nil {
		return req.continueLogout(logout{})
	}
	if req.r.Method != http.MethodPost {
		page.Notice{Title: "Log out", Text: "You are logged in as " + session.Name().String() + ".", Button: req.logoutButton()}.Write(req.w, http.StatusOK)
		return nil
	}
	if err := req.checkOwnForm(); err != nil {
		return err
	}
	session.End()
	return req.continueLogout(logout{remaining: participantsOf(session).end("")})
}

func (req *browserRequest) handleLogoutRequest(m binding.Message) error {
	received, err := req.admitFrontChannel(m, message.KindLogout, LogoutPath)
	if err != nil {
		return err
	}
	request, err := message.ReadLogoutRequest(received.Request, received.element, req.now)
	if err != nil {
		return err
	}
	l := logout{entityID: received.from.EntityID, requestID: received.ID}
	l.route, _ = m.ReplyRoute(received.from.Logout)

	rosters := req.sessionsMeantBy(request, received.signed)
	if len(rosters) == 0 && req.config.SignIn.MayHideSession(req.r) && req.r.URL.RawQuery != repostedQuery {
		m.Repost(req.w, req.local(LogoutPath)+"?"+repostedQuery)
		return nil
	}
	if len(rosters) == 0 && req.session() != nil { // or the user would believe that they are logged out
		return req.finishLogout(l, message.Refuse(message.Requester, message.UnknownPrincipal,
			"the browser's login was not given to %s with the NameID %.200q and that SessionIndex", received.Issuer, request.Subject.Value))
	}
	for i, list := range rosters {
		if others := list.end(received.Issuer); i == 0 {
			l.remaining = others
		} else if len(others) > 0 { // they are another browser's
			l.partial = true
		}
	}
	return req.continueLogout(l)
}

// sessionsMeantBy returns the logins that request means. Anybody can write an unsigned
// one, which therefore must know a SessionIndex or come through the very browser.
func (req *browserRequest) sessionsMeantBy(request *message.LogoutRequest, signed bool) (rosters []*participantList) {
	meant := func(p *participant) bool {
		return p != nil && p.entityID == request.Issuer && p.list.knows(request.Issuer, request.Subject)
	}
	for _, index := range request.SessionIndexes {
		if p := req.participant(request.Issuer, index); meant(p) {
			rosters = append(rosters, p.list)
		}
	}
	switch session := req.session(); {
	case len(request.SessionIndexes) > 0:
	case session != nil && participantsOf(session).knows(request.Issuer, request.Subject):
		rosters = append(rosters, participantsOf(session))
	case signed && req.now.Sub(request.IssueInstant).Abs() <= signedWindow:
		for _, p := range req.participants.Values() {
			if meant(p) && p.list.session.Load().Time().Truncate(time.Second).Compare(request.IssueInstant) <= 0 {
				rosters = append(rosters, p.list)
			}
		}
	}
	return rosters
}

func (req *browserRequest) handleLogoutResponse(m binding.Message) error {
	claimed, err := message.ReadLogoutResponse(m.Element)
	if err != nil {
		return err
	}
	l, ok := req.logouts.Take(strings.TrimPrefix(claimed.InResponseTo, "_"))
	if !ok {
		return message.Denied("the LogoutResponse is InResponseTo %.60q, which is no logout under way", claimed.InResponseTo)
	}
	// One provider's failure does not spare the others.
	if err := req.checkLogoutResponse(m, l.awaited); err != nil {
		req.exchange.Refusal, l.partial = err.Error(), true
	}
	return req.continueLogout(l)
}

func (s *Server) checkLogoutResponse(m binding.Message, entityID string) error {
	sp, err := s.provider(entityID)
	if err != nil {
		return err
	}
	el, _, err := verified(m, sp)
	if err != nil {
		return err
	}
	switch response, err := message.ReadLogoutResponse(el); {
	case err != nil:
		return err
	case response.Issuer != entityID:
		return message.Denied("the LogoutResponse is from %.200q, and the request went to %q", response.Issuer, entityID)
	case response.Failure != nil:
		return response.Failure
	default:
		return s.checkDestination(response.Destination, LogoutPath)
	}
}

// continueLogout sends the browser to the next provider that it can reach, or concludes.
func (req *browserRequest) continueLogout(l logout) error {
	if l.redirects += 2; l.redirects > maxRedirects { // there, and back
		l.redirects = 0
		page.Relay(req.w, req.local(LogoutPath), []page.Field{{Name: ticketField, Value: req.logouts.Add(l, req.now.Add(pendingLifetime))}})
		return nil
	}
	for len(l.remaining) > 0 {
		p := l.remaining[0]
		l.remaining, l.awaited = l.remaining[1:], p.entityID
		route, reachable := req.logoutRoute(p.entityID)
		if !reachable {
			l.partial = true
			continue
		}
		request := message.LogoutRequest{
			Request: message.Request{Header: message.NewHeader(req.config.EntityID, req.now), Destination: route.URL},
			Subject: p.name, SessionIndexes: []string{p.index}, NotOnOrAfter: req.now.Add(assertionLifetime),
		}
		request.ID = "_" + req.logouts.Add(l, req.now.Add(pendingLifetime))
		return req.send(p.entityID, route, request.Element(), req.signer)
	}
	return req.finishLogout(l, nil)
}

func (req *browserRequest) resumeLogout(ticket string) error {
	l, ok := req.logouts.Take(ticket)
	if !ok {
		return message.Denied("this logout was finished already, or was left for more than %v", pendingLifetime)
	}
	return req.continueLogout(l)
}

func (s *Server) logoutRoute(entityID string) (binding.Route, bool) {
	if sp, err := s.provider(entityID); err == nil {
		return binding.RequestRoute(sp.Logout)
	}
	return binding.Route{}, false
}

// finishLogout tells whoever began the logout how it went.
func (req *browserRequest) finishLogout(l logout, failure *message.Status) error {
	if l.route.URL == "" {
		if failure != nil {
			return failure
		}
		page.LoggedOut(req.w, l.partial, page.Link{Label: "Applications", URL: req.local(SSOPath)})
		return nil
	}
	if failure != nil {
		req.exchange.Refusal = failure.Error()
	}
	response := message.LogoutResponse{Partial: l.partial, Response: message.Response{
		Header: message.NewHeader(req.config.EntityID, req.now), InResponseTo: l.requestID, Destination: l.route.URL, Failure: failure,
	}}
	return req.send(l.entityID, l.route, response.Element(), req.signer)
}
