package registry

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
)

// MaxMetadata is the most bytes of metadata in a registration.
const MaxMetadata = metadata.MaxSize

// A Registration describes providers by their Metadata, or one by its EntityID.
type Registration struct {
	Metadata string `json:"metadata,omitempty"`

	// EntityID, beside Metadata, picks one entity out of it.
	EntityID string `json:"entityId,omitempty"`
	// ACS is the URL that takes responses by HTTP POST.
	ACS string `json:"acs,omitempty"`
	// SLO is the URL that takes logout messages by HTTP Redirect.
	SLO string `json:"slo,omitempty"`
	// Certificate, in PEM, is for signing and for encryption.
	Certificate string `json:"certificate,omitempty"`

	// Options, if nil, are the defaults, or those of the provider that is replaced.
	Options *Options `json:"options,omitempty"`
	// Replace allows for an entity that is registered already.
	Replace bool `json:"replace,omitempty"`

	// Warn, unless it is nil, is told of what is left out or doubtful.
	Warn func(warning string) `json:"-"`
}

func (r Registration) warnf(format string, args ...any) {
	if r.Warn != nil {
		r.Warn(fmt.Sprintf(format, args...))
	}
}

// ForQueries returns the registration of an entity that only asks queries.
func ForQueries(entityID string, certificate *x509.Certificate) Registration {
	text, _ := Keys{certificate}.MarshalText() // it does not fail
	return Registration{EntityID: entityID, Certificate: string(text)}
}

// IsMetadata tells SAML metadata from other XML by its root element.
func IsMetadata(document []byte) bool { return metadata.Is(charset.Decode(document)) }

// Providers returns the providers that r describes, without their options.
func (r Registration) Providers() ([]*Provider, error) {
	switch {
	case r.Metadata != "" && r.ACS+r.SLO+r.Certificate != "":
		return nil, errors.New("give metadata, or an entity ID with its URLs and certificate, but not both")
	case r.Metadata != "":
		return r.providersInMetadata()
	}
	service, err := r.service()
	if err != nil {
		return nil, err
	}
	p, err := providerOf(service)
	if err != nil {
		return nil, err
	}
	return []*Provider{p}, nil
}

// providersInMetadata leaves out the entities of an aggregate that cannot be used,
// as long as one can. They are other people's, whose faults the administrator cannot mend.
func (r Registration) providersInMetadata() (providers []*Provider, _ error) {
	entities, err := r.entities()
	if err != nil {
		return nil, err
	}
	seen := make(map[string]bool)
	for _, entity := range entities {
		for _, ignored := range entity.Ignored {
			r.warnf("%.200s: %s", entity.ID, ignored)
		}
		if len(entity.Services) > 1 {
			r.warnf("%.200s has %d <SPSSODescriptor>s, and the first counts", entity.ID, len(entity.Services))
		}
		switch p, err := providerIn(entity); {
		case err != nil && len(entities) > 1:
			r.warnf("%.200q is left out: %v", entity.ID, err)
		case p == nil:
		case seen[p.EntityID]:
			r.warnf("%s is described twice, and the first counts", p.EntityID)
		default:
			providers, seen[p.EntityID] = append(providers, p), true
		}
	}
	if providers == nil {
		return nil, whyNoProvider(entities)
	}
	return providers, nil
}

func whyNoProvider(entities []metadata.Entity) error {
	advice := "give the application's own, not an identity provider's"
	for _, entity := range entities {
		switch _, err := providerIn(entity); {
		case entity.Err != nil:
			return entity.Fault()
		case err != nil:
			return err
		case entity.Ignored != nil:
			advice = fmt.Sprintf("%.200s: %s", entity.ID, entity.Ignored[0])
		}
	}
	return errors.New("the metadata has no <SPSSODescriptor> for SAML 2.0: " + advice)
}

// entities returns those in the metadata that r means.
func (r Registration) entities() ([]metadata.Entity, error) {
	document, err := charset.XML([]byte(r.Metadata))
	if err != nil {
		return nil, err
	}
	entities, err := metadata.ReadEntities(document, metadata.Consumer)
	if err != nil || r.EntityID == "" {
		return entities, err
	}
	if entities = slices.DeleteFunc(entities, func(e metadata.Entity) bool { return e.ID != r.EntityID }); len(entities) == 0 {
		return nil, fmt.Errorf("the metadata has no entity %.200q: leave the entity ID out to register all that it has", r.EntityID)
	}
	return entities, nil
}

// providerIn returns the service provider that entity is, or nil if it is none.
func providerIn(entity metadata.Entity) (*Provider, error) {
	if entity.Err != nil || len(entity.Services) == 0 {
		return nil, entity.Err
	}
	return providerOf(entity.Services[0])
}

func (r Registration) service() (s metadata.Service, err error) {
	if r.EntityID == "" || r.ACS == "" && r.Certificate == "" {
		return s, errors.New("give metadata, or an entity ID with an ACS URL (or with a certificate, if it only asks queries)")
	}
	var keys Keys
	if err := keys.UnmarshalText([]byte(r.Certificate)); err != nil {
		return s, err
	}
	s = metadata.Service{EntityID: r.EntityID, Keys: keys, EncryptionKeys: keys}
	if r.ACS != "" {
		s.Endpoints, err = Endpoints{{Binding: metadata.POST, Location: r.ACS, Index: "0"}}, metadata.CheckLocation(r.ACS)
	}
	if r.SLO != "" {
		s.Logout, err = Endpoints{{Binding: metadata.Redirect, Location: r.SLO}}, cmp.Or(err, metadata.CheckLocation(r.SLO))
	}
	return s, err
}

// maxEntityID is the longest entity ID that SAML core section 8.3.6 allows.
const maxEntityID = 1024

func providerOf(s metadata.Service) (*Provider, error) {
	p := &Provider{
		ID: hashOf(s.EntityID), EntityID: s.EntityID, Name: s.Name,
		Consumers: slices.DeleteFunc(slices.Clone(s.Endpoints), func(e metadata.Endpoint) bool {
			return e.Binding != metadata.POST && (e.Binding != metadata.Artifact || len(s.Keys) == 0) // it takes a key to resolve an artifact
		}),
		Logout:         s.Logout,
		SigningKeys:    s.Keys,
		EncryptionKeys: slices.DeleteFunc(slices.Clone(s.EncryptionKeys), func(c *x509.Certificate) bool { return !xmlenc.CanEncryptTo(c) }),
		NameFormats:    s.NameFormats,
		SignsRequests:  s.SignsRequests,

		WantsSignedAssertions: s.WantsSignedAssertions, Requested: s.Requested, ValidUntil: s.ValidUntil,
	}
	switch {
	case p.EntityID == "" || len(p.EntityID) > maxEntityID || !isText(p.EntityID) || isID(p.EntityID):
		return nil, fmt.Errorf("the entity ID %.200q is no URI of at most %d bytes", p.EntityID, maxEntityID)
	case len(p.Consumers) == 0 && len(p.SigningKeys) == 0:
		return nil, fmt.Errorf("%s has no AssertionConsumerService with the binding %s, and no key to resolve artifacts or ask queries with", p.EntityID, metadata.POST)
	case p.SignsRequests && len(p.SigningKeys) == 0:
		return nil, fmt.Errorf("%s says AuthnRequestsSigned, and has no signing certificate: add a <KeyDescriptor>", p.EntityID)
	}
	return p, nil
}
