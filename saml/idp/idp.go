// Package idp is the appliance's side of SAML 2.0: the authentication,
// attribute and authorization services, single sign-on and logout for
// browsers, and the metadata of them all.
//
// The package is the appliance's own and makes no compatibility promise.
package idp

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"log/slog"
	"net/http"
	"net/url"
	"path"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/session"
	"github.com/pmibox/pmibox/directory/session/token"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
)

// The paths of the services.
const (
	MetadataPath       = "/saml/metadata"
	AuthenticationPath = "/saml/authn"
	AttributesPath     = "/saml/attributes"
	AuthorizationPath  = "/saml/authz"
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
	EntityID string
	// PublicURL and PublicTLSURL are the bases of the services' addresses.
	// Without the second there is no authentication by PKC.
	PublicURL, PublicTLSURL string
	// OtherURLs are further bases under which a request may address them.
	OtherURLs []string

	Certificate *x509.Certificate
	Key         crypto.Signer

	Store    *directory.Store
	Registry *registry.Registry
	PDP      *pdp.PDP
	Gate     *session.Gate
	// RequireTLS refuses a password that comes in the clear.
	RequireTLS bool
	// Identify returns the user whose valid PKC begins chain, or why none.
	Identify func(chain []*x509.Certificate) (dn.DN, error)
	// NextFlaw, unless it is nil, is asked about each assertion for an entity.
	NextFlaw func(entityID string, kind Kind) Flaw

	Now func() time.Time
	// RealNow, unless it is nil, is the clock from which Now may be moved away.
	RealNow func() time.Time
	// Restarted is when the process took over from an earlier one, whose
	// memory of signed requests is lost. It is zero on a first start.
	Restarted time.Time
	Log       *slog.Logger
}

// A Server has the services as its methods. It is safe for concurrent use.
type Server struct {
	config   Config
	signer   *xmlsig.Signer
	metadata []byte
	replays  *replays

	pseudonymSecret string

	browserURL                   *url.URL // the base of the services for browsers
	sessionCookie, browserCookie page.Cookie
	logins                       *session.Manager[loginData]
	participants                 *token.Table[*participant]
	orders                       *token.Table[order]
	logouts                      *token.Table[logout]
}

// New returns a server.
func New(config Config) (_ *Server, err error) {
	s := &Server{
		config:       config,
		logins:       session.NewManager[loginData](config.Gate, loginLifetime),
		participants: token.NewTable[*participant](maxParticipants, config.Now),
		orders:       token.NewTable[order](maxWaiting, config.Now),
		logouts:      token.NewTable[logout](maxWaiting, config.Now),
	}
	if s.signer, err = xmlsig.NewSigner(config.Key, config.Certificate.Raw); err != nil {
		return nil, err
	}
	if s.replays, err = newReplays(config.Store, config.Restarted); err != nil {
		return nil, err
	}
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
	s.metadata = metadata.Write(s.services()...)
	return s, nil
}

func (s *Server) services() []metadata.Service {
	service := func(role metadata.Role, endpoints metadata.Endpoints) metadata.Service {
		return metadata.Service{
			EntityID: s.config.EntityID, Role: role, Keys: []*x509.Certificate{s.config.Certificate}, NameFormats: nameFormats, Endpoints: endpoints,
		}
	}
	byBrowser := func(path string) metadata.Endpoints { return metadata.ForBrowsers(s.browserURL.String() + path) }
	bySOAP := func(path string) metadata.Endpoints {
		return metadata.Endpoints{{Binding: metadata.SOAP, Location: cmp.Or(s.config.PublicTLSURL, s.config.PublicURL) + path}}
	}
	sso := service(metadata.Authentication, byBrowser(SSOPath))
	if sso.Logout = byBrowser(LogoutPath); s.config.PublicTLSURL != "" {
		sso.Endpoints = append(sso.Endpoints, bySOAP(AuthenticationPath)...)
	}
	return []metadata.Service{sso, service(metadata.Attributes, bySOAP(AttributesPath)), service(metadata.Authorization, bySOAP(AuthorizationPath))}
}

// Metadata returns the metadata of all the services.
func (s *Server) Metadata() []byte { return slices.Clone(s.metadata) }

// BrowserURL returns the base of the addresses that browsers are given.
func (s *Server) BrowserURL() string { return s.browserURL.String() }

// ServeMetadata answers with [Server.Metadata].
func (s *Server) ServeMetadata(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", metadata.MediaType)
	_, _ = w.Write(s.metadata) // a failure means that the client has gone
}
