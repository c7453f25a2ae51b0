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
	"strings"
	"time"
	"unicode"

	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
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

	// Consumers take responses by HTTP POST or Artifact, the default one first. A
	// provider without any only asks queries.
	Consumers      Endpoints `json:"consumers,omitempty"`
	Logout         Endpoints `json:"logout,omitempty"`
	SigningKeys    Keys      `json:"signingKeys,omitempty"`
	EncryptionKeys Keys      `json:"encryptionKeys,omitempty"`
	NameFormats    []string  `json:"nameIdFormats,omitempty"`
	// SignsRequests is AuthnRequestsSigned in its metadata.
	SignsRequests bool `json:"signsRequests,omitempty"`
	// WantsSignedAssertions is WantAssertionsSigned there, which overrides [SignResponse].
	WantsSignedAssertions bool `json:"wantsSignedAssertions,omitempty"`
	// Requested are the attributes that it asks for, those of its default service first.
	Requested []RequestedAttribute `json:"requestedAttributes,omitempty"`
	// ValidUntil is when its metadata said that it would expire. It is only shown.
	ValidUntil time.Time `json:"validUntil,omitzero"`

	Options Options `json:"options"`
}

// Endpoints are a provider's addresses of one kind.
type Endpoints = metadata.Endpoints

// Title returns what people know the provider by.
func (p *Provider) Title() string { return cmp.Or(p.Name, p.EntityID) }

// MustSign reports whether the provider's messages count only if they are signed.
func (p *Provider) MustSign() bool { return p.SignsRequests || p.Options.RequireSigned }

// SignsAssertions reports whether the provider's assertions bear a signature of their own.
func (p *Provider) SignsAssertions() bool {
	return p.Options.Sign != SignResponse || p.WantsSignedAssertions
}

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
		certificate, err := xmlsig.ParseCertificate(block.Bytes)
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

// isText reports whether a name survives being written as XML and read again.
func isText(name string) bool {
	return name == strings.TrimSpace(name) && !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) || r == unicode.ReplacementChar })
}
