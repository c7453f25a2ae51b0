package idp

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/beevik/etree"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/soap"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/registry"
)

const (
	// soapLogoutTimeout is how long all the providers of one logout have to answer.
	soapLogoutTimeout = 5 * time.Second
	// maxSOAPLogouts is how many of them are asked at a time.
	maxSOAPLogouts = 32
)

// ServeSOAPLogout is the Single Logout profile (SAML profiles section 4.4) over
// SOAP. Without a browser, it reaches only the other providers that speak SOAP too.
func (s *Server) ServeSOAPLogout(w http.ResponseWriter, r *http.Request) {
	s.serveSOAP(w, r, message.KindLogout, func(req *soapRequest, head message.Response) (*etree.Element, error) {
		response := message.LogoutResponse{Response: head}
		others, clientsTold, err := s.endLoginsBySOAP(req)
		if err != nil {
			response.Failure = message.StatusOf(err)
		}
		response.Partial = !s.logOutBySOAP(r, others) || err == nil && !clientsTold
		return signReply(s.signer, response.Element(), err)
	})
}

// endLoginsBySOAP ends the logins that req means, and returns their other providers.
func (s *Server) endLoginsBySOAP(req *soapRequest) (others []*participant, clientsTold bool, _ error) {
	if err := s.admit(req, service{path: SOAPLogoutPath, kind: message.KindLogout}); err != nil {
		return nil, false, err
	}
	request, err := message.ReadLogoutRequest(req.Request, req.element, req.now)
	if err != nil {
		return nil, false, err
	}
	clientsTold = true
	for _, list := range s.loginsMeantBy(request, true) {
		providers, told := list.end(req.Issuer)
		others, clientsTold = append(others, providers...), clientsTold && told
	}
	return others, clientsTold, nil
}

// logOutBySOAP tells providers that their login has ended, and reports whether all
// of them have confirmed it. It goes on if whoever sent r goes away.
func (s *Server) logOutBySOAP(r *http.Request, participants []*participant) (complete bool) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), soapLogoutTimeout)
	defer cancel()
	var calls errgroup.Group
	calls.SetLimit(maxSOAPLogouts)
	for _, p := range participants {
		calls.Go(func() error {
			exchange := registry.Exchange{EntityID: p.entityID, Kind: "LogoutRequest, LogoutResponse", Binding: metadata.SOAP}
			err := s.callLogout(ctx, p, &exchange)
			if err != nil {
				exchange.Refusal = err.Error()
			}
			if exchange.Sent != "" {
				s.record(r, exchange)
			}
			return err
		})
	}
	return calls.Wait() == nil
}

// callLogout sends a LogoutRequest to the SOAP endpoint that is registered for p.
func (s *Server) callLogout(ctx context.Context, p *participant, exchange *registry.Exchange) error {
	sp, err := s.provider(p.entityID)
	if err != nil {
		return err
	}
	endpoint, ok := sp.Logout.Find(metadata.SOAP)
	if !ok {
		return fmt.Errorf("%s takes no logout over SOAP", sp.EntityID)
	}
	header := message.NewHeader(s.config.EntityID, s.config.Now())
	request, err := p.logoutRequest(sp, message.Request{Header: header, Destination: endpoint.Location})
	if err != nil {
		return err
	}
	if err := s.signer.Sign(request); err != nil {
		return err
	}
	client, err := clientFor(sp, endpoint.Location)
	if err != nil {
		return err
	}
	answer, wire, err := soap.Call(ctx, client, endpoint.Location, request)
	if exchange.Sent, exchange.Received = string(wire.Sent), string(wire.Received); err != nil {
		return err
	}
	// An answer on our own connection to the registered address needs no signature.
	if xmlsig.IsSigned(answer) {
		if answer, _, err = verified(binding.Message{Element: answer}, sp); err != nil {
			return err
		}
	}
	response, err := confirmation(answer, sp)
	if err == nil && response.InResponseTo != header.ID {
		err = message.Denied("the LogoutResponse is InResponseTo %.60q, and the request was %s", response.InResponseTo, header.ID)
	}
	return err
}

// clientFor returns a client for one call to a provider's location. It follows no
// redirect, which would lead to an address that nobody has registered. In TLS the
// server must have one of the provider's keys, or a certificate that the system trusts.
func clientFor(sp *registry.Provider, location string) (*http.Client, error) {
	target, err := url.Parse(location)
	if err != nil {
		return nil, err
	}
	verify := func(state tls.ConnectionState) error {
		leaf, intermediates := state.PeerCertificates[0], x509.NewCertPool()
		if xmlsig.HasKeyOf(sp.SigningKeys, leaf) {
			return nil
		}
		for _, certificate := range state.PeerCertificates[1:] {
			intermediates.AddCert(certificate)
		}
		_, err := leaf.Verify(x509.VerifyOptions{DNSName: target.Hostname(), Intermediates: intermediates})
		return err
	}
	return &http.Client{
		Transport:     &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true, VerifyConnection: verify}},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}
