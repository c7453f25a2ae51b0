// Package metadata writes and reads SAML 2.0 metadata: where an entity's
// services are, and the keys that they use.
package metadata

import (
	"crypto/x509"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

var (
	md   = xmltree.Namespace{URI: "urn:oasis:names:tc:SAML:2.0:metadata", Prefix: "md"}
	mdui = xmltree.Namespace{URI: "urn:oasis:names:tc:SAML:metadata:ui", Prefix: "mdui"}
	pmi  = xmltree.Namespace{URI: "urn:pmibox:saml", Prefix: "pmi"}
)

// MediaType is the media type of a metadata document.
const MediaType = "application/samlmetadata+xml"

// The identifiers of the bindings.
const (
	BindingPrefix = "urn:oasis:names:tc:SAML:2.0:bindings:"

	SOAP     = BindingPrefix + "SOAP"
	Redirect = BindingPrefix + "HTTP-Redirect"
	POST     = BindingPrefix + "HTTP-POST"
	Artifact = BindingPrefix + "HTTP-Artifact"
)

// Where an appliance and a node take queries, below their base URL.
const (
	AttributesPath    = "/saml/attributes"
	AuthorizationPath = "/saml/authz"
)

// A Role is one of an entity's jobs (SAML metadata section 2.4).
type Role struct{ descriptor, endpoint string }

// String returns the name of the role's endpoints in metadata.
func (r Role) String() string { return r.endpoint }

// The roles.
var (
	Authentication = Role{"IDPSSODescriptor", "SingleSignOnService"}
	Attributes     = Role{"AttributeAuthorityDescriptor", "AttributeService"}
	Authorization  = Role{"PDPDescriptor", "AuthzService"}
	Consumer       = Role{"SPSSODescriptor", "AssertionConsumerService"}
)

// A Service is an entity in one role.
type Service struct {
	EntityID       string
	Role           Role
	Name           string              // for people; may be empty
	Keys           []*x509.Certificate // for signing
	EncryptionKeys []*x509.Certificate
	NameFormats    []string
	// Endpoints are the role's own, a consumer's default one first.
	Endpoints Endpoints
	Logout    Endpoints
	// Artifacts are where it resolves its artifacts. They are only written.
	Artifacts Endpoints
	// SignsRequests is a consumer's promise to sign its AuthnRequests.
	SignsRequests bool
	// WantsSignedAssertions is a consumer's demand, which a signed Response does not meet.
	WantsSignedAssertions bool
	// Requested are the attributes that a consumer asks for, those of its default service first.
	Requested []RequestedAttribute
	// ValidUntil is the earliest of its own and of the elements around it, or zero.
	ValidUntil time.Time
	// Nodes are further entities that answer queries in this one's place.
	Nodes []Node
}

// A RequestedAttribute is one of an AttributeConsumingService (SAML metadata section 2.4.4.1).
type RequestedAttribute struct {
	// Index is that of the service.
	Index        string `json:"index,omitempty"`
	Name         string `json:"name"`
	NameFormat   string `json:"nameFormat,omitempty"`
	FriendlyName string `json:"friendlyName,omitempty"`
}

// A Node is a decision node. It stands as a <pmi:Node> in the Extensions of the
// appliance's PDPDescriptor: so the document stays the one EntityDescriptor
// that its URL must give (SAML metadata section 4.1), and software that knows
// nothing of nodes does not take their keys for the identity provider's.
type Node struct {
	EntityID string
	Keys     []*x509.Certificate
	// Attributes and Authorization are empty if its address is not known.
	Attributes, Authorization Endpoints
}

// An Endpoint is where a service speaks a binding.
type Endpoint struct {
	Binding  string `json:"binding"`
	Location string `json:"location"`
	// ResponseLocation, if there is one, takes the responses.
	ResponseLocation string `json:"responseLocation,omitempty"`
	Index            string `json:"index,omitempty"` // of a consumer
}

// Endpoints are a service's endpoints for one purpose.
type Endpoints []Endpoint

// ForBrowsers returns the endpoints of a location that speaks both the Redirect
// and the POST binding.
func ForBrowsers(location string) Endpoints {
	return Endpoints{{Binding: Redirect, Location: location}, {Binding: POST, Location: location}}
}

// Find returns the first endpoint of the first of bindings that has one.
func (e Endpoints) Find(bindings ...string) (Endpoint, bool) {
	for _, binding := range bindings {
		if i := slices.IndexFunc(e, func(endpoint Endpoint) bool { return endpoint.Binding == binding }); i >= 0 {
			return e[i], true
		}
	}
	return Endpoint{}, false
}

// CheckLocation admits only http and https. A browser is sent there from our
// own page, where another scheme could run a script.
func CheckLocation(location string) error {
	if u, err := url.Parse(location); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return fmt.Errorf("%.200q is no http or https URL", location)
	}
	return nil
}
