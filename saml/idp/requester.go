package idp

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/registry"
)

// admit is the trust boundary of the services. Once it returns nil, req is a
// request of the right kind, meant for us, in the name of a registered entity.
// Unless a user presents it, that entity has also proved that it sent it.
func (s *responder) admit(req *soapRequest, svc service) (err error) {
	if req.Request, err = message.ReadRequest(req.element, svc.kind); err != nil {
		return err
	}
	if req.from, err = s.parties.provider(req.Issuer); err != nil {
		return err
	}
	signed := xmlsig.IsSigned(req.element)
	switch {
	case signed:
		err = s.admitSigned(req, req.from, svc)
	case !svc.byUser:
		err = admitTLS(req, req.from)
	}
	if err != nil {
		return err
	}
	if err := s.checkDestination(req.Destination, svc.path); err != nil {
		return err
	}
	req.element, err = message.DecryptID(req.element, s.config.Key, signed || !svc.byUser)
	return err
}

// maxListed bounds the entity IDs in a refusal.
const maxListed = 20

// provider returns a registered entity. Its refusal lists the others, those
// first that begin most alike, since the fault is often one character.
func (s *Server) provider(entityID string) (*registry.Provider, error) {
	if sp, err := s.config.Registry.Lookup(entityID); sp != nil || err != nil {
		return sp, err
	}
	all, err := s.config.Registry.Summaries()
	if err != nil {
		return nil, err
	}
	registered := make([]string, len(all))
	for i, sp := range all {
		registered[i] = sp.EntityID
	}
	slices.SortStableFunc(registered, func(a, b string) int { return commonPrefix(b, entityID) - commonPrefix(a, entityID) })
	if len(registered) > maxListed {
		registered = append(registered[:maxListed], "…")
	}
	return nil, message.Denied("the Issuer %.200q is not a registered entity: those are %q, and `pmibox sp add` registers another", entityID, registered)
}

func commonPrefix(a, b string) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

func admitTLS(req *soapRequest, entity *registry.Provider) error {
	if len(req.chain) == 0 {
		return message.Denied("nothing proves that the query is from %s: sign it, or connect over TLS with that entity's certificate", entity.EntityID)
	}
	if presented := req.chain[0]; !xmlsig.HasKeyOf(entity.SigningKeys, presented) {
		return message.Denied("the TLS certificate of %.200q is not one that is registered for %s", presented.Subject, entity.EntityID)
	}
	return nil
}

// admitSigned replaces the element of req by what the entity signed.
func (s *responder) admitSigned(req *soapRequest, entity *registry.Provider, svc service) (err error) {
	if req.element, err = xmlsig.Verify(req.element, entity.SigningKeys); err != nil {
		return message.Denied("%v", err)
	}
	if req.Request, err = message.ReadRequest(req.element, svc.kind); err != nil {
		return err
	}
	if req.Issuer != entity.EntityID {
		return message.Denied("%s signed a request in the name of %.200q", entity.EntityID, req.Issuer)
	}
	return s.useSigned(req.Header, req.now)
}

// checkDestination is SAML core section 3.2.1. The Host header has no say.
func (s *responder) checkDestination(destination, path string) error {
	if destination == "" {
		return nil
	}
	var own []string
	for _, base := range append([]string{s.config.PublicTLSURL, s.config.PublicURL}, s.config.OtherURLs...) {
		if base != "" && !slices.Contains(own, base+path) {
			own = append(own, base+path)
		}
	}
	if !slices.ContainsFunc(own, func(url string) bool { return strings.EqualFold(url, destination) }) {
		return message.Denied("the Destination is %.200q, and this service is %q: see --public-url and --public-tls-url", destination, own)
	}
	return nil
}
