package pep

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// Authenticate is step 1, on the user's side: config.Certificate is the user's,
// and config.EntityID names the PEP that the login is for. The user presents
// the result to that PEP over TLS, with the same certificate.
func Authenticate(ctx context.Context, config Config) (*Assertion, error) {
	user, err := New(config)
	if err != nil {
		return nil, err
	}
	defer user.Close()
	login, err := user.sendWithFailover(ctx, listedPool(metadata.Authentication, user.services), "", func(ctx context.Context, to *endpoint) (*Assertion, error) {
		return user.send(ctx, to, func(request message.Request) *etree.Element {
			return (&message.AuthnRequest{Request: request}).Element()
		})
	})
	if err != nil {
		return nil, fmt.Errorf("pep: logging in: %w", err)
	}
	return login, nil
}

// Accept verifies the authentication assertion that a user presents. Presenter
// is the certificate whose key they have proved to hold, as in a TLS
// handshake, and must be the one that the assertion was issued to.
func (p *PEP) Accept(assertion []byte, presenter *x509.Certificate) (*Assertion, error) {
	login, err := p.accept(assertion, presenter)
	if err != nil {
		return nil, fmt.Errorf("pep: the login is refused: %w", err)
	}
	return login, nil
}

func (p *PEP) accept(assertion []byte, presenter *x509.Certificate) (*Assertion, error) {
	el, err := xmltree.Parse(assertion)
	if err != nil {
		return nil, err
	}
	issuer := message.ClaimedIssuer(el)
	i := slices.IndexFunc(p.services, func(s metadata.Service) bool { return s.Role == metadata.Authentication && s.EntityID == issuer })
	if i < 0 {
		return nil, fmt.Errorf("its issuer %.200q is no identity provider in the metadata", issuer)
	}
	login, err := p.verify(el, p.services[i])
	if err != nil {
		return nil, err
	}
	keys := login.verified.HolderKeys(p.config.Now())
	switch {
	case login.verified.Authentication == nil || len(keys) == 0:
		return nil, errors.New("it is no holder-of-key authentication assertion")
	case presenter == nil:
		return nil, errors.New("it is a holder-of-key assertion: present it over TLS, with the certificate that logged in")
	case !xmlsig.HasKeyOf(keys, presenter):
		return nil, fmt.Errorf("it was issued to %s, whose key the presenter does not hold", login.Subject())
	}
	return login, nil
}
