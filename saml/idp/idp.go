// Package idp is the appliance's side of SAML 2.0: the authentication,
// attribute and authorization services, single sign-on and logout for
// browsers, and the metadata of them all.
//
// The package is the appliance's own and makes no compatibility promise.
package idp

import (
	"cmp"
	"crypto/x509"
	"net/http"
	"net/url"
	"path"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/session"
	"github.com/pmibox/pmibox/directory/session/token"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
)

// The paths of the services.
const (
	MetadataPath       = "/saml/metadata"
	AuthenticationPath = "/saml/authn"
	AttributesPath     = metadata.AttributesPath
	AuthorizationPath  = metadata.AuthorizationPath
	SSOPath            = "/saml/sso"
	LogoutPath         = "/saml/slo"
)

const loginLifetime = 8 * time.Hour

// The capacities of the tables, beyond which the longest unused is forgotten.
const (
	maxWaiting      = 5_000 // orders, and logouts
	maxParticipants = 50_000
)

// Config is what a [Server] works with.
type Config struct {
	Entity

	Store    *directory.Store
	Registry *registry.Registry
	Nodes    *nodes.Registry
	Gate     *session.Gate
	// RequireTLS refuses a password that comes in the clear.
	RequireTLS bool
	// Identify returns the user whose valid PKC begins chain, or why none.
	Identify func(chain []*x509.Certificate) (dn.DN, error)
}

// A Server has the services as its methods. It is safe for concurrent use.
type Server struct {
	*responder
	config Config

	pseudonymSecret string

	browserURL                   *url.URL // the base of the services for browsers
	sessionCookie, browserCookie page.Cookie
	logins                       *session.Manager[loginData]
	participants                 *token.Table[*participant]
	orders                       *token.Table[order]
	logouts                      *token.Table[logout]
}

// New returns a server.
func New(config Config) (*Server, error) {
	s := &Server{
		config:       config,
		logins:       session.NewManager[loginData](config.Gate, loginLifetime),
		participants: token.NewTable[*participant](maxParticipants, config.Now),
		orders:       token.NewTable[order](maxWaiting, config.Now),
		logouts:      token.NewTable[logout](maxWaiting, config.Now),
	}
	replays, err := newReplays(config.Store, config.Restarted)
	if err != nil {
		return nil, err
	}
	if s.responder, err = newResponder(config.Entity, replays, s, s); err != nil {
		return nil, err
	}
	s.keep = config.Registry.Record
	if s.pseudonymSecret, err = keepSecret(config.Store, "persistent-names"); err != nil {
		return nil, err
	}
	base := config.PublicURL
	if config.RequireTLS {
		base = cmp.Or(config.PublicTLSURL, base)
	}
	if s.browserURL, err = url.Parse(base); err != nil {
		return nil, err
	}
	scope := *s.browserURL
	scope.Path += path.Dir(SSOPath)
	s.sessionCookie, s.browserCookie = page.NewCookie("sso", config.EntityID, &scope), page.NewCookie("browser", config.EntityID, &scope)
	return s, nil
}

func (s *Server) metadata(enrolled []*nodes.Node) []byte {
	byBrowser := func(path string) metadata.Endpoints { return metadata.ForBrowsers(s.browserURL.String() + path) }
	sso := s.service(metadata.Authentication, nameFormats, append(byBrowser(SSOPath), bySOAP(s.config.PublicTLSURL, AuthenticationPath)...))
	sso.Logout = byBrowser(LogoutPath)
	attributes, authorization := s.queryServices(nameFormats...)
	for _, node := range enrolled {
		authorization.Nodes = append(authorization.Nodes, metadata.Node{
			EntityID: node.EntityID, Keys: node.SAML,
			Attributes: bySOAP(node.PublicURL, AttributesPath), Authorization: bySOAP(node.PublicURL, AuthorizationPath),
		})
	}
	return metadata.Write(sso, attributes, authorization)
}

// Metadata returns the metadata of the appliance's own services, without the nodes.
func (s *Server) Metadata() []byte { return s.metadata(nil) }

// BrowserURL returns the base of the addresses that browsers are given.
func (s *Server) BrowserURL() string { return s.browserURL.String() }

// ServeMetadata answers with the metadata of all the services and the enrolled nodes.
func (s *Server) ServeMetadata(w http.ResponseWriter, _ *http.Request) {
	enrolled, err := s.config.Nodes.All()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	writeMetadata(w, s.metadata(enrolled))
}

func writeMetadata(w http.ResponseWriter, document []byte) {
	w.Header().Set("Content-Type", metadata.MediaType)
	_, _ = w.Write(document) // a failure means that the client has gone
}
