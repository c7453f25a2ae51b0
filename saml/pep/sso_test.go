package pep_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
	"github.com/pmibox/pmibox/saml/pep"
)

const (
	appURL = "https://app.test"
	acs    = appURL + "/saml/acs"
)

// A site is a protected application, and one browser that visits it.
type site struct {
	*testing.T
	key     tls.Certificate // of the identity provider and the services
	handler http.Handler
	cookies map[string]*http.Cookie
	now     time.Time
	queries int
}

func newSite(t *testing.T, protection pep.Protection, configure func(*pep.Config)) *site {
	s := &site{T: t, key: newCredential(t), cookies: map[string]*http.Cookie{}, now: noon}
	config := mockConfig(t, s.key, func(*reply) { s.queries++ })
	config.URL, config.Now = appURL, func() time.Time { return s.now }
	config.IdentityProvider = metadata.Write(metadata.Service{
		EntityID: authorityID, Role: metadata.Authentication, Keys: []*x509.Certificate{s.key.Leaf},
		Endpoints: metadata.ForBrowsers("https://idp.test/sso"), Logout: metadata.ForBrowsers("https://idp.test/slo"),
	})
	if configure != nil {
		configure(&config)
	}
	p, err := pep.New(config)
	check(t, err)
	t.Cleanup(p.Close)
	protection.Log, protection.Rules = slog.New(slog.DiscardHandler), []pep.Rule{{Path: "/a", Action: question.Action}}
	s.handler = p.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, pep.GrantOf(r).Subject) }), protection)
	return s
}

func (s *site) send(r *http.Request) *httptest.ResponseRecorder {
	for _, cookie := range s.cookies {
		r.AddCookie(cookie)
	}
	w := httptest.NewRecorder()
	s.handler.ServeHTTP(w, r)
	for _, cookie := range w.Result().Cookies() {
		s.cookies[cookie.Name] = cookie
	}
	return w
}

func (s *site) get(address string) *httptest.ResponseRecorder {
	return s.send(httptest.NewRequest(http.MethodGet, address, nil))
}

func (s *site) post(address string, el *etree.Element) *httptest.ResponseRecorder {
	form := url.Values{"SAMLResponse": {base64.StdEncoding.EncodeToString(xmltree.Bytes(el))}}
	r := httptest.NewRequest(http.MethodPost, address, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return s.send(r)
}

func (s *site) expect(w *httptest.ResponseRecorder, status int, words string) {
	s.Helper()
	if got := html.UnescapeString(w.Body.String()) + w.Header().Get("Location"); w.Code != status || !strings.Contains(got, words) {
		s.Errorf("got %d; want %d with %q in\n%s", w.Code, status, words, got[strings.Index(got, "</style>")+1:])
	}
}

func (s *site) expectLoggedOut() {
	s.Helper()
	s.expect(s.get(question.Resource), 303, "https://idp.test/sso?SAMLRequest=")
}

// begin asks for address, and returns a good reply to the AuthnRequest that follows.
func (s *site) begin(address string) *reply {
	r := httptest.NewRequest(http.MethodGet, s.get(address).Header().Get("Location"), nil)
	m, err := binding.Receive(r, r.URL.Query())
	check(s.T, err)
	id := message.ClaimedID(m.Element)
	p := &reply{response: message.Response{Header: message.NewHeader(authorityID, noon), InResponseTo: id, Destination: acs}, assertion: aboutAlice(), key: &s.key}
	p.assertion.Confirmations = []message.Confirmation{{Method: message.Bearer, InResponseTo: id, Recipient: acs, NotOnOrAfter: noon.Add(time.Minute)}}
	p.assertion.Authentication = &message.Authentication{Instant: noon, Context: message.ContextPassword, SessionIndex: "7", SessionEnd: noon.Add(time.Hour)}
	return p
}

func (s *site) logIn() {
	s.Helper()
	s.expect(s.post(acs, s.begin(question.Resource).element(s.T)), 303, question.Resource)
}

func TestAFaultyResponseLogsNobodyIn(t *testing.T) {
	forged := func(from *etree.Element) *etree.Element {
		forgery := from.Copy()
		forgery.FindElement(".//NameID").SetText("cn=Mallory,o=test")
		return forgery
	}
	for name, test := range map[string]struct {
		before func(*reply)
		after  func(response, assertion *etree.Element)
		reason string
	}{
		"unsigned":         {before: func(p *reply) { p.key = nil }, reason: "is not signed"},
		"of another key":   {before: func(p *reply) { p.key = new(newCredential(t)) }, reason: "does not verify"},
		"altered":          {after: func(_, a *etree.Element) { a.FindElement(".//NameID").SetText("cn=Bob,o=test") }, reason: "does not verify"},
		"altered outside":  {before: func(p *reply) { p.signResponse = true }, after: func(r, _ *etree.Element) { r.CreateAttr("Consent", "x") }, reason: "does not verify"},
		"beside a forgery": {after: func(r, a *etree.Element) { r.InsertChildAt(a.Index(), forged(a)) }, reason: "2 assertions"},
		"wrapped in a forgery": {after: func(r, a *etree.Element) {
			forgery := forged(a)
			forgery.RemoveChild(forgery.SelectElement("Signature"))
			r.AddChild(forgery)
			forgery.AddChild(a)
		}, reason: "is not signed"},
		"wrapped in its own signature": {after: func(r, a *etree.Element) {
			forgery := forged(a)
			r.AddChild(forgery)
			forgery.SelectElement("Signature").CreateElement("ds:Object").AddChild(a)
		}, reason: "does not verify"},
		"wrapped under another ID": {after: func(r, a *etree.Element) {
			forgery := forged(a)
			forgery.CreateAttr("ID", "_other")
			r.AddChild(forgery)
			r.CreateElement("samlp:Extensions").AddChild(a)
		}, reason: "not to that element"},
		"a comment in the NameID": {after: func(_, a *etree.Element) {
			name := a.FindElement(".//NameID")
			name.SetText("cn=Alice")
			name.CreateComment("")
			name.CreateText(",o=test")
		}, reason: "has a comment"},
		"expired":               {before: func(p *reply) { p.assertion.NotOnOrAfter = noon }, reason: "assertion expired"},
		"delivered late":        {before: func(p *reply) { p.assertion.Confirmations[0].NotOnOrAfter = noon }, reason: "confirmation expired"},
		"not yet valid":         {before: func(p *reply) { p.assertion.NotBefore = noon.Add(31 * time.Second) }, reason: "not valid before"},
		"of an ended login":     {before: func(p *reply) { p.assertion.Authentication.SessionEnd = noon }, reason: "login ended"},
		"for another audience":  {before: func(p *reply) { p.assertion.Audience = "urn:other" }, reason: "audience"},
		"for another recipient": {before: func(p *reply) { p.assertion.Confirmations[0].Recipient = "https://other.test" }, reason: "Recipient"},
		"to another address":    {before: func(p *reply) { p.response.Destination = "https://other.test" }, reason: "Destination"},
		"of another issuer":     {before: func(p *reply) { p.assertion.Issuer = "urn:other" }, reason: "trusted issuer"},
		"of another request":    {before: func(p *reply) { p.assertion.Confirmations[0].InResponseTo = "_x" }, reason: "InResponseTo"},
		"of no known request":   {before: func(p *reply) { p.assertion.Confirmations[0].InResponseTo, p.response.InResponseTo = "_x", "_x" }, reason: "no login under way"},
		"not for a bearer":      {before: func(p *reply) { p.assertion.Confirmations[0].Method = message.SenderVouches }, reason: "no bearer"},
		"no login":              {before: func(p *reply) { p.assertion.Authentication = nil }, reason: "no AuthnStatement"},
		"no DN":                 {before: func(p *reply) { p.assertion.Subject.Format = message.NameEmail }, reason: "subject rule"},
		"a failure":             {before: func(p *reply) { p.response.Failure = message.Denied("go away") }, reason: "go away"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, pep.Protection{}, nil)
			p := s.begin(question.Resource)
			if test.before != nil {
				test.before(p)
			}
			response := p.element(t)
			if test.after != nil {
				test.after(response, response.SelectElement("Assertion"))
			}
			s.expect(s.post(acs, response), 403, test.reason)
			s.expectLoggedOut()
		})
	}
}

func TestAResponseIsGoodOnceAndInOneBrowser(t *testing.T) {
	s := newSite(t, pep.Protection{}, nil)
	response := s.begin(question.Resource).element(t)
	s.expect(s.post(acs, response), 303, question.Resource)
	s.expect(s.get(question.Resource), 200, alice)
	s.expect(s.post(acs, response), 403, "replay")

	// A cookie that is withheld from the POST comes with the GET after it, but only in the right browser.
	for own, status := range map[bool]int{true: 303, false: 403} {
		s.cookies = map[string]*http.Cookie{}
		response, withheld := s.begin(question.Resource).element(t), s.cookies
		s.cookies = map[string]*http.Cookie{}
		next := s.post(acs, response).Header().Get("Location")
		if own {
			s.cookies = withheld
		}
		s.expect(s.get(next), status, appURL)
	}
	s.cookies = map[string]*http.Cookie{}
	unsolicited := s.begin(question.Resource)
	unsolicited.response.InResponseTo, unsolicited.assertion.Confirmations[0].InResponseTo = "", ""
	s.expect(s.post(acs, unsolicited.element(t)), 303, "https://idp.test/sso")
	s.expectLoggedOut()
}

func TestALoginLeadsNowhereElse(t *testing.T) {
	s := newSite(t, pep.Protection{}, nil)
	for target, want := range map[string]string{
		"https://thief.test/a": "/", "//thief.test": "/", ".thief.test": "/", "@thief.test": "/", "javascript:a": "/", "/\r\nA: b": "/",
		`/\thief.test`: "/%5Cthief.test", "/é b?c=%20": "/%C3%A9%20b?c=%20", appURL + "/deep?a": "/deep?a",
	} {
		location := s.post(acs, s.begin(appURL+pep.LoginPath+"?to="+url.QueryEscape(target)).element(t)).Header().Get("Location")
		if location != appURL+want {
			t.Errorf("to=%q leads to %q; want %q", target, location, appURL+want)
		}
	}
}

func TestAnEncryptedAssertion(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	check(t, err)
	own := credentialOf(t, key)
	s := newSite(t, pep.Protection{}, func(c *pep.Config) { c.Certificate = own })
	deliver := func(cipher string, signAssertion, signResponse bool) *httptest.ResponseRecorder {
		p := s.begin(appURL + pep.LoginPath)
		assertion := p.assertion.Element()
		if signAssertion {
			signWith(t, s.key, assertion)
		}
		data, err := xmlenc.Encrypt(assertion, cipher, own.Leaf)
		check(t, err)
		p.response.Encrypted = []*etree.Element{message.NewEncryptedAssertion(data)}
		if signResponse {
			return s.post(acs, signWith(t, s.key, p.response.Element()))
		}
		return s.post(acs, p.response.Element())
	}
	s.expect(deliver("aes128-gcm", false, false), 403, "is not signed")
	s.expect(deliver("aes128-cbc", true, false), 403, "unsigned Response")
	s.expectLoggedOut()
	s.expect(deliver("aes128-gcm", true, false), 303, appURL)
	s.expect(deliver("aes128-cbc", false, true), 303, appURL)
}

func TestASessionEndsWithItsTimeOrASignedLogout(t *testing.T) {
	s := newSite(t, pep.Protection{}, nil)
	logout := func(index string) *etree.Element {
		return (&message.LogoutRequest{
			Request: message.Request{Header: message.NewHeader(authorityID, noon), Destination: appURL + "/saml/slo"},
			Subject: aboutAlice().Subject, SessionIndexes: []string{index},
		}).Element()
	}
	s.logIn()
	s.expect(s.post(appURL+"/saml/slo", logout("7")), 403, "is not signed")
	s.expect(s.post(appURL+"/saml/slo", signWith(t, s.key, logout("8"))), 200, "SAMLResponse")
	s.expect(s.get(question.Resource), 200, alice)
	good := signWith(t, s.key, logout("7"))
	s.expect(s.post(appURL+"/saml/slo", good), 200, "https://idp.test/slo")
	s.expectLoggedOut()

	s.logIn()
	s.expect(s.post(appURL+"/saml/slo", good), 403, "replay")
	s.now = noon.Add(time.Hour)
	s.expectLoggedOut()
}

func TestAPermitIsKeptOnlyIfTold(t *testing.T) {
	for keep, want := range map[time.Duration]int{0: 6, 10 * time.Second: 4, 20 * time.Second: 2} {
		s := newSite(t, pep.Protection{KeepPermits: keep}, nil)
		s.logIn()
		for range 3 {
			s.expect(s.get(question.Resource), 200, alice)
			s.now = s.now.Add(5 * time.Second)
		}
		if s.queries != want {
			t.Errorf("keeping for %v, three requests took %d queries; want %d", keep, s.queries, want)
		}
		s.expect(s.get(question.Resource+"/b"), 503, "No decision") // the mock answers about /a
	}
}

func TestAFaultyConfigurationIsRefused(t *testing.T) {
	for reason, alter := range map[string]func(*pep.Config){
		"no base URL":                  func(c *pep.Config) { c.URL = "app.test" },
		"no DN with a placeholder":     func(c *pep.Config) { c.Subject = "cn=everybody" },
		"SingleSignOnService for brow": func(*pep.Config) {},
	} {
		config := mockConfig(t, newCredential(t), nil)
		config.URL = appURL
		alter(&config)
		_, err := pep.New(config)
		refused(t, err, reason)
	}
}
