package idp

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"log/slog"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/registry"
)

// An Entity is whoever answers queries: the appliance, or a decision node.
type Entity struct {
	EntityID string
	// PublicURL and PublicTLSURL are the bases of the services' addresses.
	// Without the second there is no authentication by PKC.
	PublicURL, PublicTLSURL string
	// OtherURLs are further bases under which a request may address them.
	OtherURLs []string

	Certificate *x509.Certificate
	Key         crypto.Signer

	PDP *pdp.PDP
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

// A responder is the attribute service and the authorization service, which
// need no store.
type responder struct {
	config  Entity
	signer  *xmlsig.Signer
	replays *replayGuard
	parties parties
	users   users
	counts  *counts
	// onExchange, unless it is nil, is given each exchange.
	onExchange func(registry.Exchange)
}

// parties are the entities that a responder deals with.
type parties interface {
	// provider returns an entity that may ask, or a refusal.
	provider(entityID string) (*registry.Provider, error)
	// trustedIssuer returns an entity whose assertions are evidence, or a refusal.
	trustedIssuer(entityID string) (trustedIssuer, error)
}

// users is what a responder knows of those whom it is asked about.
type users interface {
	// subjectOf returns the DN that a NameID stands for when the entity uses it.
	subjectOf(name message.NameID, entityID string) (dn.DN, error)
	// entry returns the subject with the attributes that may be asserted.
	entry(subject dn.DN) (*directory.Entry, error)
	// checkPKC and checkLogin refuse a login that is known to have ended: by
	// the PKC that it was made with, and by its SessionIndex, if it has one.
	checkPKC(pkc *x509.Certificate) error
	checkLogin(req *soapRequest, index string, subject dn.DN) error
}

func newResponder(config Entity, replays *replayGuard, parties parties, users users) (*responder, error) {
	signer, err := xmlsig.NewSigner(config.Key, config.Certificate.Raw)
	return &responder{config: config, signer: signer, replays: replays, parties: parties, users: users, counts: new(counts)}, err
}

func (s *responder) service(role metadata.Role, formats []string, endpoints metadata.Endpoints) metadata.Service {
	return metadata.Service{
		EntityID: s.config.EntityID, Role: role, Keys: []*x509.Certificate{s.config.Certificate}, NameFormats: formats, Endpoints: endpoints,
	}
}

// queryServices describes the two services, which take NameIDs in formats.
func (s *responder) queryServices(formats ...string) (attributes, authorization metadata.Service) {
	base := s.soapURL()
	return s.service(metadata.Attributes, formats, bySOAP(base, AttributesPath)), s.service(metadata.Authorization, formats, bySOAP(base, AuthorizationPath))
}

// soapURL returns the base of the addresses that providers call themselves.
func (s *responder) soapURL() string { return cmp.Or(s.config.PublicTLSURL, s.config.PublicURL) }

// bySOAP returns no endpoint if there is no base.
func bySOAP(base, path string) metadata.Endpoints {
	if base == "" {
		return nil
	}
	return metadata.Endpoints{{Binding: metadata.SOAP, Location: base + path}}
}
