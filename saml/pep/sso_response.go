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
	id      string // of the assertion
	name    message.NameID
	indexes []string // of its AuthnStatements

	// evidence is the assertion, if the services can verify it. It is kept as text,
	// which takes far less memory than a tree.
	evidence                   []byte
	evidenceStart, evidenceEnd time.Time
}

// maxAssertions bounds the signatures and decryptions that one response asks for.
const maxAssertions = 16

// A received is an assertion in a response.
type received struct {
	*message.Assertion
	element *etree.Element
}

// acceptResponse is the trust boundary of single sign-on (SAML profiles section
// 4.1.4.3). It returns the login in a successful response.
func (s *sso) acceptResponse(response *message.Response, signed bool) (*session, error) {
	now := s.config.Now()
	assertions, err := s.bearerAssertions(response, signed, now)
	if err != nil {
		return nil, err
	}
	first := slices.IndexFunc(assertions, func(a received) bool { return a.Authentication != nil })
	if first < 0 {
		return nil, errors.New("the assertion has no AuthnStatement")
	}
	assertions[0], assertions[first] = assertions[first], assertions[0]
	for _, a := range assertions {
		// Only the issuer can vouch that two names are one user's.
		if !signed && a.Subject != assertions[0].Subject {
			return nil, fmt.Errorf("the assertions are about %.200q and %.200q, and the response around them is not signed", assertions[0].Subject.Value, a.Subject.Value)
		}
	}
	login, err := s.newSession(assertions, now)
	if err != nil {
		return nil, err
	}
	for _, a := range assertions {
		if err := s.replays.Use(a.Issuer, a.ID, a.NotOnOrAfter, now); err != nil {
			return nil, fmt.Errorf("the assertion %.60q is refused as a possible replay: %w", a.ID, err)
		}
	}
	return login, nil
}

// bearerAssertions verifies every assertion in response, and returns those that this
// browser may present: one at least. Any other says nothing of its user.
func (s *sso) bearerAssertions(response *message.Response, signed bool, now time.Time) (confirmed []received, err error) {
	elements := slices.Concat(response.Assertions, response.Encrypted)
	if len(elements) == 0 || len(elements) > maxAssertions {
		return nil, fmt.Errorf("the response has %d assertions: expected 1 to %d", len(elements), maxAssertions)
	}
	var unconfirmed error
	for i, el := range elements {
		a, err := s.readAssertion(el, i >= len(response.Assertions), signed, now)
		if err != nil && len(elements) > 1 {
			err = fmt.Errorf("one of the response's %d assertions: %w", len(elements), err)
		}
		if err != nil {
			return nil, err
		}
		if unconfirmed = s.checkBearer(a.Assertion, response.InResponseTo, now); unconfirmed == nil {
			confirmed = append(confirmed, a)
		}
	}
	if confirmed == nil {
		return nil, unconfirmed
	}
	return confirmed, nil
}

// readAssertion verifies el, unless the response's signature has covered it.
func (s *sso) readAssertion(el *etree.Element, encrypted, covered bool, now time.Time) (a received, err error) {
	key := s.config.Certificate.PrivateKey
	if a.element = el; encrypted {
		if a.element, err = xmlenc.Decrypt(el, key, covered); err != nil {
			return a, err
		}
		if err := message.CheckNames(a.element); err != nil {
			return a, err
		}
	}
	trust := message.Trust{Issuer: s.idp.EntityID, Keys: s.idp.Keys, Audience: s.config.EntityID, Now: now, Skew: clockSkew, Once: true, Key: key}
	if covered {
		a.Assertion, err = trust.Read(a.element)
	} else {
		a.Assertion, err = trust.Verify(a.element)
	}
	return a, err
}

// readResponse returns a response, and whether its signature covers it.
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

// checkBearer requires a bearer confirmation for this endpoint that has not
// expired and that answers the same request as the Response around it.
func (s *sso) checkBearer(assertion *message.Assertion, requestID string, now time.Time) error {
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

// newSession returns the login that assertions tell of together. The first has an
// AuthnStatement, and names the user.
func (s *sso) newSession(assertions []received, now time.Time) (*session, error) {
	first := assertions[0]
	login := &session{expires: now.Add(cmp.Or(s.config.SessionLifetime, 8*time.Hour)), id: first.ID, name: first.Subject}
	whole := message.Assertion{Subject: first.Subject}
	for _, a := range assertions {
		whole.Attributes = append(whole.Attributes, a.Attributes...)
		if a.Authentication != nil {
			login.add(*a.Authentication)
		}
		for _, statement := range a.FurtherAuthentications {
			login.add(statement)
		}
	}
	var err error
	if login.subject, err = s.subject.apply(&Assertion{verified: &whole}); err != nil {
		return nil, err
	}
	if !now.Before(login.expires) {
		return nil, fmt.Errorf("the login ended at %s, and it is now %s", login.expires.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	// The services cannot read a name that is encrypted to us.
	if s.servicesKnow(first.Issuer) && xmlsig.IsSigned(first.element) && !message.HasEncryptedID(first.element) {
		login.evidence = xmltree.Bytes(xmltree.Detach(first.element))
		login.evidenceStart, login.evidenceEnd = first.NotBefore, first.NotOnOrAfter
	}
	return login, nil
}

// add notes an AuthnStatement while the session is being made. Of several ends the earliest holds.
func (login *session) add(statement message.Authentication) {
	if index := statement.SessionIndex; index != "" && !slices.Contains(login.indexes, index) {
		login.indexes = append(login.indexes, index)
	}
	if end := statement.SessionEnd; !end.IsZero() && end.Before(login.expires) {
		login.expires = end
	}
}

// identity returns what the services are told of a session. They cannot check a
// login from another identity provider, and then get only its subject.
func (s *sso) identity(login *session) (id identity, err error) {
	id = identity{subject: login.subject, key: login.id}
	if s.servicesKnow(s.idp.EntityID) && len(login.indexes) > 0 {
		id.sessionIndex = login.indexes[0]
	}
	if now := s.config.Now(); !now.Before(login.evidenceStart) && now.Add(clockSkew).Before(login.evidenceEnd) {
		id.evidence = &Assertion{}
		id.evidence.element, err = xmltree.Parse(login.evidence)
	}
	return id, err
}
