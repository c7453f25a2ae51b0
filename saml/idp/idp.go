// Package idp is the appliance's side of SAML 2.0: the authentication,
// attribute and authorization services, single sign-on and logout for
// browsers, and the metadata of them all.
//
// The package is the appliance's own and makes no compatibility promise.
package idp

import (
	"net/http"
	"net/url"
	"path"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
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
	SOAPLogoutPath     = "/saml/slo/soap"
	ArtifactPath       = "/saml/artifact"
)

// The capacities of the tables, beyond which the longest unused is forgotten.
const (
	maxPending      = 5_000 // logins, and logouts
	maxParticipants = 50_000
	maxArtifacts    = 1_000
)

// Config is what a [Server] works with.
type Config struct {
	Entity

	Store    *directory.Store
	Registry *registry.Registry
	Nodes    *nodes.Registry
	// Authenticator checks the PKCs that users present to the SOAP services.
	Authenticator *login.Authenticator

	SignIn SignIn
	// BrowserURL is the base of the addresses that browsers are given.
	BrowserURL string
	// Sibling, unless it is nil, serves the same store under another address. The two
	// count their exchanges together, and a request that one has answered is a replay
	// to the other.
	Sibling *Server
}

// SignIn is the login of browsers, which the identity provider shares with the
// console. Package signin implements it, and documents the methods.
type SignIn interface {
	SSOSession(r *http.Request) *login.Session
	AnySession(r *http.Request) *login.Session
	MayHideSession(r *http.Request) bool
	TakesPasswords(r *http.Request) bool
	LogInByCertificate(w http.ResponseWriter, r *http.Request) (*login.Session, error)
	ShowForm(w http.ResponseWriter, prompt login.Prompt, fault string)
	SubmitForm(w http.ResponseWriter, r *http.Request, prompt login.Prompt, fields url.Values) *login.Session
}

// A Server has the services as its methods. It is safe for concurrent use.
type Server struct {
	*responder
	config Config

	pseudonymSecret string

	browserURL    *url.URL // the base of the services for browsers
	browserCookie page.Cookie
	participants  *token.Table[*participant]
	pendingLogins *token.Table[pendingLogin]
	logouts       *token.Table[logout]
	artifacts     *token.Table[heldMessage]
}

// New returns a server.
func New(config Config) (*Server, error) {
	s := &Server{
		config:        config,
		participants:  token.NewTable[*participant](maxParticipants, config.Now),
		pendingLogins: token.NewTable[pendingLogin](maxPending, config.Now),
		logouts:       token.NewTable[logout](maxPending, config.Now),
		artifacts:     token.NewTable[heldMessage](maxArtifacts, config.Now),
	}
	replays, err := newReplayGuard(config.Store, config.Restarted)
	if err != nil {
		return nil, err
	}
	if s.responder, err = newResponder(config.Entity, replays, s, s); err != nil {
		return nil, err
	}
	s.onExchange = config.Registry.Record
	if sibling := config.Sibling; sibling != nil {
		s.replays, s.counts, s.pseudonymSecret = sibling.replays, sibling.counts, sibling.pseudonymSecret
	} else if s.pseudonymSecret, err = loadOrCreateSecret(config.Store, pseudonymPurpose); err != nil {
		return nil, err
	}
	if s.browserURL, err = url.Parse(config.BrowserURL); err != nil {
		return nil, err
	}
	scope := *s.browserURL
	scope.Path += path.Dir(SSOPath)
	s.browserCookie = page.NewCookie("browser", config.EntityID, &scope)
	return s, nil
}

// services describes the identity provider, the attribute authority and the PDP.
func (s *Server) services(enrolled []*nodes.Node) (sso, attributes, authorization metadata.Service) {
	byBrowser := func(path string) metadata.Endpoints { return metadata.ForBrowsers(s.browserURL.String() + path) }
	sso = s.service(metadata.Authentication, nameFormats, append(byBrowser(SSOPath), bySOAP(s.config.PublicTLSURL, AuthenticationPath)...))
	sso.Logout = append(byBrowser(LogoutPath), bySOAP(s.soapURL(), SOAPLogoutPath)...)
	sso.Artifacts = metadata.Endpoints{{Binding: metadata.SOAP, Location: s.soapURL() + ArtifactPath, Index: artifactIndex}}
	if xmlenc.CanEncryptTo(s.config.Certificate) {
		sso.EncryptionKeys = sso.Keys
	}
	attributes, authorization = s.queryServices(nameFormats...)
	for _, node := range enrolled {
		authorization.Nodes = append(authorization.Nodes, metadata.Node{
			EntityID: node.EntityID, Keys: node.SAML,
			Attributes: bySOAP(node.PublicURL, AttributesPath), Authorization: bySOAP(node.PublicURL, AuthorizationPath),
		})
	}
	return sso, attributes, authorization
}

// Metadata returns the metadata of the appliance's own services, without the nodes.
func (s *Server) Metadata() []byte { return metadata.Write(s.services(nil)) }

// BrowserURL returns the base of the addresses that browsers are given.
func (s *Server) BrowserURL() string { return s.browserURL.String() }

// ServeMetadata answers with the metadata of all the services and the enrolled nodes.
// With the parameter for=sso it leaves the PDP out, since SimpleSAMLphp 1.19 refuses
// any document that describes one.
func (s *Server) ServeMetadata(w http.ResponseWriter, r *http.Request) {
	enrolled, err := s.config.Nodes.All()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	switch sso, attributes, authorization := s.services(enrolled); r.URL.Query().Get("for") {
	case "":
		writeMetadata(w, metadata.Write(sso, attributes, authorization))
	case "sso":
		writeMetadata(w, metadata.Write(sso, attributes))
	default:
		http.Error(w, `the parameter "for" can only be sso`, http.StatusBadRequest)
	}
}

func writeMetadata(w http.ResponseWriter, document []byte) {
	w.Header().Set("Content-Type", metadata.MediaType)
	_, _ = w.Write(document) // a failure means that the client has gone
}

// PersistentTables names the tables that a reset and a restore must leave alone:
// the secret of the persistent names, and what guards against replays.
func PersistentTables() []string { return []string{string(secrets), string(clockLeads)} }
