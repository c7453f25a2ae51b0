package pep_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/soap"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/pep"
)

const (
	authorityID = "urn:test:authority"
	pepID       = "urn:test:pep"
	alice       = "cn=Alice,o=test"
)

var (
	noon     = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	question = pep.Query{Subject: alice, Resource: "https://app.test/a", Action: "read"}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v; want an error with %q", err, words)
	}
}

func newCredential(t *testing.T) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	return credentialOf(t, key)
}

func credentialOf(t *testing.T, key crypto.Signer) tls.Certificate {
	template := &x509.Certificate{NotBefore: noon, NotAfter: noon}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	leaf, err := x509.ParseCertificate(der)
	check(t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

func signWith(t *testing.T, credential tls.Certificate, el *etree.Element) *etree.Element {
	signer, err := xmlsig.NewSigner(credential.PrivateKey.(crypto.Signer), credential.Leaf.Raw)
	check(t, err)
	check(t, signer.Sign(el))
	return el
}

// A reply is what a mock service is about to send. A test spoils it.
type reply struct {
	response     message.Response
	assertion    message.Assertion
	key          *tls.Certificate // nil leaves the assertion unsigned
	signResponse bool
	afterSigning func(assertion *etree.Element)
}

func aboutAlice() message.Assertion {
	return message.Assertion{
		Header: message.NewHeader(authorityID, noon), Subject: message.NameID{Value: alice, Format: message.NameX509},
		NotBefore: noon, NotOnOrAfter: noon.Add(time.Minute), Audience: pepID,
	}
}

// mockServices returns a PEP whose services, without TLS, say that Alice is an
// editor and may do what question asks, unless alter changes that.
func mockServices(t *testing.T, key tls.Certificate, alter func(*reply)) *pep.PEP {
	p, err := pep.New(mockConfig(t, key, alter))
	check(t, err)
	t.Cleanup(p.Close)
	return p
}

func mockConfig(t *testing.T, key tls.Certificate, alter func(*reply)) pep.Config {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query, fault := soap.Receive(r)
		if fault != nil {
			fault.Reply(w)
			return
		}
		id := message.ClaimedID(query)
		p := reply{response: message.Response{Header: message.NewHeader(authorityID, noon), InResponseTo: id}, assertion: aboutAlice(), key: &key}
		p.assertion.Confirmations = []message.Confirmation{{Method: message.SenderVouches, InResponseTo: id}}
		p.assertion.Attributes = []message.Attribute{{Name: message.RoleAttribute, Values: []string{"editor"}}}
		p.assertion.Decisions = []message.Decision{{Resource: question.Resource, Action: message.Action{Name: question.Action}, Effect: "Permit"}}
		alter(&p)
		soap.Reply(w, p.element(t))
	}))
	t.Cleanup(server.Close)

	var services []metadata.Service
	for _, role := range []metadata.Role{metadata.Authentication, metadata.Attributes, metadata.Authorization} {
		services = append(services, metadata.Service{
			EntityID: authorityID, Role: role, Keys: []*x509.Certificate{key.Leaf},
			Endpoints: []metadata.Endpoint{{Binding: metadata.SOAP, Location: server.URL}},
		})
	}
	return pep.Config{EntityID: pepID, Metadata: metadata.Write(services...), Certificate: newCredential(t), Now: func() time.Time { return noon }}
}

func (p *reply) element(t *testing.T) *etree.Element {
	assertion := p.assertion.Element()
	if p.key != nil {
		signWith(t, *p.key, assertion)
	}
	if p.afterSigning != nil {
		p.afterSigning(assertion)
	}
	p.response.Assertions = append(p.response.Assertions, assertion)
	if p.signResponse {
		return signWith(t, *p.key, p.response.Element())
	}
	return p.response.Element()
}

func TestADecisionIsBelievedOnlyIfAllIsRight(t *testing.T) {
	key := newCredential(t)
	for name, test := range map[string]struct {
		alter  func(*reply)
		reason string // empty for a Permit
	}{
		"right":                     {func(*reply) {}, ""},
		"tied by a signed Response": {func(p *reply) { p.assertion.Confirmations, p.signResponse = nil, true }, ""},

		"tied by nothing":           {func(p *reply) { p.assertion.Confirmations = nil }, "nothing ties"},
		"another issuer":            {func(p *reply) { p.assertion.Issuer = "urn:other" }, "trusted issuer"},
		"unsigned":                  {func(p *reply) { p.key = nil }, "not signed"},
		"another key":               {func(p *reply) { p.key = new(newCredential(t)) }, "does not verify"},
		"altered":                   {func(p *reply) { p.afterSigning = func(el *etree.Element) { el.CreateAttr("x", "y") } }, "does not verify"},
		"another audience":          {func(p *reply) { p.assertion.Audience = "urn:other" }, "audience"},
		"expired":                   {func(p *reply) { p.assertion.NotOnOrAfter = noon }, "expired"},
		"without an end":            {func(p *reply) { p.assertion.NotOnOrAfter = time.Time{} }, "NotOnOrAfter"},
		"not yet valid":             {func(p *reply) { p.assertion.NotBefore = noon.Add(30 * time.Minute) }, "not valid before"},
		"to another request":        {func(p *reply) { p.response.InResponseTo = "_old" }, "response is InResponseTo"},
		"an old one in a new reply": {func(p *reply) { p.assertion.Confirmations[0].InResponseTo = "_old" }, "assertion is InResponseTo"},
		"a second assertion":        {func(p *reply) { p.response.Assertions = []*etree.Element{p.assertion.Element()} }, "2 assertions"},
		"another subject":           {func(p *reply) { p.assertion.Subject.Value = "cn=Bob,o=test" }, "cn=Bob"},
		"another resource":          {func(p *reply) { p.assertion.Decisions[0].Resource += "b" }, "about the resource"},
		"another action":            {func(p *reply) { p.assertion.Decisions[0].Action.Name = "write" }, "about the action"},
		"no decision":               {func(p *reply) { p.assertion.Decisions = nil }, "0 decisions"},
		"an unknown effect":         {func(p *reply) { p.assertion.Decisions[0].Effect = "permit" }, "does not know"},
	} {
		t.Run(name, func(t *testing.T) {
			decision, err := mockServices(t, key, test.alter).Decide(t.Context(), question)
			if (decision.Effect == pep.Permit) != (test.reason == "") {
				t.Errorf("got %s, %v", decision.Effect, err)
			}
			if test.reason != "" {
				refused(t, err, test.reason)
			}
		})
	}
}

func TestAServicesRefusalKeepsItsStatus(t *testing.T) {
	p := mockServices(t, newCredential(t), func(p *reply) { p.response.Failure = message.Denied("go away") })
	_, err := p.Attributes(t.Context(), alice, nil)
	if got, ok := errors.AsType[*pep.StatusError](err); !ok || *got != (pep.StatusError{Code: "Requester", Detail: "RequestDenied", Message: "go away"}) {
		t.Errorf("got %v", err)
	}
}

func TestNewNamesWhatIsMissing(t *testing.T) {
	credential := newCredential(t)
	for words, config := range map[string]pep.Config{
		"EntityID":         {Certificate: credential},
		"Certificate":      {EntityID: pepID},
		"EntityDescriptor": {EntityID: pepID, Certificate: credential, Metadata: []byte("<html/>")},
	} {
		_, err := pep.New(config)
		refused(t, err, words)
	}
}
