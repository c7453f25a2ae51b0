package idp

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
)

// A browserRequest is one request of a browser.
type browserRequest struct {
	*Server
	w        http.ResponseWriter
	r        *http.Request
	values   url.Values
	now      time.Time
	exchange registry.Exchange
	// assertionSigner is that of the assertion being sent, if there is one. See [responder.applyFlaw].
	assertionSigner *xmlsig.Signer
}

// serveBrowser has serve answer a browser. What it returns is a refusal that no
// provider can be told of, and so is shown to the user.
func (s *Server) serveBrowser(w http.ResponseWriter, r *http.Request, serve func(*browserRequest) error) {
	req := &browserRequest{Server: s, w: w, r: r, now: s.config.Now()}
	var err error
	if req.values, err = binding.Parameters(w, r); err == nil {
		err = serve(req)
	}
	if err != nil {
		req.exchange.Refusal = err.Error()
		page.Notice{
			Title: "The request is refused",
			Text:  "Go back to the application and try again. If that does not help, show this to whoever runs it.",
			Fault: message.StatusOf(err).Message,
		}.Write(w, http.StatusBadRequest)
	}
	if req.exchange != (registry.Exchange{}) {
		s.record(r, req.exchange)
	}
}

// record counts and keeps an exchange for the administrator, and logs a refusal.
func (s *responder) record(r *http.Request, e registry.Exchange) {
	s.counts.add(r.URL.Path, e.Refusal != "")
	e.Peer = r.RemoteAddr
	if s.onExchange != nil {
		s.onExchange(e)
	}
	if e.Refusal != "" {
		s.config.Log.Warn("SAML request refused", "path", r.URL.Path, "peer", e.Peer, "reason", e.Refusal)
	}
}

// receive returns the message that the browser brings.
func (req *browserRequest) receive() (binding.Message, error) {
	m, err := binding.Receive(req.r, req.values)
	if m.XML != nil {
		req.exchange.Binding, req.exchange.RelayState, req.exchange.Received = m.Binding, m.RelayState, string(m.XML)
	}
	if m.Element != nil {
		req.exchange.Kind, req.exchange.EntityID = m.Element.Tag, message.ClaimedIssuer(m.Element)
	}
	return m, err
}

// send has the browser take el to the entity.
func (req *browserRequest) send(entityID string, route binding.Route, el *etree.Element, signer *xmlsig.Signer) error {
	e := &req.exchange
	if e.Received != "" && e.EntityID != entityID { // one provider's message has led to another's
		req.record(req.r, *e)
		*e = registry.Exchange{}
	}
	var err error
	if route.Binding == metadata.Artifact {
		e.Sent, err = req.sendArtifact(entityID, route, el, signer)
	} else {
		var sent []byte
		sent, err = route.Send(req.w, el, signer)
		e.Sent = string(sent)
	}
	e.Kind = strings.TrimPrefix(e.Kind+", "+el.Tag, ", ")
	e.EntityID, e.Binding, e.RelayState = entityID, cmp.Or(e.Binding, route.Binding), cmp.Or(e.RelayState, route.RelayState)
	return err
}

// verified returns m's element as far as its sender signed it. A signature that
// no registered key could check is refused.
func verified(m binding.Message, sender *registry.Provider) (_ *etree.Element, signed bool, err error) {
	if m.IsSigned() {
		if len(sender.SigningKeys) == 0 {
			return nil, false, message.Denied("the <%s> is signed, and %s has no key to check that with: register its certificate, or have it send no signature", m.Element.Tag, sender.EntityID)
		}
		el, err := m.Verify(sender.SigningKeys)
		if err != nil {
			return nil, false, message.Denied("the <%s> of %s: %v", m.Element.Tag, sender.EntityID, err)
		}
		return el, true, nil
	}
	if sender.MustSign() {
		return nil, false, message.Denied("the <%s> is not signed, and %s is registered as signing its messages", m.Element.Tag, sender.EntityID)
	}
	return m.Element, false, nil
}

// A frontChannelRequest is a request that came through a browser, in the name of a
// registered provider. Unless it is signed, anybody may have written it.
type frontChannelRequest struct {
	message.Request
	element *etree.Element
	from    *registry.Provider
	signed  bool
	// fault is what is wrong with it, although its sender is known and can be told.
	fault error
}

// admitFrontChannel is to a browser's requests what [Server.admit] is to the others.
func (s *Server) admitFrontChannel(m binding.Message, kind, path string) (received frontChannelRequest, err error) {
	if received.Request, err = message.ReadRequest(m.Element, kind); received.Issuer == "" {
		return received, err
	}
	if received.from, err = s.provider(received.Issuer); err != nil {
		return received, err
	}
	if received.element, received.signed, err = verified(m, received.from); err != nil {
		return received, err
	}
	if received.Request, received.fault = message.ReadRequest(received.element, kind); received.Issuer != received.from.EntityID {
		return received, message.Denied("%s signed a request in the name of %.200q", received.from.EntityID, received.Issuer)
	}
	if received.signed && received.Destination == "" { // SAML bindings sections 3.4.5.2 and 3.5.5.2
		return received, message.Denied("the request is signed and has no Destination: expected %q", s.browserURL.String()+path)
	}
	if err := s.checkDestination(received.Destination, path); err != nil {
		return received, err
	}
	if decrypted, err := message.DecryptID(received.element, s.config.Key, received.signed); err != nil {
		received.fault = cmp.Or(received.fault, err)
	} else {
		received.element = decrypted
	}
	return received, nil
}

// local returns the address of a service on whichever listener the browser uses.
func (s *Server) local(path string) string { return s.browserURL.EscapedPath() + path }

// checkOwnForm refuses a form that another site's page has posted.
func (req *browserRequest) checkOwnForm() error {
	if err := page.CheckForm(req.r, req.browserURL); err != nil {
		return message.Denied("%v", err)
	}
	return nil
}
