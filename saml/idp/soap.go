package idp

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/soap"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
	"github.com/pmibox/pmibox/saml/registry"
)

const (
	// assertionLifetime is how long authentication and attribute assertions last.
	// As evidence they are checked against the directory again.
	assertionLifetime = 5 * time.Minute
	// decisionLifetime is shorter, because nothing can recall a decision.
	decisionLifetime = time.Minute
)

// A soapRequest is one request to a service, once it is known whom it is from.
type soapRequest struct {
	message.Request
	element *etree.Element      // what the signature covers, if it was signed
	chain   []*x509.Certificate // of the TLS client
	from    *registry.Provider
	now     time.Time

	byElementTree bool
}

// A service is one of those on the SOAP binding.
type service struct {
	path, kind string
	// byUser is set if the user presents the request, and not its issuer.
	byUser bool
	// answer returns an unsigned assertion, or nil if there is nothing to say.
	answer func(*soapRequest) (*message.Assertion, error)
}

// serve answers a SOAP request with a Response.
func (s *responder) serve(w http.ResponseWriter, r *http.Request, svc service) {
	s.serveSOAP(w, r, svc.kind, func(req *soapRequest, response message.Response) (reply *etree.Element, err error) {
		if response.Assertions, err = s.answer(req, svc); err != nil {
			response.Failure = message.StatusOf(err)
		}
		if reply = response.Element(); req.byElementTree {
			xmltree.Reprefix(reply, elementTreePrefixes)
		}
		return reply, err
	})
}

// A replier returns the reply to a request, which begins as head does, and also
// the reason if that is a refusal.
type replier func(req *soapRequest, head message.Response) (reply *etree.Element, refusal error)

// serveSOAP answers a request of the given kind. What is not SAML gets a SOAP fault,
// and any other failure a SAML status (SAML bindings section 3.2.3.3).
func (s *responder) serveSOAP(w http.ResponseWriter, r *http.Request, kind string, respond replier) {
	el, fault := soap.Receive(r)
	if fault == nil && !message.IsProtocol(el) {
		fault = soap.ClientFault(fmt.Errorf("expected <%s> of the namespace %s, got <%.40s> of %.80q", kind, message.Protocol, el.Tag, el.NamespaceURI()))
	}
	if fault != nil {
		s.record(r, registry.Exchange{Binding: metadata.SOAP, Refusal: fault.Reason})
		fault.Reply(w)
		return
	}

	req := &soapRequest{element: el, now: s.config.Now(), byElementTree: isByElementTree(el)}
	if r.TLS != nil {
		req.chain = r.TLS.PeerCertificates
	}
	exchange := registry.Exchange{EntityID: message.ClaimedIssuer(el), Binding: metadata.SOAP, Received: text(xmltree.Detach(el))}
	reply, refusal := respond(req, message.Response{Header: message.NewHeader(s.config.EntityID, req.now), InResponseTo: message.ClaimedID(el)})
	if refusal != nil {
		exchange.Refusal = refusal.Error()
	}
	exchange.Kind, exchange.Sent = el.Tag+", "+reply.Tag, text(reply)
	s.record(r, exchange)
	soap.Reply(w, reply)
}

// signReply ends a [replier] whose reply has no assertion to bear the signature.
func signReply(signer *xmlsig.Signer, reply *etree.Element, refusal error) (*etree.Element, error) {
	return reply, errors.Join(refusal, signer.Sign(reply))
}

func text(el *etree.Element) string { return string(xmltree.Bytes(el)) }

// Python's ElementTree numbers prefixes in the order in which it meets them.
// Pysaml2 has it write a reply anew before checking the signature, which
// survives only if the prefixes were those already.
var elementTreePrefixes = map[string]string{"samlp": "ns0", "saml": "ns1"}

const elementTreeSignaturePrefix = "ns2"

func isByElementTree(query *etree.Element) bool {
	return query.Tag == message.KindAttribute && (query.Space == "ns0" || query.Space == "ns1")
}

func (s *responder) answer(req *soapRequest, svc service) ([]*etree.Element, error) {
	if err := s.admit(req, svc); err != nil {
		return nil, err
	}
	assertion, err := svc.answer(req)
	if err != nil || assertion == nil {
		return nil, err
	}
	signer, err := s.applyFlaw(assertion)
	if err != nil {
		return nil, err
	}
	el := assertion.Element()
	if req.byElementTree {
		xmltree.Reprefix(el, elementTreePrefixes)
		signer = signer.WithPrefix(elementTreeSignaturePrefix)
	}
	if err := signer.Sign(el); err != nil {
		return nil, err
	}
	return []*etree.Element{el}, nil
}

// newAssertion begins an assertion about subject for the issuer of req. Its
// confirmation ties it to the request under the signature, since the Response
// around it is not signed.
func (s *responder) newAssertion(req *soapRequest, subject message.NameID, lifetime time.Duration) *message.Assertion {
	assertion := s.assertionFor(req.from, subject, req.now, req.now.Add(lifetime))
	assertion.Confirmations = []message.Confirmation{{Method: message.SenderVouches, InResponseTo: req.ID, Recipient: req.Issuer, NotOnOrAfter: assertion.NotOnOrAfter}}
	return assertion
}

// assertionFor begins any assertion. It is backdated, for a provider whose clock is behind.
func (s *responder) assertionFor(sp *registry.Provider, subject message.NameID, now, expiry time.Time) *message.Assertion {
	return &message.Assertion{
		Header:       message.NewHeader(s.config.EntityID, now),
		Subject:      subject,
		NotBefore:    now.Add(-sp.Options.Backdating()),
		NotOnOrAfter: expiry,
		Audience:     sp.EntityID,
	}
}
