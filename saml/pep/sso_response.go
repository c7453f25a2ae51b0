package pep

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// A session is a browser's login to the application. It never changes.
type session struct {
	subject string // a DN
	expires time.Time

	// These fields identify the login to the identity provider.
	id    string // of the assertion
	name  message.NameID
	index string

	// evidence is the assertion, if the services can verify it. It is kept as text,
	// which takes far less memory than a tree.
	evidence                   []byte
	evidenceStart, evidenceEnd time.Time
}

// acceptResponse is the trust boundary of single sign-on (SAML profiles section
// 4.1.4.3). It returns the login, and the request that this answers, if any.
func (s *sso) acceptResponse(m binding.Message) (_ *session, requestID string, err error) {
	response, signed, err := s.readResponse(m)
	if err != nil {
		return nil, "", err
	}
	el, err := s.onlyAssertion(response, signed)
	if err != nil {
		return nil, "", err
	}
	now := s.config.Now()
	trust := message.Trust{Issuer: s.idp.EntityID, Keys: s.idp.Keys, Audience: s.config.EntityID, Now: now, Skew: clockSkew, Once: true}
	read := trust.Verify
	if signed {
		read = trust.Read
	}
	assertion, err := read(el)
	if err != nil {
		return nil, "", err
	}
	if err := s.checkBearer(assertion, response.InResponseTo, now); err != nil {
		return nil, "", err
	}
	login, err := s.newSession(assertion, el, now)
	if err != nil {
		return nil, "", err
	}
	if err := s.replays.Use(assertion.Issuer, assertion.ID, assertion.NotOnOrAfter, now); err != nil {
		return nil, "", fmt.Errorf("the assertion %.60q is refused as a possible replay: %w", assertion.ID, err)
	}
	return login, response.InResponseTo, nil
}

// readResponse returns a successful response, and whether its signature covers it.
func (s *sso) readResponse(m binding.Message) (_ *message.Response, signed bool, err error) {
	el := m.Element
	if err := message.CheckNames(el); err != nil {
		return nil, false, err
	}
	if signed = m.IsSigned(); signed {
		if el, err = m.Verify(s.idp.Keys); err != nil {
			return nil, false, err
		}
	}
	response, err := message.ReadResponse(el)
	if err == nil {
		err = s.checkAddresses(cmp.Or(response.Issuer, s.idp.EntityID), response.Destination, consumerPath, signed)
	}
	if err == nil && response.Failure != nil {
		err = fmt.Errorf("the identity provider says: %w", response.Failure)
	}
	return response, signed, err
}

// checkAddresses demands a message from the identity provider to one of our
// paths. A signed one must say so (SAML bindings section 3.5.5.2).
func (s *sso) checkAddresses(issuer, destination, path string, signed bool) error {
	switch own := s.config.URL + path; {
	case issuer != s.idp.EntityID:
		return fmt.Errorf("the message is from %.200q, and the identity provider is %q", issuer, s.idp.EntityID)
	case destination != own && (signed || destination != ""):
		return fmt.Errorf("the Destination is %.200q, and this endpoint is %q", destination, own)
	}
	return nil
}

func (s *sso) onlyAssertion(response *message.Response, signed bool) (*etree.Element, error) {
	if n := len(response.Assertions) + len(response.Encrypted); n != 1 {
		return nil, fmt.Errorf("the response has %d assertions: expected one", n)
	}
	if len(response.Assertions) == 1 {
		return response.Assertions[0], nil
	}
	el, err := xmlenc.Decrypt(response.Encrypted[0], s.config.Certificate.PrivateKey, signed)
	if err != nil {
		return nil, err
	}
	return el, message.CheckNames(el)
}

// checkBearer requires a bearer confirmation for this endpoint that has not
// expired and that answers the same request as the Response around it.
func (s *sso) checkBearer(assertion *message.Assertion, requestID string, now time.Time) error {
	if assertion.Authentication == nil {
		return errors.New("the assertion has no AuthnStatement")
	}
	consumer, err := s.config.URL+consumerPath, errors.New("the assertion has no bearer SubjectConfirmation")
	for _, c := range assertion.Confirmations {
		switch {
		case c.Method != message.Bearer:
		case c.Recipient != consumer:
			err = fmt.Errorf("the assertion's Recipient is %.200q, and this endpoint is %q", c.Recipient, consumer)
		case !now.Before(c.NotOnOrAfter):
			err = fmt.Errorf("the assertion's confirmation expired at %s, and it is now %s", c.NotOnOrAfter.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
		case c.InResponseTo != requestID:
			err = fmt.Errorf("the assertion is InResponseTo %.60q, and the response to %.60q", c.InResponseTo, requestID)
		default:
			return nil
		}
	}
	return err
}

func (s *sso) newSession(assertion *message.Assertion, el *etree.Element, now time.Time) (*session, error) {
	subject, err := s.subject.apply(&Assertion{verified: assertion})
	if err != nil {
		return nil, err
	}
	login := &session{
		subject: subject, expires: now.Add(cmp.Or(s.config.SessionLifetime, 8*time.Hour)),
		id: assertion.ID, name: assertion.Subject, index: assertion.Authentication.SessionIndex,
	}
	if end := assertion.Authentication.SessionEnd; !end.IsZero() {
		login.expires = slices.MinFunc([]time.Time{login.expires, end}, time.Time.Compare)
	}
	if !now.Before(login.expires) {
		return nil, fmt.Errorf("the login ended at %s, and it is now %s", login.expires.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	if s.servicesKnow(assertion.Issuer) && xmlsig.IsSigned(el) {
		login.evidence = xmltree.Bytes(xmltree.Detach(el))
		login.evidenceStart, login.evidenceEnd = assertion.NotBefore, assertion.NotOnOrAfter
	}
	return login, nil
}

// identity returns what the services are told of a session. They cannot check a
// login from another identity provider, and then get only its subject.
func (s *sso) identity(login *session) (id identity, err error) {
	id = identity{subject: login.subject, key: login.id}
	if s.servicesKnow(s.idp.EntityID) {
		id.sessionIndex = login.index
	}
	if now := s.config.Now(); !now.Before(login.evidenceStart) && now.Add(clockSkew).Before(login.evidenceEnd) {
		id.evidence = &Assertion{}
		id.evidence.element, err = xmltree.Parse(login.evidence)
	}
	return id, err
}
