package idp

import (
	"context"
	"net/http"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/message"
)

// ServeAuthentication is step 1. A user who proved their PKC in TLS presents an
// AuthnRequest, and gets an assertion that only the holder of that key can use
// (SAML V2.0 Holder-of-Key Assertion Profile).
func (s *Server) ServeAuthentication(w http.ResponseWriter, r *http.Request) {
	s.serve(w, r, service{path: AuthenticationPath, kind: message.KindAuthn, byUser: true, answer: s.authenticateByPKC})
}

func (s *Server) authenticateByPKC(req *soapRequest) (*message.Assertion, error) {
	request, err := message.ReadAuthnRequest(req.Request, req.element)
	if err != nil {
		return nil, err
	}
	user, err := s.config.Authenticator.Authenticate(context.Background(), login.Certificate(req.chain))
	if err != nil {
		return nil, message.Refuse(message.Requester, message.AuthnFailed, "%v", err)
	}
	name, err := s.nameFor(user.Name(), request)
	if err != nil {
		return nil, err
	}
	contexts, err := contextsFor(request, byPKC)
	if err != nil {
		return nil, err
	}
	assertion := s.newAssertion(req, name, assertionLifetime)
	assertion.Confirmations[0].Method, assertion.Confirmations[0].Keys = message.HolderOfKey, req.chain[:1]
	assertion.Authentication = &message.Authentication{Instant: req.now, Context: contexts[byPKC]}
	return assertion, nil
}

// nameFor returns the NameID of user that request asks for.
func (s *Server) nameFor(user dn.DN, request *message.AuthnRequest) (message.NameID, error) {
	if format := request.NameFormat; format != "" && format != message.NameX509 && format != message.NameUnspecified {
		return message.NameID{}, message.Refuse(message.Requester, message.InvalidNameIDPolicy,
			"this service names users in the format %s, not %.100q", message.NameX509, request.NameFormat)
	}
	if request.Subject == nil {
		return message.NameID{Value: user.String(), Format: message.NameX509}, nil
	}
	wanted, err := s.subjectOf(*request.Subject, request.Issuer)
	if err == nil && !wanted.Equal(user) {
		err = message.Refuse(message.Requester, message.AuthnFailed, "the request is about %s, and the PKC is that of %s", wanted, user)
	}
	if isLoginName(*request.Subject) { // a PEP takes the name for a DN
		return message.NameID{Value: user.String(), Format: message.NameX509}, err
	}
	return *request.Subject, err
}
