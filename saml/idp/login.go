package idp

import (
	"net"
	"net/http"
	"net/url"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
)

// session returns the browser's session, or nil.
func (req *browserRequest) session() *login.Session { return req.config.SignIn.SSOSession(req.r) }

// authenticate answers a pending login from the browser's session or its PKC, or else asks for a password.
func (req *browserRequest) authenticate(sp *registry.Provider, pending pendingLogin) error {
	if session := req.session(); session != nil && !pending.force && pending.contexts[req.methodOf(session)] != "" && req.isAbout(pending, session.Name()) {
		return req.sendAssertion(sp, pending, session)
	}
	var fault string
	if req.r.TLS != nil && pending.contexts[byPKC] != "" {
		session, err := req.config.SignIn.LogInByCertificate(req.w, req.r)
		if err == nil {
			return req.sendAssertion(sp, pending, session)
		}
		if len(req.r.TLS.PeerCertificates) > 0 || !req.takesPassword(pending) {
			fault = err.Error()
		}
	}
	if pending.passive {
		return req.sendFailure(sp, pending, message.Refuse(message.Responder, message.NoPassive, "the request is passive, and the user would have to log in"))
	}
	pending.browser = req.browserCookie.Mark(req.w, req.r)
	pending.ticket = req.savePending(pending)
	req.config.SignIn.ShowForm(req.w, req.prompt(sp, pending), fault)
	return nil
}

// isAbout reports whether user may be the subject of the answer to a pending login.
func (s *Server) isAbout(pending pendingLogin, user dn.DN) bool {
	if pending.subject == nil {
		return true
	}
	wanted, err := s.subjectOf(*pending.subject, pending.entityID)
	return err == nil && wanted.Equal(user)
}

// isProtected reports whether what a browser sends to an address is out of others'
// reach. As browsers do, it takes loopback to be.
func isProtected(address *url.URL) bool {
	host := address.Hostname()
	return address.Scheme == "https" || host == "localhost" || net.ParseIP(host).IsLoopback()
}

// passwordMethod returns what a password amounts to on a connection.
func (s *Server) passwordMethod(overTLS bool) method {
	if overTLS || isProtected(s.browserURL) {
		return byProtectedPassword
	}
	return byPassword
}

func (s *Server) methodOf(session *login.Session) method {
	if session.PKC() != nil {
		return byPKC
	}
	return s.passwordMethod(session.OverTLS)
}

func (req *browserRequest) takesPassword(pending pendingLogin) bool {
	return pending.contexts[req.passwordMethod(req.r.TLS != nil)] != "" && req.config.SignIn.TakesPasswords(req.r)
}

func (req *browserRequest) handleLoginForm(sp *registry.Provider, pending pendingLogin) error {
	if err := req.checkOwnForm(); err != nil {
		return err
	}
	switch {
	case !req.browserCookie.Bears(req.r, pending.browser):
		return message.Denied("the login form was given to another browser, or this one keeps no cookies")
	case !req.takesPassword(pending):
		return message.Denied("a password is not accepted for this login on this connection: use the HTTPS listener")
	}
	if session := req.config.SignIn.SubmitForm(req.w, req.r, req.prompt(sp, pending), req.values); session != nil {
		return req.sendAssertion(sp, pending, session)
	}
	return nil
}

// prompt says what the login page must offer for a pending login.
func (req *browserRequest) prompt(sp *registry.Provider, pending pendingLogin) login.Prompt {
	prompt := login.Prompt{Application: sp.Title(), Action: req.local(SSOPath), Ticket: pending.ticket, Password: req.takesPassword(pending)}
	if req.r.TLS == nil && req.config.PublicTLSURL != "" {
		switch secure := req.config.PublicTLSURL + ticketPath(pending.ticket); {
		case !prompt.Password && pending.contexts[byProtectedPassword] != "":
			prompt.SecureURL, prompt.SecureLabel = secure, "Continue over HTTPS"
		case pending.contexts[byPKC] != "":
			prompt.SecureURL, prompt.SecureLabel = secure, "Log in with a certificate"
		}
	}
	return prompt
}

// showApplications answers a browser that brings no request.
func (req *browserRequest) showApplications() error {
	providers, err := req.config.Registry.Summaries()
	if err != nil {
		return err
	}
	notice := page.Notice{Title: "Applications", Text: "You are not logged in."}
	if session := req.session(); session != nil {
		notice.Text, notice.Button = "You are logged in as "+session.Name().String()+".", req.logoutButton()
	}
	for _, sp := range providers {
		if sp.TakesLogins {
			notice.Links = append(notice.Links, page.Link{Label: sp.Title, URL: req.local(LaunchPath(sp.EntityID))})
		}
	}
	notice.Write(req.w, http.StatusOK)
	return nil
}
