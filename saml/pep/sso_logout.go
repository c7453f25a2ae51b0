package pep

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/page"
)

// logoutWindow is how far a LogoutRequest's IssueInstant may be from our clock.
const logoutWindow = 5 * time.Minute

func (s *sso) logoutButton() page.Link {
	return page.Link{Label: "Log out", URL: s.config.URL + LogoutPath}
}

// logOut ends the browser's session, and then has the identity provider end the others.
func (s *sso) logOut(w http.ResponseWriter, r *http.Request) error {
	if r.Method != http.MethodPost {
		page.Notice{Title: "Log out", Text: "This ends your login to every application that shares it.", Button: s.logoutButton()}.Write(w, http.StatusOK)
		return nil
	}
	if err := page.CheckForm(r, s.base); err != nil {
		return err
	}
	login := s.endSession(r)
	s.sessionCookie.Set(w, "")
	route, reachable := binding.RequestRoute(s.idp.Logout)
	if login == nil || !reachable {
		page.LoggedOut(w, true, s.loginLink())
		return nil
	}
	request := message.LogoutRequest{
		Request: message.Request{Header: message.NewHeader(s.config.EntityID, s.config.Now()), Destination: route.URL},
		Subject: login.name,
	}
	if login.index != "" {
		request.SessionIndexes = []string{login.index}
	}
	_, err := route.Send(w, request.Element(), s.signer)
	return err
}

// serveSingleLogout is the single logout service. It believes only what is signed.
func (s *sso) serveSingleLogout(w http.ResponseWriter, r *http.Request) error {
	values, err := binding.Parameters(w, r)
	if err != nil {
		return err
	}
	m, err := binding.Receive(r, values)
	if err != nil {
		return err
	}
	el, err := m.Verify(s.idp.Keys)
	if err != nil {
		return err
	}
	if message.IsLogoutResponse(el) {
		return s.reportLogout(w, el)
	}
	request, err := s.acceptLogoutRequest(el)
	if err != nil {
		return err
	}
	s.sessions.DeleteFunc(func(login *session) bool {
		return login.name.Matches(request.Subject) && (len(request.SessionIndexes) == 0 || slices.Contains(request.SessionIndexes, login.index))
	})
	route, reachable := m.ReplyRoute(s.idp.Logout)
	if !reachable {
		page.LoggedOut(w, false, s.loginLink())
		return nil
	}
	response := message.LogoutResponse{Response: message.Response{
		Header: message.NewHeader(s.config.EntityID, s.config.Now()), InResponseTo: request.ID, Destination: route.URL,
	}}
	_, err = route.Send(w, response.Element(), s.signer)
	return err
}

// reportLogout shows the user a LogoutResponse. Their session here ended before
// the LogoutRequest was sent.
func (s *sso) reportLogout(w http.ResponseWriter, el *etree.Element) error {
	response, err := message.ReadLogoutResponse(el)
	if err != nil {
		return err
	}
	if err := s.checkAddresses(response.Issuer, response.Destination, singleLogoutPath, true); err != nil {
		return err
	}
	page.LoggedOut(w, response.Partial || response.Failure != nil, s.loginLink())
	return nil
}

func (s *sso) acceptLogoutRequest(el *etree.Element) (*message.LogoutRequest, error) {
	head, err := message.ReadRequest(el, message.KindLogout)
	if err != nil {
		return nil, err
	}
	if err := s.checkAddresses(head.Issuer, head.Destination, singleLogoutPath, true); err != nil {
		return nil, err
	}
	now := s.config.Now()
	if now.Sub(head.IssueInstant).Abs() > logoutWindow {
		return nil, fmt.Errorf("the request was issued at %s, more than %v from now", head.IssueInstant.Format(time.RFC3339), logoutWindow)
	}
	if err := s.replays.Use(head.Issuer, head.ID, head.IssueInstant.Add(logoutWindow), now); err != nil {
		return nil, fmt.Errorf("the request %s is refused as a possible replay: %w", head.ID, err)
	}
	return message.ReadLogoutRequest(head, el, now)
}
