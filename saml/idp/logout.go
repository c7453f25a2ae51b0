package idp

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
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

	// Another front has made it, and it has yet to begin. That front may want the
	// browser at next in the end.
	fromElsewhere bool
	next          string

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
	case req.r.URL.Query().Has(ticketField): // a relay page has posted to the address of [Server.LogoutRound]
		return req.resumeLogout(req.r.URL.Query().Get(ticketField))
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
	session := req.config.SignIn.AnySession(req.r)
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
	clientsTold := session.LogOut()
	providers, _ := participantsOf(session).end("")
	return req.beginLogout(logout{remaining: providers, partial: !clientsTold})
}

func (req *browserRequest) handleLogoutRequest(m binding.Message) error {
	received, err := req.admitFrontChannel(m, message.KindLogout, LogoutPath)
	if err != nil {
		return err
	}
	l := logout{entityID: received.from.EntityID, requestID: received.ID}
	l.route, _ = m.ReplyRoute(received.from.Logout)
	request, fault := message.ReadLogoutRequest(received.Request, received.element, req.now)
	if fault = cmp.Or(received.fault, fault); fault != nil {
		return req.finishLogout(l, message.StatusOf(fault))
	}
	if req.config.SignIn.MayHideSession(req.r) && req.r.URL.RawQuery != repostedQuery && len(req.loginsMeantBy(request, false)) == 0 {
		m.Repost(req.w, req.local(LogoutPath)+"?"+repostedQuery)
		return nil
	}
	// Anybody can write an unsigned request, which therefore must know a SessionIndex
	// or come through the very browser. An old signed one may be a replay.
	logins := req.loginsMeantBy(request, received.signed && req.now.Sub(request.IssueInstant).Abs() <= signedWindow)
	session := req.session()
	if session != nil {
		own := participantsOf(session)
		if slices.Contains(logins, own) || len(request.SessionIndexes) == 0 && own.knows(request.Issuer, request.Subject) {
			logins = slices.Insert(logins, 0, own)
		}
	}
	if len(logins) == 0 && session != nil { // or the user would believe that they are logged out
		return req.finishLogout(l, message.Refuse(message.Requester, message.UnknownPrincipal,
			"the browser's login was not given to %s with the NameID %.200q and that SessionIndex", received.Issuer, request.Subject.Value))
	}
	var elsewhere []*participant // in other browsers
	for i, list := range logins {
		others, clientsTold := list.end(received.Issuer)
		if l.partial = l.partial || !clientsTold; i == 0 {
			l.remaining = others
		} else {
			elsewhere = append(elsewhere, others...)
		}
	}
	told := req.logOutBySOAP(req.r, elsewhere)
	l.partial = l.partial || !told || req.session() != nil // the browser has had another login since
	return req.beginLogout(l)
}

// loginsMeantBy returns the logins that request names by their SessionIndex. Without
// one, a request that is proved to be its issuer's means all the logins that the
// subject then had to that provider (SAML core section 3.7.3.2).
func (s *Server) loginsMeantBy(request *message.LogoutRequest, proved bool) (logins []*participantList) {
	meant := func(p *participant) bool {
		return p != nil && p.entityID == request.Issuer && p.list.knows(request.Issuer, request.Subject)
	}
	for _, index := range request.SessionIndexes {
		if p := s.participant(request.Issuer, index); meant(p) {
			logins = append(logins, p.list)
		}
	}
	if proved && len(request.SessionIndexes) == 0 {
		for _, p := range s.participants.Values() {
			if meant(p) && p.list.session.Load().Time().Truncate(time.Second).Compare(request.IssueInstant) <= 0 {
				logins = append(logins, p.list)
			}
		}
	}
	return logins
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
	response, err := confirmation(el, sp)
	if err != nil {
		return err
	}
	return s.checkDestination(response.Destination, LogoutPath)
}

// confirmation returns the LogoutResponse in el, if it is a success in the name of sp.
func confirmation(el *etree.Element, sp *registry.Provider) (*message.LogoutResponse, error) {
	switch response, err := message.ReadLogoutResponse(el); {
	case err != nil:
		return nil, err
	case response.Issuer != sp.EntityID:
		return nil, message.Denied("the LogoutResponse is from %.200q, and the request went to %q", response.Issuer, sp.EntityID)
	case response.Failure != nil:
		return nil, response.Failure
	default:
		return response, nil
	}
}

// logOutDirectly takes the providers that match out of the browser's round, and tells them by SOAP.
func (req *browserRequest) logOutDirectly(l *logout, match func(*participant) bool) {
	var direct, rest []*participant
	for _, p := range l.remaining {
		if match(p) {
			direct = append(direct, p)
		} else {
			rest = append(rest, p)
		}
	}
	if l.remaining = rest; !req.logOutBySOAP(req.r, direct) {
		l.partial = true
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
		sp, route, reachable := req.logoutRoute(p.entityID)
		if !reachable {
			l.partial = true
			continue
		}
		head := message.Request{Header: message.NewHeader(req.config.EntityID, req.now), Destination: route.URL}
		head.ID = "_" + req.logouts.Add(l, req.now.Add(pendingLifetime))
		request, err := p.logoutRequest(sp, head)
		if err != nil {
			return err
		}
		return req.send(p.entityID, route, request, req.signer)
	}
	return req.finishLogout(l, nil)
}

func (req *browserRequest) resumeLogout(ticket string) error {
	l, ok := req.logouts.Take(ticket)
	if !ok {
		return message.Denied("this logout was finished already, or was left for more than %v", pendingLifetime)
	}
	if l.fromElsewhere {
		l.fromElsewhere = false
		return req.beginLogout(l)
	}
	req.skipDown(&l)
	return req.continueLogout(l)
}

// logoutRoute returns the way for a browser to a provider's logout, if there is one.
func (s *Server) logoutRoute(entityID string) (_ *registry.Provider, _ binding.Route, reachable bool) {
	sp, err := s.provider(entityID)
	if err != nil {
		return nil, binding.Route{}, false
	}
	route, reachable := binding.RequestRoute(sp.Logout)
	return sp, route, reachable
}

// logoutRequest returns the request that tells a participant to end its session.
func (p *participant) logoutRequest(sp *registry.Provider, head message.Request) (*etree.Element, error) {
	request := message.LogoutRequest{Request: head, Subject: p.name, SessionIndexes: []string{p.index}, NotOnOrAfter: head.IssueInstant.Add(assertionLifetime)}
	el := request.Element()
	if sp.Options.EncryptNameID == "" {
		return el, nil
	}
	return el, encryptName(el, sp)
}

// finishLogout tells whoever began the logout how it went.
func (req *browserRequest) finishLogout(l logout, failure *message.Status) error {
	if l.next != "" {
		page.Redirect(req.w, l.next)
		return nil
	}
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
