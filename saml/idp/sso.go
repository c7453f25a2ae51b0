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

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
)

const (
	launchField = "sp"
	ticketField = "ticket"

	// pendingLifetime is how long a login form or a logout may be left waiting.
	pendingLifetime = 30 * time.Minute
	// maxSubject bounds the one text of a pending login that nothing else does.
	maxSubject = 1 << 10
)

// LaunchPath returns the address that logs a user in to a provider which has
// not asked for it. A parameter RelayState may be added.
func LaunchPath(entityID string) string {
	return SSOPath + "?" + launchField + "=" + url.QueryEscape(entityID)
}

// A pendingLogin is a provider's request for a login, reduced to what the answer needs.
// Strangers can make us keep one, so it is small and shares no memory with its request.
type pendingLogin struct {
	entityID  string
	requestID string // empty after a launch
	route     binding.Route

	format         string
	encryptName    bool   // as the request asks
	attributeIndex string // of a service in the provider's metadata, or empty
	subject        *message.NameID
	contexts       contexts
	force, passive bool

	ticket  string    // under which it was kept, if it was
	browser page.Mark // that was given its login form
}

// ServeSSO is the Web Browser SSO profile (SAML profiles section 4.1).
func (s *Server) ServeSSO(w http.ResponseWriter, r *http.Request) {
	s.serveBrowser(w, r, (*browserRequest).signOn)
}

func (req *browserRequest) signOn() error {
	m, err := req.receive()
	switch {
	case err == nil:
		return req.handleAuthnRequest(m)
	case !errors.Is(err, binding.ErrNoMessage):
		return err
	case req.values.Has(ticketField):
		return req.resume(req.values.Get(ticketField))
	case req.values.Has(launchField):
		return req.handleUnsolicited(req.values.Get(launchField), m.RelayState)
	case req.r.Method == http.MethodPost:
		return err
	}
	return req.showApplications()
}

func (req *browserRequest) handleAuthnRequest(m binding.Message) error {
	received, err := req.admitFrontChannel(m, message.KindAuthn, SSOPath)
	if err != nil {
		return err
	}
	request, fault := message.ReadAuthnRequest(received.Request, received.element)
	pending, err := newPendingLogin(received.from, request, m.RelayState)
	if err != nil {
		return err
	}
	if fault = cmp.Or(received.fault, fault); fault == nil {
		fault = req.applyRequest(&pending, received.from, request)
	}
	if fault != nil {
		return req.sendFailure(received.from, pending, fault)
	}
	if req.config.SignIn.MayHideSession(req.r) { // the GET after it will tell
		page.Redirect(req.w, req.local(ticketPath(req.savePending(pending))))
		return nil
	}
	return req.authenticate(received.from, pending)
}

// handleUnsolicited begins a login that no AuthnRequest asked for (SAML profiles section 4.1.5).
func (req *browserRequest) handleUnsolicited(entityID, relayState string) error {
	req.exchange.EntityID = strings.Clone(entityID)
	sp, err := req.provider(entityID)
	if err != nil {
		return err
	}
	var request message.AuthnRequest
	pending, err := newPendingLogin(sp, &request, relayState)
	if err != nil {
		return err
	}
	if err := req.applyRequest(&pending, sp, &request); err != nil {
		return err
	}
	return req.authenticate(sp, pending)
}

// newPendingLogin settles where the response goes, which is never an address that
// only the request vouches for.
func newPendingLogin(sp *registry.Provider, request *message.AuthnRequest, relayState string) (pendingLogin, error) {
	consumers := slices.DeleteFunc(slices.Clone(sp.Consumers), func(e metadata.Endpoint) bool {
		if request.ConsumerURL != "" {
			return e.Location != request.ConsumerURL
		}
		return request.ConsumerIndex != "" && xmltree.ShortestIndex(e.Index) != request.ConsumerIndex
	})
	// POST comes before an artifact, which needs the provider to reach us too.
	consumer, found := consumers.Find(request.ConsumerBinding, metadata.POST, metadata.Artifact)
	switch {
	case len(sp.Consumers) == 0:
		return pendingLogin{}, message.Denied("%s is registered without an ACS URL, and so can only ask queries", sp.EntityID)
	case !found && request.ConsumerURL != "":
		return pendingLogin{}, message.Denied("the ACS URL %.300q is not registered for %s: those for HTTP POST or Artifact are %q", request.ConsumerURL, sp.EntityID, sp.ConsumerURLs())
	case !found:
		var indexes []string
		for _, consumer := range sp.Consumers {
			indexes = append(indexes, consumer.Index)
		}
		return pendingLogin{}, message.Denied("%s has no ACS for HTTP POST or Artifact with the index %.20q: the indexes are %q, for %q", sp.EntityID, request.ConsumerIndex, indexes, sp.ConsumerURLs())
	}
	route := binding.Route{Binding: consumer.Binding, URL: consumer.Location, RelayState: relayState}
	return pendingLogin{entityID: sp.EntityID, requestID: request.ID, route: route, force: request.ForceAuthn, passive: request.IsPassive}, nil
}

// applyRequest adds the rest of request to pending, or says why no login could meet it.
func (s *Server) applyRequest(pending *pendingLogin, sp *registry.Provider, request *message.AuthnRequest) (err error) {
	if wanted := request.ConsumerBinding; wanted != "" && wanted != pending.route.Binding {
		return message.Refuse(message.Responder, message.UnsupportedBinding, "the ProtocolBinding is %.100q, and the ACS is registered for %s", wanted, pending.route.Binding)
	}
	if i := slices.IndexFunc(sp.Requested, func(a registry.RequestedAttribute) bool { return a.Index == request.AttributeIndex }); i >= 0 {
		pending.attributeIndex = sp.Requested[i].Index
	}
	format := request.NameFormat
	if format == message.NameEncrypted {
		if err := checkCanEncryptName(sp); err != nil {
			return err
		}
		pending.encryptName, format = true, ""
	}
	if subject := request.Subject; subject != nil {
		if len(subject.Value)+len(subject.Format) > maxSubject {
			return message.Refuse(message.Requester, message.UnknownPrincipal, "the NameID is longer than the limit of %d bytes", maxSubject)
		}
		pending.subject = &message.NameID{Value: strings.Clone(subject.Value), Format: subject.Format}
	}
	if pending.format, err = formatFor(sp, format, pending.subject); err != nil {
		return err
	}
	isScoped := pending.format == message.NamePersistent || pending.format == message.NameTransient
	if scope := request.NameScope; isScoped && scope != "" && scope != sp.EntityID { // SAML core section 3.4.1.1
		return message.Refuse(message.Requester, message.InvalidNameIDPolicy, "the SPNameQualifier is %.200q, and %s gets only names of its own", scope, sp.EntityID)
	}
	pending.contexts, err = contextsFor(request, s.methods()...)
	return err
}

func (req *browserRequest) savePending(pending pendingLogin) (ticket string) {
	return req.pendingLogins.Add(pending, req.now.Add(pendingLifetime))
}

func ticketPath(ticket string) string { return SSOPath + "?" + ticketField + "=" + ticket }

// resume goes on with a login that was left pending.
func (req *browserRequest) resume(ticket string) error {
	pending, ok := req.pendingLogins.Get(ticket)
	if !ok {
		return message.Denied("this login was finished already, or was left for more than %v", pendingLifetime)
	}
	pending.ticket = strings.Clone(ticket)
	sp, err := req.provider(pending.entityID)
	if err != nil {
		return err
	}
	if !slices.Contains(sp.ConsumerURLs(), pending.route.URL) {
		return message.Denied("the ACS URL %q is no longer registered for %s", pending.route.URL, sp.EntityID)
	}
	if req.r.Method == http.MethodPost {
		return req.handleLoginForm(sp, pending)
	}
	return req.authenticate(sp, pending)
}

// sendAssertion sends the provider an assertion about the user of session.
func (req *browserRequest) sendAssertion(sp *registry.Provider, pending pendingLogin, session *login.Session) error {
	assertion, err := req.assertLogin(sp, pending, session)
	if err != nil {
		return req.sendFailure(sp, pending, err)
	}
	signer, err := req.applyFlaw(assertion)
	if err != nil {
		return err
	}
	req.assertionSigner = signer
	el := assertion.Element()
	if sp.Options.EncryptNameID != "" || pending.encryptName {
		if err := encryptName(el, sp); err != nil {
			return req.sendFailure(sp, pending, err)
		}
	}
	if sp.SignsAssertions() {
		if err := signer.Sign(el); err != nil {
			return err
		}
	}
	response := message.Response{Assertions: []*etree.Element{el}}
	if sp.Options.Encrypt != "" {
		data, err := xmlenc.Encrypt(el, sp.Options.Encrypt, sp.EncryptionKeys[0])
		if err != nil {
			return req.sendFailure(sp, pending, err)
		}
		req.exchange.Decrypted = text(el)
		response = message.Response{Encrypted: []*etree.Element{message.NewEncryptedAssertion(data)}}
	}
	return req.sendResponse(sp, pending, response, signer)
}

// assertLogin is SAML profiles section 4.1.4.2.
func (req *browserRequest) assertLogin(sp *registry.Provider, pending pendingLogin, session *login.Session) (*message.Assertion, error) {
	if !req.isAbout(pending, session.Name()) {
		return nil, message.Refuse(message.Responder, message.AuthnFailed, "the request is about %.200q, and somebody else has logged in", pending.subject.Value)
	}
	entry, err := req.entryOf(session)
	if err != nil {
		return nil, err
	}
	name, err := req.nameOf(entry, sp.EntityID, pending.format, pending.subject)
	if err != nil {
		return nil, err
	}
	joined, expiry := req.join(session, sp.EntityID, name), req.now.Add(assertionLifetime)
	assertion := req.assertionFor(sp, joined.name, req.now, expiry)
	assertion.Confirmations = []message.Confirmation{{Method: message.Bearer, InResponseTo: pending.requestID, Recipient: pending.route.URL, NotOnOrAfter: expiry}}
	assertion.Authentication = &message.Authentication{
		Instant: session.Time(), Context: pending.contexts[req.methodOf(session)], SessionIndex: joined.index, SessionEnd: session.SSOExpiry,
	}
	attributes, err := req.attributesOf(entry, sp)
	assertion.Attributes = slices.DeleteFunc(attributes, func(a message.Attribute) bool {
		return !sp.GetsAtLogin(a.Name, len(a.Values) > 0, pending.attributeIndex)
	})
	return assertion, err
}

// entryOf returns the entry of the session's user, from a snapshot in which the login
// still holds. By now the name alone might be that of somebody else.
func (s *Server) entryOf(session *login.Session) (entry *directory.Entry, err error) {
	err = s.config.Store.View(func(tx *directory.Tx) error {
		if err := session.Check(tx); err != nil {
			return message.Refuse(message.Responder, message.AuthnFailed, "%v", err)
		}
		entry, err = subjectEntry(tx, session.Name())
		return err
	})
	return entry, err
}

// sendFailure tells the provider why it gets no login.
func (req *browserRequest) sendFailure(sp *registry.Provider, pending pendingLogin, why error) error {
	req.exchange.Refusal = why.Error()
	return req.sendResponse(sp, pending, message.Response{Failure: message.StatusOf(why)}, req.signer)
}

func (req *browserRequest) sendResponse(sp *registry.Provider, pending pendingLogin, response message.Response, signer *xmlsig.Signer) error {
	req.pendingLogins.Take(pending.ticket)
	response.Header, response.InResponseTo, response.Destination = message.NewHeader(req.config.EntityID, req.now), pending.requestID, pending.route.URL
	if sp.Options.Sign == registry.SignAssertion && response.Failure == nil {
		signer = nil
	}
	return req.send(sp.EntityID, pending.route, response.Element(), signer)
}
