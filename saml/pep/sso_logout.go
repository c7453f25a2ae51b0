package pep

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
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
	if _, reachable := binding.RequestRoute(s.idp.Logout); !reachable {
		page.LoggedOut(w, true, s.loginLink())
		return nil
	}
	// The session here may have ended before the login at the identity provider did.
	browser := s.browserCookie.Mark(w, r)
	if login == nil {
		return s.sendAuthnRequest(w, attempt{browser: browser, forLogout: true})
	}
	return s.sendLogoutRequest(w, login, "_"+s.logouts.Add(browser, s.config.Now().Add(loginTimeout)))
}

// sendLogoutRequest asks the identity provider to end login. The ID may be empty.
func (s *sso) sendLogoutRequest(w http.ResponseWriter, login *session, id string) error {
	route, _ := binding.RequestRoute(s.idp.Logout)
	request := message.LogoutRequest{
		Request: message.Request{Header: message.NewHeader(s.config.EntityID, s.config.Now()), Destination: route.URL},
		Subject: login.name, SessionIndexes: login.indexes,
	}
	request.ID = cmp.Or(id, request.ID)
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
	head, fault := message.ReadRequest(el, message.KindLogout)
	if head.Issuer == "" {
		return fault
	}
	if err := s.checkAddresses(head.Issuer, head.Destination, singleLogoutPath, true); err != nil {
		return err
	}
	if fault == nil {
		fault = s.endSessions(head, el)
	}
	// The identity provider is told of a fault in its request, so that its round goes on.
	status, hasStatus := errors.AsType[*message.Status](fault)
	route, reachable := m.ReplyRoute(s.idp.Logout)
	switch {
	case fault != nil && (!hasStatus || !reachable):
		return fault
	case !reachable:
		page.LoggedOut(w, false, s.loginLink())
		return nil
	}
	response := message.LogoutResponse{Response: message.Response{
		Header: message.NewHeader(s.config.EntityID, s.config.Now()), InResponseTo: head.ID, Destination: route.URL, Failure: status,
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
	// Anything short of success may mean that the browser has had another login there since ours began.
	partial := response.Partial || response.Failure != nil
	if browser, ok := s.logouts.Take(strings.TrimPrefix(response.InResponseTo, "_")); ok && partial {
		return s.sendAuthnRequest(w, attempt{browser: browser, forLogout: true, partial: true})
	}
	page.LoggedOut(w, partial, s.loginLink())
	return nil
}

// endSessions does what a signed LogoutRequest asks.
func (s *sso) endSessions(head message.Request, el *etree.Element) error {
	now := s.config.Now()
	if now.Sub(head.IssueInstant).Abs() > logoutWindow {
		return message.Denied("the request was issued at %s, more than %v from now", head.IssueInstant.Format(time.RFC3339), logoutWindow)
	}
	if err := s.replays.Use(head.Issuer, head.ID, head.IssueInstant.Add(logoutWindow), now); err != nil {
		return fmt.Errorf("the request %s is refused as a possible replay: %w", head.ID, err)
	}
	el, err := message.DecryptID(el, s.config.Certificate.PrivateKey, true)
	if err != nil {
		return err
	}
	request, err := message.ReadLogoutRequest(head, el, now)
	if err != nil {
		return err
	}
	isNamed := func(index string) bool { return slices.Contains(request.SessionIndexes, index) }
	s.sessions.DeleteFunc(func(login *session) bool {
		return login.name.Matches(request.Subject) && (len(request.SessionIndexes) == 0 || slices.ContainsFunc(login.indexes, isNamed))
	})
	return nil
}
