// Package nodes enrols decision nodes, and hands each a [Bundle]: whom to
// trust, so that it need not trust the directory.
//
// The package is the appliance's own and makes no compatibility promise.
package nodes

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/saml/registry"
)

// A Node is an enrolled decision node. Its field tags are part of the store's format.
type Node struct {
	Name     string `json:"name"`
	EntityID string `json:"entityId"`
	Address
	// SAML and TLS are each one certificate. Only the node has their keys.
	SAML registry.Keys `json:"samlCertificate"`
	TLS  registry.Keys `json:"tlsCertificate"`

	Enrolled time.Time `json:"enrolled"`
	// Bundled is when its latest bundle was made.
	Bundled time.Time `json:"bundled"`
}

// An Address says where PEPs reach a node.
type Address struct {
	// PublicURL, if there is one, is the base of its endpoints in metadata.
	PublicURL string `json:"publicUrl,omitempty"`
	// TLSNames are further hosts for its TLS certificate.
	TLSNames []string `json:"tlsNames,omitempty"`
}

const (
	entityPrefix = "urn:pmibox:node:"
	maxName      = 63
)

func checkName(name string) error {
	if len(name) > maxName || !ca.IsHost(name) || strings.ContainsAny(name, "*:") {
		return fmt.Errorf("%.80q is no name for a node: give at most %d letters, digits, hyphens and dots, as in a host name", name, maxName)
	}
	return nil
}

// hosts returns the host names for the TLS certificate, or says what is wrong with n's
// address.
func (n *Node) hosts() ([]string, error) {
	hosts := []string{"localhost", "127.0.0.1", "::1", n.Name}
	for _, name := range n.TLSNames {
		if !ca.IsHost(name) {
			return nil, fmt.Errorf("the TLS name %.200q is no host name in ASCII and no IP address: leave out any scheme and port", name)
		}
		hosts = append(hosts, name)
	}
	if n.PublicURL != "" {
		u, err := url.Parse(n.PublicURL)
		if err != nil || u.Scheme != "https" && u.Scheme != "http" || !ca.IsHost(u.Hostname()) || u.User != nil || strings.ContainsAny(n.PublicURL, "?#") {
			return nil, fmt.Errorf("the public URL %.200q is no base URL: give one such as https://%s:8444", n.PublicURL, n.Name)
		}
		hosts = append(hosts, u.Hostname())
	}
	slices.Sort(hosts)
	return slices.Compact(hosts), nil
}
