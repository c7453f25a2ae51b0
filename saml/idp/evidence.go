package idp

import (
	"context"
	"crypto/x509"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/nodes"
)

// A trustedIssuer is an entity whose assertions count as evidence.
type trustedIssuer struct {
	keys []*x509.Certificate
	// authenticates is set for the appliance. A node logs nobody in.
	authenticates bool
}

func (s *Server) trustedIssuer(entityID string) (trustedIssuer, error) {
	if entityID == s.config.EntityID {
		return trustedIssuer{keys: []*x509.Certificate{s.config.Certificate}, authenticates: true}, nil
	}
	enrolled, err := s.config.Nodes.All()
	if err != nil {
		return trustedIssuer{}, err
	}
	return nodeIssuer(enrolled, entityID, s.config.EntityID)
}

func nodeIssuer(known []*nodes.Node, entityID, appliance string) (trustedIssuer, error) {
	for _, node := range known {
		if node.EntityID == entityID {
			return trustedIssuer{keys: node.SAML}, nil
		}
	}
	return trustedIssuer{}, message.Denied("the evidence is refused: the assertion is from %.200q, and the trusted issuer is %q, or a node that is known here", entityID, appliance)
}

// verifyEvidence returns an assertion that a caller handed back, if a trusted
// issuer gave it to that caller, about subject, and it still holds.
func (s *responder) verifyEvidence(req *soapRequest, el *etree.Element, subject dn.DN) (*message.Assertion, error) {
	issuer := message.ClaimedIssuer(el)
	from, err := s.parties.trustedIssuer(issuer)
	if err != nil {
		return nil, err
	}
	assertion, err := message.Trust{Issuer: issuer, Keys: from.keys, Audience: req.Issuer, Now: req.now}.Verify(el)
	if err != nil {
		return nil, message.Denied("the evidence is refused: %v", err)
	}
	if about, err := s.users.subjectOf(assertion.Subject, req.Issuer); err != nil || !about.Equal(subject) {
		return nil, message.Denied("the evidence is about %.200q, and the query about %s", assertion.Subject.Value, subject)
	}
	for _, key := range assertion.HolderKeys(req.now) {
		if err := s.users.checkPKC(key); err != nil {
			return nil, err
		}
	}
	switch login := assertion.Authentication; {
	case login == nil:
		return assertion, nil
	case !from.authenticates:
		return nil, message.Denied("the evidence is refused: %s is a decision node, and logs nobody in", issuer)
	default:
		return assertion, s.users.checkLogin(req, login.SessionIndex, subject)
	}
}

// checkPKC ends a login with its PKC, which is revoked when its holder is deleted or renamed.
func (s *Server) checkPKC(pkc *x509.Certificate) error {
	if _, err := s.config.Authenticator.Authenticate(context.Background(), login.Certificate{pkc}); err != nil {
		return message.Refuse(message.Requester, message.AuthnFailed, "the login in the evidence has ended: %v", err)
	}
	return nil
}

// checkLogin demands that the subject's login by browser still lasts, if the
// caller refers to one by its SessionIndex.
func (s *Server) checkLogin(req *soapRequest, index string, subject dn.DN) error {
	if index == "" {
		return nil
	}
	if session := s.validSession(req.Issuer, index); session == nil || !session.Name().Equal(subject) {
		return message.Refuse(message.Requester, message.AuthnFailed, "the login of %s has ended", subject)
	}
	return nil
}
