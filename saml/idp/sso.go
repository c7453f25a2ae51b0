package idp

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
)

const (
	launchField = "sp"
	ticketField = "ticket"

	// patience is how long a login form or a logout may be left waiting.
	patience = 30 * time.Minute
	// maxSubject bounds the one text of an order that nothing else does.
	maxSubject = 1 << 10
)

// LaunchPath returns the address that logs a user in to a provider which has
// not asked for it. A parameter RelayState may be added.
func LaunchPath(entityID string) string {
	return SSOPath + "?" + launchField + "=" + url.QueryEscape(entityID)
}

// An order is a provider's wish for a login, reduced to what the answer needs.
// Strangers can have orders kept, so each is small and shares no memory with its request.
type order struct {
	entityID  string
	requestID string // empty after a launch
	route     binding.Route

	format         string
	subject        *message.NameID
	contexts       contexts
	force, passive bool

	ticket  string    // under which it was kept, if it was
	browser page.Mark // that was given its login form
}

// ServeSSO is the Web Browser SSO profile (SAML profiles section 4.1).
func (s *Server) ServeSSO(w http.ResponseWriter, r *http.Request) { s.browse(w, r, (*trip).signOn) }

func (t *trip) signOn() error {
	m, err := t.receive()
	switch {
	case err == nil:
		return t.takeOrder(m)
	case !errors.Is(err, binding.ErrNoMessage):
		return err
	case t.values.Has(ticketField):
		return t.resume(t.values.Get(ticketField))
	case t.values.Has(launchField):
		return t.launch(t.values.Get(launchField), m.RelayState)
	case t.r.Method == http.MethodPost:
		return err
	}
	return t.showApplications()
}

func (t *trip) takeOrder(m binding.Message) error {
	d, err := t.admitDelivery(m, message.KindAuthn, SSOPath)
	if err != nil {
		return err
	}
	request, err := message.ReadAuthnRequest(d.Request, d.element)
	if err != nil {
		return err
	}
	o, err := newOrder(d.from, request, m.RelayState)
	if err != nil {
		return err
	}
	if err := t.completeOrder(&o, d.from, request); err != nil {
		return t.decline(d.from, o, err)
	}
	if t.mayHideLogin() { // the GET after it will tell
		page.Redirect(t.w, t.local(ticketPath(t.keep(o))))
		return nil
	}
	return t.fill(d.from, o)
}

// launch takes an order that no request stands behind (SAML profiles section 4.1.5).
func (t *trip) launch(entityID, relayState string) error {
	t.exchange.EntityID = strings.Clone(entityID)
	sp, err := t.provider(entityID)
	if err != nil {
		return err
	}
	var request message.AuthnRequest
	o, err := newOrder(sp, &request, relayState)
	if err := cmp.Or(err, t.completeOrder(&o, sp, &request)); err != nil {
		return err
	}
	return t.fill(sp, o)
}

// newOrder settles where the response goes, which is never an address that
// only the request vouches for.
func newOrder(sp *registry.Provider, request *message.AuthnRequest, relayState string) (order, error) {
	i := slices.IndexFunc(sp.Consumers, func(e metadata.Endpoint) bool {
		if request.ConsumerURL != "" {
			return e.Location == request.ConsumerURL
		}
		return request.ConsumerIndex == "" || e.Index == request.ConsumerIndex
	})
	switch {
	case len(sp.Consumers) == 0:
		return order{}, message.Denied("%s is registered without an ACS URL, and so can only ask queries", sp.EntityID)
	case i < 0 && request.ConsumerURL != "":
		return order{}, message.Denied("the ACS URL %.300q is not registered for %s: those for HTTP POST are %q", request.ConsumerURL, sp.EntityID, sp.ConsumerURLs())
	case i < 0:
		var indexes []string
		for _, consumer := range sp.Consumers {
			indexes = append(indexes, consumer.Index)
		}
		return order{}, message.Denied("%s has no ACS for HTTP POST with the index %.20q: the indexes are %q, for %q", sp.EntityID, request.ConsumerIndex, indexes, sp.ConsumerURLs())
	}
	route := binding.Route{Binding: metadata.POST, URL: sp.Consumers[i].Location, RelayState: relayState}
	return order{entityID: sp.EntityID, requestID: request.ID, route: route, force: request.ForceAuthn, passive: request.IsPassive}, nil
}

// completeOrder adds the rest of request to o, or says why no login could meet it.
func (s *Server) completeOrder(o *order, sp *registry.Provider, request *message.AuthnRequest) (err error) {
	if wanted := request.ConsumerBinding; wanted != "" && wanted != metadata.POST {
		return message.Refuse(message.Responder, message.UnsupportedBinding, "the ProtocolBinding is %.100q, and responses go only by %s", wanted, metadata.POST)
	}
	format := request.NameFormat
	if subject := request.Subject; subject != nil {
		if len(subject.Value)+len(subject.Format) > maxSubject {
			return message.Refuse(message.Requester, message.UnknownPrincipal, "the NameID is longer than the limit of %d bytes", maxSubject)
		}
		o.subject, format = &message.NameID{Value: strings.Clone(subject.Value), Format: subject.Format}, cmp.Or(format, subject.Format)
	}
	if o.format, err = formatFor(sp, format); err != nil {
		return err
	}
	isScoped := o.format == message.NamePersistent || o.format == message.NameTransient
	if scope := request.NameScope; isScoped && scope != "" && scope != sp.EntityID { // SAML core section 3.4.1.1
		return message.Refuse(message.Requester, message.InvalidNameIDPolicy, "the SPNameQualifier is %.200q, and %s gets only names of its own", scope, sp.EntityID)
	}
	o.contexts, err = contextsFor(request, s.methods()...)
	return err
}

func (t *trip) keep(o order) (ticket string) { return t.orders.Add(o, t.now.Add(patience)) }

func ticketPath(ticket string) string { return SSOPath + "?" + ticketField + "=" + ticket }

// resume goes on with an order that was kept.
func (t *trip) resume(ticket string) error {
	o, ok := t.orders.Get(ticket)
	if !ok {
		return message.Denied("this login was finished already, or was left for more than %v", patience)
	}
	o.ticket = strings.Clone(ticket)
	sp, err := t.provider(o.entityID)
	if err != nil {
		return err
	}
	if !slices.Contains(sp.ConsumerURLs(), o.route.URL) {
		return message.Denied("the ACS URL %q is no longer registered for %s", o.route.URL, sp.EntityID)
	}
	if t.r.Method == http.MethodPost {
		return t.takePassword(sp, o)
	}
	return t.fill(sp, o)
}

// answer sends the provider an assertion about the user of login.
func (t *trip) answer(sp *registry.Provider, o order, login *login) error {
	assertion, err := t.assertLogin(sp, o, login)
	if err != nil {
		return t.decline(sp, o, err)
	}
	signer, err := t.spoil(assertion)
	if err != nil {
		return err
	}
	el := assertion.Element()
	if sp.Options.Sign != registry.SignResponse {
		if err := signer.Sign(el); err != nil {
			return err
		}
	}
	response := message.Response{Assertions: []*etree.Element{el}}
	if sp.Options.Encrypt != "" {
		data, err := xmlenc.Encrypt(el, sp.Options.Encrypt, sp.EncryptionKeys[0])
		if err != nil {
			return t.decline(sp, o, err)
		}
		t.exchange.Decrypted = text(el)
		response = message.Response{Encrypted: []*etree.Element{message.NewEncryptedAssertion(data)}}
	}
	return t.respond(sp, o, response, signer)
}

// assertLogin is SAML profiles section 4.1.4.2.
func (t *trip) assertLogin(sp *registry.Provider, o order, login *login) (*message.Assertion, error) {
	if !t.isAbout(o, login.User) {
		return nil, message.Refuse(message.Responder, message.AuthnFailed, "the request is about %.200q, and somebody else has logged in", o.subject.Value)
	}
	entry, err := t.entry(login.User)
	if err != nil {
		return nil, err
	}
	name, err := t.nameOf(entry, sp.EntityID, o.format)
	if err != nil {
		return nil, err
	}
	joined, expiry := t.join(login, sp.EntityID, name), t.now.Add(assertionLifetime)
	assertion := t.assertionFor(sp, joined.name, t.now, expiry)
	assertion.Confirmations = []message.Confirmation{{Method: message.Bearer, InResponseTo: o.requestID, Recipient: o.route.URL, NotOnOrAfter: expiry}}
	assertion.Authentication = &message.Authentication{
		Instant: login.At, Context: o.contexts[login.Data.method], SessionIndex: joined.index, SessionEnd: login.Expires,
	}
	assertion.Attributes, err = t.attributesOf(entry, sp)
	return assertion, err
}

// decline tells the provider why it gets no login.
func (t *trip) decline(sp *registry.Provider, o order, why error) error {
	t.exchange.Refusal = why.Error()
	return t.respond(sp, o, message.Response{Failure: message.StatusOf(why)}, t.signer)
}

func (t *trip) respond(sp *registry.Provider, o order, response message.Response, signer *xmlsig.Signer) error {
	t.orders.Take(o.ticket)
	response.Header, response.InResponseTo, response.Destination = message.NewHeader(t.config.EntityID, t.now), o.requestID, o.route.URL
	if sp.Options.Sign == registry.SignAssertion && response.Failure == nil {
		signer = nil
	}
	return t.send(sp.EntityID, o.route, response.Element(), signer)
}
