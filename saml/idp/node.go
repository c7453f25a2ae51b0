package idp

import (
	"crypto/x509"
	"net/http"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
)

// A Node is the attribute service and the authorization service of a decision
// node. It is safe for concurrent use.
type Node struct{ *responder }

// NewNode returns the services of a node that trusts what its current bundle says.
func NewNode(config Entity, current func() *nodes.Bundle) (*Node, error) {
	known := bundled{current}
	responder, err := newResponder(config, &replayGuard{restarted: config.Restarted}, known, known)
	return &Node{responder}, err
}

// ServeMetadata answers with the metadata of the node's two services.
func (n *Node) ServeMetadata(w http.ResponseWriter, _ *http.Request) {
	writeMetadata(w, metadata.Write(n.queryServices(message.NameX509)))
}

// bundled are the parties and users of a node. It knows nothing of a user that
// is unsigned, so no attribute, no name but the DN, and no end of a login.
type bundled struct{ current func() *nodes.Bundle }

func (b bundled) provider(entityID string) (*registry.Provider, error) {
	for _, pep := range b.current().PEPs {
		if pep.EntityID == entityID {
			return pep, nil
		}
	}
	return nil, message.Denied("the Issuer %.200q is not in this node's bundle: register it with `pmibox sp add`, and run `pmibox node refresh`", entityID)
}

func (bundled) subjectOf(name message.NameID, _ string) (dn.DN, error) {
	subject, err := dnIn(name)
	return subject, unknownName(err)
}

func (b bundled) trustedIssuer(issuer string) (trustedIssuer, error) {
	bundle := b.current()
	if issuer == bundle.Appliance.EntityID {
		return trustedIssuer{keys: bundle.Appliance.SAML, authenticates: true}, nil
	}
	return nodeIssuer(append([]*nodes.Node{bundle.Node}, bundle.Siblings...), issuer, bundle.Appliance.EntityID)
}

func (bundled) entry(subject dn.DN) (*directory.Entry, error) {
	return &directory.Entry{DN: subject}, nil
}
func (bundled) checkPKC(*x509.Certificate) error             { return nil }
func (bundled) checkLogin(*soapRequest, string, dn.DN) error { return nil }
