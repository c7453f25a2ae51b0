package pep

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/replay"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/page"
)

// The paths below [Config.URL] that [PEP.Protect] answers itself.
const (
	// MetadataPath gives [PEP.Metadata].
	MetadataPath = "/saml/metadata"
	// LoginPath logs a browser in, and sends it on to the application's page in the parameter "to".
	LoginPath = "/saml/login"
	// LogoutPath, when a form is posted to it, logs the user out everywhere.
	LogoutPath = "/saml/logout"

	consumerPath     = "/saml/acs"
	singleLogoutPath = "/saml/slo"
)

const (
	// loginTimeout is how long a browser may stay at the identity provider.
	loginTimeout = 30 * time.Minute
	// clockSkew is how far the identity provider's clock may be ahead.
	clockSkew = 30 * time.Second

	// Beyond these limits, the least recently used entry is dropped.
	maxAttempts = 5_000
	maxSessions = 10_000
	// maxTarget bounds the URL that is stored in an attempt, which anybody can start.
	maxTarget = 4 << 10
)

// sso is the PEP as a service provider for browsers (SAML profiles section 4.1).
type sso struct {
	*PEP
	base     *url.URL
	idp      metadata.Service
	route    binding.Route // to the identity provider
	subject  subjectRule
	metadata []byte

	sessionCookie, browserCookie page.Cookie
	attempts                     *token.Table[attempt]
	sessions                     *token.Table[*session]
	// logouts are the LogoutRequests under way that name a session which may be stale.
	logouts *token.Table[page.Mark]
	replays replay.Cache
}

// An attempt is a login under way.
type attempt struct {
	browser page.Mark
	target  string   // the path and query that the browser wanted
	session *session // once the response is accepted
	// forLogout marks a passive login that only finds out what there is to log out of,
	// and partial says that a logout before it did not reach every application.
	forLogout, partial bool
}

func newSSO(p *PEP) (_ *sso, err error) {
	config := p.config
	if err := metadata.CheckLocation(config.URL); err != nil || strings.ContainsAny(config.URL, "?#") {
		return nil, fmt.Errorf("the application's URL %q is no base URL: give one such as https://app.example.org", config.URL)
	}
	if p.signer == nil {
		return nil, errors.New("single sign-on needs a certificate with an RSA or ECDSA key")
	}
	s := &sso{PEP: p, attempts: token.NewTable[attempt](maxAttempts, config.Now), sessions: token.NewTable[*session](maxSessions, config.Now)}
	s.logouts = token.NewTable[page.Mark](maxAttempts, config.Now)
	if s.base, err = url.Parse(config.URL); err != nil {
		return nil, err
	}
	if s.subject, err = parseSubjectRule(config.Subject); err != nil {
		return nil, err
	}
	if err := s.findIdentityProvider(); err != nil {
		return nil, err
	}
	s.sessionCookie, s.browserCookie = page.NewCookie("app", config.EntityID, s.base), page.NewCookie("browser", config.EntityID, s.base)
	s.metadata, err = s.writeMetadata()
	return s, err
}

func (s *sso) findIdentityProvider() (err error) {
	candidates := s.services
	if s.config.IdentityProvider != nil {
		if candidates, err = metadata.Read(s.config.IdentityProvider, metadata.Authentication); err != nil {
			return fmt.Errorf("the identity provider: %w", err)
		}
	}
	for _, service := range candidates {
		if route, ok := binding.RequestRoute(service.Endpoints); ok && service.Role == metadata.Authentication && len(service.Keys) > 0 {
			s.idp, s.route = service, route
			return nil
		}
	}
	return errors.New("the metadata has no identity provider with a signing key and a SingleSignOnService for browsers")
}

func (s *sso) writeMetadata() ([]byte, error) {
	certificate, err := x509.ParseCertificate(s.config.Certificate.Certificate[0])
	if err != nil {
		return nil, err
	}
	service := metadata.Service{
		EntityID: s.config.EntityID, Role: metadata.Consumer, Name: s.config.Name, Keys: []*x509.Certificate{certificate},
		Endpoints:     metadata.Endpoints{{Binding: metadata.POST, Location: s.config.URL + consumerPath, Index: "0"}},
		Logout:        metadata.ForBrowsers(s.config.URL + singleLogoutPath),
		SignsRequests: true,
	}
	if xmlenc.CanEncryptTo(certificate) {
		service.EncryptionKeys = service.Keys
	}
	if format := s.nameFormat(); format != "" {
		service.NameFormats = []string{format}
	}
	return metadata.Write(service), nil
}

// nameFormat asks for a DN, unless there is a rule to make one.
func (s *sso) nameFormat() string {
	if s.config.Subject == "" {
		return cmp.Or(s.config.NameIDFormat, message.NameX509)
	}
	return s.config.NameIDFormat
}

// Metadata returns the document that registers the PEP with an identity
// provider, or nil without [Config.URL].
func (p *PEP) Metadata() []byte {
	if p.sso == nil {
		return nil
	}
	return slices.Clone(p.sso.metadata)
}

// A browserHandler answers a browser, or returns why its request is refused.
type browserHandler func(http.ResponseWriter, *http.Request) error

// endpointAt returns what answers r if its path is one of ours, or nil.
func (s *sso) endpointAt(r *http.Request) browserHandler {
	switch path, below := strings.CutPrefix(r.URL.Path, s.base.Path); {
	case !below:
	case path == MetadataPath:
		return s.serveMetadata
	case path == LoginPath:
		return func(w http.ResponseWriter, r *http.Request) error { return s.startLogin(w, r, r.URL.Query().Get("to")) }
	case path == consumerPath:
		return s.serveACS
	case path == LogoutPath:
		return s.logOut
	case path == singleLogoutPath:
		return s.serveSingleLogout
	}
	return nil
}

func (s *sso) serve(w http.ResponseWriter, r *http.Request, log *slog.Logger, answer browserHandler) {
	if err := answer(w, r); err != nil {
		log.WarnContext(r.Context(), "SAML message refused", "path", r.URL.Path, "peer", r.RemoteAddr, "reason", err)
		page.Notice{Title: "The request is refused", Fault: err.Error(), Links: []page.Link{s.loginLink()}}.Write(w, http.StatusForbidden)
	}
}

func (s *sso) serveMetadata(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", metadata.MediaType)
	_, _ = w.Write(s.metadata) // a failure means that the client has gone
	return nil
}

func (s *sso) loginLink() page.Link { return page.Link{Label: "Log in", URL: s.config.URL + LoginPath} }

// challenge has the browser log in and come back. The response will arrive
// under our own host name, so a cookie for any other would be missed there.
func (s *sso) challenge(w http.ResponseWriter, r *http.Request) error {
	if r.Host != s.base.Host {
		page.Redirect(w, s.loginLink().URL+"?to="+url.QueryEscape(r.URL.RequestURI()))
		return nil
	}
	return s.startLogin(w, r, r.URL.RequestURI())
}

// startLogin sends the browser to the identity provider.
func (s *sso) startLogin(w http.ResponseWriter, r *http.Request, target string) error {
	return s.sendAuthnRequest(w, attempt{browser: s.browserCookie.Mark(w, r), target: s.ownTarget(target)})
}

func (s *sso) sendAuthnRequest(w http.ResponseWriter, a attempt) error {
	now := s.config.Now()
	request := message.AuthnRequest{
		Request:    message.Request{Header: message.NewHeader(s.config.EntityID, now), Destination: s.route.URL},
		NameFormat: s.nameFormat(), ConsumerURL: s.config.URL + consumerPath, ConsumerBinding: metadata.POST, IsPassive: a.forLogout,
	}
	request.ID = "_" + s.attempts.Add(a, now.Add(loginTimeout))
	_, err := s.route.Send(w, request.Element(), s.signer)
	return err
}

// ownTarget returns the path and query of address if it lies within the
// application, and otherwise the application's home page.
func (s *sso) ownTarget(address string) string {
	home := s.base.EscapedPath() + "/"
	u, err := url.Parse(address)
	if err != nil || u.Host != "" && u.Host != s.base.Host {
		return home
	}
	if target := u.RequestURI(); strings.HasPrefix(target, home) && len(target) <= maxTarget {
		return strings.Clone(target)
	}
	return home
}

// serveACS is the assertion consumer service.
func (s *sso) serveACS(w http.ResponseWriter, r *http.Request) error {
	values, err := binding.Parameters(w, r)
	if err != nil {
		return err
	}
	if r.Method != http.MethodPost {
		if a, ok := s.attempts.Take(values.Get("ticket")); ok && a.session != nil {
			return s.finishLogin(w, r, a)
		}
		return errors.New("no login is waiting here: a SAMLResponse must come by HTTP POST")
	}
	m, err := binding.Receive(r, values)
	if err != nil {
		return err
	}
	response, signed, err := s.readResponse(m)
	if err != nil {
		return err
	}
	requestID := strings.TrimPrefix(response.InResponseTo, "_")
	if response.Failure != nil {
		if a, _ := s.attempts.Get(requestID); a.forLogout { // NoPassive means that there is no login left
			page.LoggedOut(w, a.partial || response.Failure.Detail != message.NoPassive, s.loginLink())
			return nil
		}
		return fmt.Errorf("the identity provider says: %w", response.Failure)
	}
	login, err := s.acceptResponse(response, signed)
	if err != nil {
		return err
	}
	// An attacker can make a victim's browser post the attacker's own unsolicited
	// response. So such a response only starts a new login, which the identity
	// provider answers at once if the user is logged in there.
	if response.InResponseTo == "" {
		return s.startLogin(w, r, m.RelayState)
	}
	a, ok := s.attempts.Take(requestID)
	if !ok {
		return fmt.Errorf("the response is InResponseTo %.60q, which is no login under way", response.InResponseTo)
	}
	// A browser leaves our cookie out of another site's POST, but not out of the GET after it.
	if a.session = login; s.browserCookie.Get(r) == "" {
		page.Redirect(w, s.config.URL+consumerPath+"?ticket="+s.attempts.Add(a, s.config.Now().Add(time.Minute)))
		return nil
	}
	return s.finishLogin(w, r, a)
}

func (s *sso) finishLogin(w http.ResponseWriter, r *http.Request, a attempt) error {
	if !s.browserCookie.Bears(r, a.browser) {
		return errors.New("the login was begun in another browser, or this one keeps no cookies")
	}
	if a.forLogout {
		return s.sendLogoutRequest(w, a.session, "")
	}
	s.endSession(r)
	s.sessionCookie.Set(w, s.sessions.Add(a.session, a.session.expires))
	page.Redirect(w, s.base.Scheme+"://"+s.base.Host+a.target)
	return nil
}

// endSession returns the session that r's browser had, or nil.
func (s *sso) endSession(r *http.Request) *session {
	ended, _ := s.sessions.Take(s.sessionCookie.Get(r))
	return ended
}
