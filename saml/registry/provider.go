package registry

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
)

// A Provider is an application that may use the SAML services. Its field tags
// are part of the store's format.
type Provider struct {
	// ID is [IDOf] the entity ID, and fits in a URL's path.
	ID       string `json:"id"`
	EntityID string `json:"entityId"`
	Name     string `json:"name,omitempty"`
	// BuiltIn marks one of the appliance's own, which cannot be changed.
	BuiltIn bool `json:"builtIn,omitempty"`

	// Consumers take responses by HTTP POST, the default one first. A provider
	// without any only asks queries.
	Consumers      Endpoints `json:"consumers,omitempty"`
	Logout         Endpoints `json:"logout,omitempty"`
	SigningKeys    Keys      `json:"signingKeys,omitempty"`
	EncryptionKeys Keys      `json:"encryptionKeys,omitempty"`
	NameFormats    []string  `json:"nameIdFormats,omitempty"`
	// SignsRequests is AuthnRequestsSigned in its metadata.
	SignsRequests bool    `json:"signsRequests,omitempty"`
	Options       Options `json:"options"`
}

// Endpoints are a provider's addresses of one kind.
type Endpoints = metadata.Endpoints

// Title returns what people know the provider by.
func (p *Provider) Title() string { return cmp.Or(p.Name, p.EntityID) }

// MustSign reports whether the provider's messages count only if they are signed.
func (p *Provider) MustSign() bool { return p.SignsRequests || p.Options.RequireSigned }

// ConsumerURLs returns where the provider takes responses.
func (p *Provider) ConsumerURLs() []string {
	urls := make([]string, len(p.Consumers))
	for i, consumer := range p.Consumers {
		urls[i] = consumer.Location
	}
	return urls
}

var isID = regexp.MustCompile(`^[0-9a-f]{16}$`).MatchString

// IDOf returns the ID of the provider that name, an ID or an entity ID, stands for.
func IDOf(name string) string {
	if isID(name) {
		return name
	}
	return hashOf(name)
}

func hashOf(entityID string) string {
	hash := sha256.Sum256([]byte(entityID))
	return hex.EncodeToString(hash[:8])
}

// Keys are certificates that count for their keys alone. As text they are PEM.
type Keys []*x509.Certificate

// MarshalText implements [encoding.TextMarshaler].
func (k Keys) MarshalText() (text []byte, _ error) {
	for _, certificate := range k {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return text, nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *Keys) UnmarshalText(text []byte) error {
	*k = nil
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return fmt.Errorf("the PEM block %.40q is no certificate: %w", block.Type, err)
		}
		*k = append(*k, certificate)
	}
	if len(*k) == 0 && len(text) > 0 {
		return errors.New("the certificate is not in PEM")
	}
	return nil
}

// A Registration describes providers by their Metadata, or one by its EntityID.
type Registration struct {
	Metadata string `json:"metadata,omitempty"`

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
	services, err := r.services()
	if err != nil {
		return nil, err
	}
	providers := make([]*Provider, len(services))
	for i, service := range services {
		if providers[i], err = providerOf(service); err != nil {
			return nil, err
		}
	}
	return providers, nil
}

func (r Registration) services() ([]metadata.Service, error) {
	switch {
	case r.Metadata == "":
		service, err := r.service()
		return []metadata.Service{service}, err
	case r.EntityID+r.ACS+r.SLO+r.Certificate != "":
		return nil, errors.New("give metadata, or an entity ID with its URLs and certificate, but not both")
	}
	document, err := charset.XML([]byte(r.Metadata))
	if err != nil {
		return nil, err
	}
	services, err := metadata.Read(document, metadata.Consumer)
	if err == nil && len(services) == 0 {
		err = errors.New("the metadata has no <SPSSODescriptor> for SAML 2.0: give the application's own, not an identity provider's")
	}
	return services, err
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
		Consumers:      slices.DeleteFunc(slices.Clone(s.Endpoints), func(e metadata.Endpoint) bool { return e.Binding != metadata.POST }),
		Logout:         s.Logout,
		SigningKeys:    s.Keys,
		EncryptionKeys: slices.DeleteFunc(slices.Clone(s.EncryptionKeys), func(c *x509.Certificate) bool { return !xmlenc.CanEncryptTo(c) }),
		NameFormats:    s.NameFormats,
		SignsRequests:  s.SignsRequests,
	}
	switch {
	case p.EntityID == "" || len(p.EntityID) > maxEntityID || !isText(p.EntityID) || isID(p.EntityID):
		return nil, fmt.Errorf("the entity ID %.200q is no URI of at most %d bytes", p.EntityID, maxEntityID)
	case len(p.Consumers) == 0 && len(p.SigningKeys) == 0:
		return nil, fmt.Errorf("%s has no AssertionConsumerService with the binding %s, and no key to ask queries with", p.EntityID, metadata.POST)
	case p.SignsRequests && len(p.SigningKeys) == 0:
		return nil, fmt.Errorf("%s says AuthnRequestsSigned, and has no signing certificate: add a <KeyDescriptor>", p.EntityID)
	}
	return p, nil
}

// isText reports whether a name survives being written as XML and read again.
func isText(name string) bool {
	return name == strings.TrimSpace(name) && !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) || r == unicode.ReplacementChar })
}
