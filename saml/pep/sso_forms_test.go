package pep_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/pep"
)

const slo = appURL + "/saml/slo"

// respond posts the response of p, with assertions that are signed one by one.
func (s *site) respond(p *reply, assertions ...*etree.Element) *httptest.ResponseRecorder {
	for _, el := range assertions {
		p.response.Assertions = append(p.response.Assertions, signWith(s.T, s.key, el))
	}
	return s.post(acs, p.response.Element())
}

func (s *site) logoutRequest(index string) *etree.Element {
	return (&message.LogoutRequest{
		Request: message.Request{Header: message.NewHeader(authorityID, noon), Destination: slo},
		Subject: aboutAlice().Subject, SessionIndexes: []string{index},
	}).Element()
}

// redirected returns the message that w sends to the identity provider.
func (s *site) redirected(w *httptest.ResponseRecorder) binding.Message {
	s.Helper()
	s.expect(w, 303, "https://idp.test/")
	r := httptest.NewRequest(http.MethodGet, w.Header().Get("Location"), nil)
	m, err := binding.Receive(r, r.URL.Query())
	check(s.T, err)
	return m
}

func TestAnAssertionMayEndWithItsConfirmationAlone(t *testing.T) {
	t.Parallel()
	s := newSite(t, pep.Protection{}, nil)
	p := s.begin(question.Resource)
	p.assertion.NotOnOrAfter, p.assertion.Confirmations[0].NotOnOrAfter = time.Time{}, time.Time{}
	s.expect(s.post(acs, p.element(t)), 403, "never ends")

	p = s.begin(question.Resource)
	p.assertion.NotOnOrAfter = time.Time{}
	response := p.element(t)
	s.expect(s.post(acs, response), 303, question.Resource)
	s.now = noon.Add(30 * time.Second)
	s.expect(s.post(acs, response), 403, "replay")
}

func TestEachAuthnStatementCounts(t *testing.T) {
	t.Parallel()
	s := newSite(t, pep.Protection{}, nil)
	logIn := func() {
		p := s.begin(question.Resource)
		el := p.assertion.Element()
		p.assertion.Authentication.SessionIndex, p.assertion.Authentication.SessionEnd = "8", noon.Add(20*time.Second)
		el.AddChild(p.assertion.Element().SelectElement("AuthnStatement"))
		s.expect(s.respond(p, el), 303, question.Resource)
		s.expect(s.get(question.Resource), 200, alice)
	}
	logIn()
	s.post(slo, signWith(t, s.key, s.logoutRequest("8")))
	s.expectLoggedOut()
	logIn()
	s.now = noon.Add(20 * time.Second)
	s.expectLoggedOut()
}

func TestSeveralAssertions(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		alter  func(*message.Assertion)
		status int
		words  string
	}{
		"with the attribute in the other": {func(*message.Assertion) {}, 303, question.Resource},
		"about another user":              {func(a *message.Assertion) { a.Subject.Value = "cn=Bob" }, 403, "are about"},
		"for another audience":            {func(a *message.Assertion) { a.Audience = "urn:other" }, 403, "audience"},
		"from another login":              {func(a *message.Assertion) { a.Confirmations[0].InResponseTo = "_x" }, 403, "needs exactly one"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, pep.Protection{}, func(c *pep.Config) { c.Subject = "cn={uid},o=test" })
			p := s.begin(question.Resource)
			login, other := p.assertion.Element(), p.assertion
			other.ID, other.Authentication, other.Attributes = "_other", nil, []message.Attribute{{Name: "uid", Values: []string{"Alice"}}}
			test.alter(&other)
			s.expect(s.respond(p, other.Element(), login), test.status, test.words)
		})
	}
}

func TestAnEncryptedNameID(t *testing.T) {
	t.Parallel()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	check(t, err)
	own := credentialOf(t, key)
	s := newSite(t, pep.Protection{}, func(c *pep.Config) { c.Certificate = own })
	p, logout := s.begin(question.Resource), s.logoutRequest("7")
	el := p.assertion.Element()
	check(t, message.EncryptID(el, "aes128-cbc", own.Leaf))
	check(t, message.EncryptID(logout, "aes256-gcm", own.Leaf))
	s.expect(s.respond(p, el), 303, question.Resource)
	s.expect(s.get(question.Resource), 200, alice)
	s.post(slo, signWith(t, s.key, logout))
	s.expectLoggedOut()
}

func TestAFaultyLogoutRequestGetsAStatus(t *testing.T) {
	t.Parallel()
	s := newSite(t, pep.Protection{}, nil)
	s.logIn()
	for attribute, test := range map[string]struct{ value, status string }{
		"Version":      {"2.1", "VersionMismatch"},
		"NotOnOrAfter": {"2029-01-01T00:00:00Z", "RequestDenied"},
		"IssueInstant": {"2029-01-01T00:00:00Z", "RequestDenied"},
	} {
		request := s.logoutRequest("7")
		request.CreateAttr(attribute, test.value)
		page := s.post(slo, signWith(t, s.key, request)).Body.String()
		field := regexp.MustCompile(`name="SAMLResponse" value="(.*?)"`).FindStringSubmatch(page)
		if field == nil {
			t.Fatalf("%s: no response in\n%s", attribute, page)
		}
		if response, _ := base64.StdEncoding.DecodeString(field[1]); !strings.Contains(string(response), ":status:"+test.status) {
			t.Errorf("%s: got %s; want %s", attribute, response, test.status)
		}
	}
	s.expect(s.get(question.Resource), 200, alice)
}

func TestLoggingOutWithoutASessionEndsTheLoginBehindIt(t *testing.T) {
	t.Parallel()
	s := newSite(t, pep.Protection{}, nil)
	logOut := func() *reply {
		m := s.redirected(s.send(httptest.NewRequest(http.MethodPost, appURL+pep.LogoutPath, nil)))
		if !strings.Contains(string(m.XML), `IsPassive="true"`) {
			t.Errorf("the request is not passive: %s", m.XML)
		}
		p := s.begin(appURL + pep.LoginPath)
		p.response.InResponseTo, p.assertion.Confirmations[0].InResponseTo = message.ClaimedID(m.Element), message.ClaimedID(m.Element)
		return p
	}
	if m := s.redirected(s.post(acs, logOut().element(t))); m.Element.Tag != message.KindLogout || m.Element.SelectElement("SessionIndex").Text() != "7" {
		t.Errorf("got %s; want a LogoutRequest for the login", m.XML)
	}
	s.expectLoggedOut()

	p := logOut()
	p.response.Failure = message.Refuse(message.Responder, message.NoPassive, "")
	s.expect(s.respond(p), 200, "You are logged out")
}
