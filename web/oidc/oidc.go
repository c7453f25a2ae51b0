// Package oidc is the lab's OpenID provider and OAuth 2.0 authorization server.
//
// It adds no rule of its own. Every code and token that is about a user rests on
// a [login.Session], and ends when that login does. Claims are read from the entry,
// and roles from the PDP, each time that they are given out.
//
// The package is the appliance's own and makes no compatibility promise.
package oidc

import (
	"crypto/rand"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/web/oidc/clients"
	"github.com/pmibox/pmibox/web/signin"
)

// The paths of the endpoints.
const (
	DiscoveryPath = "/.well-known/openid-configuration"
	// Prefix begins all the others.
	Prefix = "/oidc"

	metadataPath      = "/.well-known/oauth-authorization-server" // RFC 8414
	keysPath          = Prefix + "/jwks"
	authorizationPath = Prefix + "/authorize"
	loginPath         = Prefix + "/login"
	tokenPath         = Prefix + "/token"
	userinfoPath      = Prefix + "/userinfo"
	introspectionPath = Prefix + "/introspect"
	revocationPath    = Prefix + "/revoke"
	logoutPath        = Prefix + "/logout"
)

// The capacities of the tables, beyond which the longest unused is forgotten.
const (
	maxPending    = 5_000
	maxCodes      = 10_000
	maxGrants     = 50_000 // of users, and as many of clients on their own behalf
	maxSessions   = 20_000
	maxAssertions = 100_000
)

// The lifetimes, by the lab's clock.
const (
	pendingLifetime = 30 * time.Minute
	codeLifetime    = 5 * time.Minute
	refreshLifetime = 30 * 24 * time.Hour
)

// Config is what a [Provider] works with.
type Config struct {
	// Issuer names the provider. BaseURL is the base of the endpoints that
	// applications call, and BrowserURL of those that browsers visit.
	Issuer, BaseURL, BrowserURL string
	// TLSURL is the base of the HTTPS listener, if there is one.
	TLSURL string

	Store   *directory.Store
	Clients *clients.Registry
	Keys    *Keys
	PDP     *pdp.PDP
	SignIn  *signin.Service
	// NextFlaw says what is to be wrong with the tokens of the next answer to a
	// client, and with which of them, or with all if the kind is empty.
	NextFlaw func(clientID string, hasIDToken bool) (Flaw, Kind)

	// Now is the lab's clock, and RealNow the one from which it may be moved away.
	Now, RealNow func() time.Time
	Log          *slog.Logger
}

// A Provider serves the endpoints. It is safe for concurrent use.
type Provider struct {
	config        Config
	browserURL    *url.URL
	browserCookie page.Cookie
	refreshKey    []byte // of the MAC in refresh tokens

	pending *token.Table[authorization] // by the ticket of the login page
	codes   *token.Table[*code]
	// These two are by the ID that access tokens carry. They are apart so that
	// a busy service cannot displace the users.
	userGrants, clientGrants *token.Table[*grant]
	refreshable              *token.Table[*grant]         // by the first part of a refresh token
	sessions                 *token.Table[*login.Session] // by "sid"
	assertions               *token.Table[struct{}]       // that clients have used
}

// New returns a provider that has issued nothing yet.
func New(config Config) (*Provider, error) {
	browserURL, err := url.Parse(config.BrowserURL)
	if err != nil {
		return nil, err
	}
	scope := *browserURL
	scope.Path += Prefix
	return &Provider{
		config:        config,
		browserURL:    browserURL,
		browserCookie: page.NewCookie("browser", config.Issuer, &scope),
		refreshKey:    []byte(rand.Text()),
		pending:       token.NewTable[authorization](maxPending, config.Now),
		codes:         token.NewTable[*code](maxCodes, config.Now),
		userGrants:    token.NewTable[*grant](maxGrants, config.Now),
		clientGrants:  token.NewTable[*grant](maxGrants, config.Now),
		refreshable:   token.NewTable[*grant](maxGrants, config.Now),
		sessions:      token.NewTable[*login.Session](maxSessions, config.Now),
		assertions:    token.NewTable[struct{}](maxAssertions, config.RealNow),
	}, nil
}

// Mount adds the endpoints to router.
func (p *Provider) Mount(router *mux.Router) {
	const get, head, post, options = http.MethodGet, http.MethodHead, http.MethodPost, http.MethodOptions
	router.Handle(tokenPath, p.forClients(p.token)).Methods(post, options)
	router.Handle(userinfoPath, p.forClients(p.userinfo)).Methods(get, post, options)
	router.Handle(introspectionPath, p.forClients(p.introspect)).Methods(post, options)
	router.Handle(revocationPath, p.forClients(p.revoke)).Methods(post, options)

	router.Handle(DiscoveryPath, p.forAnybody(p.discovery)).Methods(get, head, options)
	router.Handle(metadataPath, p.forAnybody(p.discovery)).Methods(get, head, options)
	router.Handle(keysPath, p.forAnybody(p.jwks)).Methods(get, head, options)

	router.Handle(authorizationPath, p.forBrowsers(p.authorize)).Methods(get, post)
	router.Handle(loginPath, p.forBrowsers(p.resume)).Methods(get, post)
	router.Handle(logoutPath, p.forBrowsers(p.logOut)).Methods(get, post)
}

// local returns the address of an endpoint on whichever listener the browser uses.
func (p *Provider) local(path string) string { return p.browserURL.EscapedPath() + path }
