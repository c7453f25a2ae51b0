// Package pep is a policy enforcement point for Go programs. It speaks SAML 2.0
// to an authentication service, an attribute service and an authorization
// service, which it finds in their metadata.
//
// A request passes in six steps:
//
//  1. The user logs in with a client certificate: [Authenticate].
//  2. They present the assertion of that login to the application.
//  3. The PEP checks it, [PEP.Accept], and asks for the user's attributes.
//  4. The attribute service answers with their roles: [PEP.Attributes].
//  5. The PEP asks whether they may act on the resource.
//  6. The authorization service answers: [PEP.Decide].
//
// [PEP.Protect] runs steps 2 to 6 in front of an [http.Handler]. Given the
// application's URL it is also a SAML service provider, which logs browsers in
// by single sign-on in place of steps 1 and 2.
//
// An answer is believed only if the service's key signed it, for this PEP, in
// reply to this very question, and it has not expired. No decision is kept,
// unless [Protection.KeepPermits] says so.
//
// Where a service has several endpoints, such as an appliance and its decision
// nodes, the PEP fails over between them: see [Config.Endpoints].
package pep

import (
	"cmp"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
)

// Config says who the PEP is and whom it trusts.
type Config struct {
	// EntityID is the name under which the PEP is registered with the services,
	// and the audience of their assertions. The default is URL/saml/metadata.
	EntityID string
	// Metadata describes the services. It is trusted as given, so fetch it over
	// TLS or read it from a file. The services may belong to several entities,
	// under an EntitiesDescriptor.
	Metadata []byte
	// Certificate proves who is calling, in TLS, or in an XML signature where a
	// service has no TLS.
	Certificate tls.Certificate
	// RootCAs verify the services' TLS certificates. Nil means the system's.
	RootCAs *x509.CertPool

	// Endpoints are the base URLs of the appliances or decision nodes to query,
	// whose keys must be in Metadata. The default is every endpoint in Metadata.
	//
	// They are asked in order. The next is asked after an error, an answer that
	// does not verify, an Indeterminate or FailoverAfter, and never after a Deny.
	// One that failed is passed over until it answers again, which the PEP finds
	// out in the background.
	Endpoints []string
	// FailoverAfter is how long an endpoint has before the next is asked as well.
	// The default is half a second.
	FailoverAfter time.Duration
	// Spread shares the queries among the endpoints, each being first in its turn.
	Spread bool

	// URL is the base of the application's addresses, as browsers see them. It
	// turns single sign-on on; register [PEP.Metadata] with the identity provider.
	URL string
	// Name is what the identity provider calls the application on its login page.
	Name string
	// IdentityProvider is the metadata of one that logs browsers in, in place of
	// the one in Metadata.
	IdentityProvider []byte
	// Subject makes a DN of a browser's login, such as
	// "uid={NameID},ou=people,dc=example,dc=org". In place of NameID the braces
	// may name an attribute that has one value. Values are escaped, unless the
	// placeholder is all of the rule. Without a rule the NameID must be an
	// X509SubjectName.
	Subject string
	// NameIDFormat is the URI of the format to ask the identity provider for.
	NameIDFormat string
	// SessionLifetime ends a browser's login, unless the identity provider does
	// so sooner. The default is 8 hours. Logins are kept in memory.
	SessionLifetime time.Duration

	// Audience, if set, lets a request name its user by an OAuth 2.0 access token
	// with this audience, in the header Authorization: Bearer. The token takes the
	// place of steps 1 and 2, and is checked with its issuer at each request.
	Audience string
	// Introspection is the URL at which that is done (RFC 7662). Its answer is
	// believed as it comes, so use HTTPS. The default is the endpoint of the
	// appliance in Metadata.
	Introspection string

	// Transport, if set, carries the queries in place of the PEP's own client
	// and its RootCAs. Each query is then signed.
	Transport http.RoundTripper
	// Timeout bounds each call to a service. The default is 10 seconds.
	Timeout time.Duration
	// Now is the clock. The default is [time.Now].
	Now func() time.Time
	// Trace, if set, sees each exchange with a service, before it is verified.
	// It may be called from several goroutines at once.
	Trace func(Exchange)
}

// An Exchange is one call to a service, as it went over the wire.
type Exchange struct {
	URL            string
	Sent, Received []byte // SOAP envelopes; Received is empty if nothing came
}

// A PEP is safe for concurrent use.
type PEP struct {
	config   Config
	services []metadata.Service
	client   *http.Client
	signer   *xmlsig.Signer // nil if the key cannot sign XML
	sso      *sso           // nil without Config.URL
	permits  permitCache

	attributeServices, authorizationServices *pool
}

// New returns a PEP. It calls no service yet.
func New(config Config) (*PEP, error) {
	if config.URL = strings.TrimRight(config.URL, "/"); config.URL != "" {
		config.EntityID = cmp.Or(config.EntityID, config.URL+MetadataPath)
	}
	key, ok := config.Certificate.PrivateKey.(crypto.Signer)
	switch {
	case config.EntityID == "":
		return nil, errors.New("pep: Config.EntityID is empty: give the entity ID under which the PEP is registered")
	case !ok || len(config.Certificate.Certificate) == 0:
		return nil, errors.New("pep: Config.Certificate is empty: load it with tls.LoadX509KeyPair")
	case config.FailoverAfter < 0:
		return nil, errors.New("pep: the time to fail over after is negative: give one such as 500ms")
	}
	services, err := metadata.Read(config.Metadata, metadata.Authentication, metadata.Attributes, metadata.Authorization)
	if err != nil {
		return nil, fmt.Errorf("pep: %w", err)
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	config.FailoverAfter = cmp.Or(config.FailoverAfter, defaultFailoverAfter)
	p := &PEP{config: config, services: services}
	if p.attributeServices, err = queryPool(metadata.Attributes, metadata.AttributesPath, config.Endpoints, services); err != nil {
		return nil, fmt.Errorf("pep: %w", err)
	}
	if p.authorizationServices, err = queryPool(metadata.Authorization, metadata.AuthorizationPath, config.Endpoints, services); err != nil {
		return nil, fmt.Errorf("pep: %w", err)
	}
	if err := p.findIntrospection(); err != nil {
		return nil, fmt.Errorf("pep: %w", err)
	}
	p.signer, _ = xmlsig.NewSigner(key, config.Certificate.Certificate[0]) // it is needed only for single sign-on, or if a service has no TLS
	p.client = newClient(config)
	if config.URL != "" {
		if p.sso, err = newSSO(p); err != nil {
			return nil, fmt.Errorf("pep: %w", err)
		}
	}
	return p, nil
}

func newClient(config Config) *http.Client {
	return &http.Client{
		Timeout: cmp.Or(config.Timeout, 10*time.Second),
		Transport: cmp.Or[http.RoundTripper](config.Transport, &http.Transport{
			TLSClientConfig: &tls.Config{
				RootCAs:              config.RootCAs,
				GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &config.Certificate, nil },
			},
			MaxIdleConnsPerHost: 64,
			IdleConnTimeout:     time.Minute,
		}),
		// A query goes where the metadata says, and nowhere else.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Close closes the idle connections to the services.
func (p *PEP) Close() { p.client.CloseIdleConnections() }
