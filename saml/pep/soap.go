package pep

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/soap"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
)

// A StatusError is a service's refusal to answer.
type StatusError struct {
	// Code and Detail are the SAML status codes without their prefix, such as
	// "Requester" and "RequestDenied". Detail may be empty.
	Code, Detail string
	Message      string
}

func (e *StatusError) Error() string {
	return message.Refuse(message.Code(e.Code), message.Code(e.Detail), "%s", e.Message).Error()
}

// send sends the request that build makes to an endpoint, and returns the one
// assertion that answers it.
func (p *PEP) send(ctx context.Context, to *endpoint, build func(message.Request) *etree.Element) (*Assertion, error) {
	url := to.url
	overTLS := strings.HasPrefix(url, "https:") && p.config.Transport == nil
	request := message.Request{Header: message.NewHeader(p.config.EntityID, p.config.Now()), Destination: url}
	el := build(request)
	if !overTLS {
		if p.signer == nil {
			return nil, fmt.Errorf("%s has no TLS, and signing a query needs an RSA or ECDSA key", url)
		}
		if err := p.signer.Sign(el); err != nil {
			return nil, err
		}
	}

	answer, exchange, err := soap.Call(ctx, p.client, url, el)
	if p.config.Trace != nil {
		p.config.Trace(Exchange{url, exchange.Sent, exchange.Received})
	}
	if err != nil {
		return nil, err
	}
	return p.readAnswer(answer, to.issuer(message.ClaimedIssuer(answer)), request.ID, overTLS)
}

// readAnswer is the trust boundary for what a service sends back. Correlated says
// that the transport already ties the answer to the request.
func (p *PEP) readAnswer(el *etree.Element, service metadata.Service, requestID string, correlated bool) (_ *Assertion, err error) {
	if xmlsig.IsSigned(el) {
		if el, err = xmlsig.Verify(el, service.Keys); err != nil {
			return nil, err
		}
		correlated = true
	}
	response, err := message.ReadResponse(el)
	switch {
	case err != nil:
		return nil, err
	case response.Failure != nil:
		return nil, &StatusError{string(response.Failure.Code), string(response.Failure.Detail), response.Failure.Message}
	case response.InResponseTo != requestID:
		return nil, fmt.Errorf("the response is InResponseTo %.60q, and the request was %s", response.InResponseTo, requestID)
	case len(response.Assertions) != 1:
		return nil, fmt.Errorf("the response has %d assertions: expected one", len(response.Assertions))
	}
	assertion, err := p.verify(response.Assertions[0], service)
	if err != nil {
		return nil, err
	}

	// Anybody on the path can wrap an old assertion in a new Response.
	for _, confirmation := range assertion.verified.Confirmations {
		switch confirmation.InResponseTo {
		case "":
		case requestID:
			correlated = true
		default:
			return nil, fmt.Errorf("the assertion is InResponseTo %.60q, and the request was %s", confirmation.InResponseTo, requestID)
		}
	}
	if !correlated {
		return nil, errors.New("nothing ties the assertion to the request: it needs TLS, a signed Response, or an InResponseTo of its own")
	}
	return assertion, nil
}

// query is [PEP.send] for a query, whose answer must be about its subject (SAML
// core section 3.3.4).
func (p *PEP) query(ctx context.Context, to *endpoint, subject message.NameID, build func(message.Request) *etree.Element) (*Assertion, error) {
	assertion, err := p.send(ctx, to, build)
	if err != nil {
		return nil, err
	}
	if assertion.Subject() != subject.Value {
		return nil, fmt.Errorf("the answer is about %.200q, and the query was about %q", assertion.Subject(), subject.Value)
	}
	assertion.server = to.server
	return assertion, nil
}
