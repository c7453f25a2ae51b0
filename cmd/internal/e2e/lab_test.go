package e2e_test

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

// This file is a SAML client that shares no code with the product: it writes
// its messages as text, as an outside program would.

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base    = "o=pmi,c=GB"
	labPEP  = "urn:pmibox:lab:pep"
	user1   = "cn=User1,ou=airline," + base
	user2   = "cn=User2,ou=atm," + base
	flights = "cn=flight_information,ou=resources," + base
	notices = "cn=public_information,ou=resources," + base
)

// A lab is a running appliance with the example lab.
type lab struct {
	t     *testing.T
	files labfiles.Dir
	urls  endpoint.Addresses
	now   func() time.Time
	stop  func()
}

// serveLab runs the appliance as a process.
func serveLab(t *testing.T, flags ...string) *lab { return labOf(t, e2e.Serve(t, flags...)) }

func labOf(t *testing.T, a *e2e.Appliance) *lab {
	urls := endpoint.Addresses{LDAP: a.LDAP, LDAPS: a.LDAPS, HTTP: a.HTTP, HTTPS: a.HTTPS}
	return &lab{t, labfiles.In(a.Data), urls, time.Now, a.Stop}
}

// A clock is real time, moved.
type clock struct{ offset atomic.Int64 }

func (c *clock) now() time.Time       { return time.Now().Add(time.Duration(c.offset.Load())) }
func (c *clock) move(d time.Duration) { c.offset.Add(int64(d)) }

// embedLab runs the appliance in this process, on a clock of the test's.
func embedLab(t *testing.T, data string, c *clock) *lab {
	a := labtest.New(t, func(s *spec.Spec) { s.Data, s.Now = data, c.now })
	urls := endpoint.Addresses{LDAP: a.LDAP(), LDAPS: a.LDAPS(), HTTP: a.HTTP(), HTTPS: a.HTTPS()}
	return &lab{t, labfiles.In(data), urls, c.now, a.Close}
}

// in returns the lab for use in a subtest.
func (l *lab) in(t *testing.T) *lab {
	sub := *l
	sub.t = t
	return &sub
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func (l *lab) read(name string) []byte {
	content, err := l.files.Read(name)
	check(l.t, err)
	return content
}

// as returns the credential of "pep" or of a user.
func (l *lab) as(name string) *tls.Certificate {
	pair, err := l.files.KeyPair(name)
	check(l.t, err)
	return &pair
}

func (l *lab) roots() *x509.CertPool {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(l.read("ca.pem"))
	return roots
}

// do sends one request over TLS with the caller's certificate, if any.
func (l *lab) do(caller *tls.Certificate, method, path, body string, header ...string) (int, string) {
	l.t.Helper()
	request, err := http.NewRequestWithContext(l.t.Context(), method, l.urls.HTTPS+path, strings.NewReader(body))
	check(l.t, err)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	config := &tls.Config{RootCAs: l.roots(), Time: l.now}
	if caller != nil {
		config.Certificates = []tls.Certificate{*caller}
	}
	transport := &http.Transport{TLSClientConfig: config}
	defer transport.CloseIdleConnections()
	response, err := transport.RoundTrip(request)
	check(l.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(l.t, err)
	return response.StatusCode, string(text)
}

// admin calls the JSON API, which must succeed.
func (l *lab) admin(method, path, body string) string {
	l.t.Helper()
	status, text := l.do(nil, method, "/api/v1"+path, body, "Authorization", "Bearer "+string(l.read("admin.token")))
	if status >= 300 {
		l.t.Fatalf("%s %s: %d %s", method, path, status, text)
	}
	return text
}

func (l *lab) request(kind, attributes, content string) string {
	return fmt.Sprintf(`<p:%s xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion"`+
		` ID="_%s" Version="2.0" IssueInstant="%s"%s><Issuer>%s</Issuer>%s</p:%[1]s>`,
		kind, rand.Text(), l.now().UTC().Format(time.RFC3339), attributes, labPEP, content)
}

func subjectXML(name string) string {
	return `<Subject><NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName">` + name + `</NameID></Subject>`
}

func (l *lab) attributeQuery(subject, login string) string {
	if login != "" {
		login = `<p:Extensions><Authentication xmlns="urn:pmibox:saml">` + login + `</Authentication></p:Extensions>`
	}
	return l.request("AttributeQuery", "", login+subjectXML(subject))
}

func (l *lab) authzQuery(subject, resource, action string, evidence ...string) string {
	content := subjectXML(subject) + `<Action Namespace="urn:any">` + action + `</Action>`
	if len(evidence) > 0 {
		content += "<Evidence>" + strings.Join(evidence, "") + "</Evidence>"
	}
	return l.request("AuthzDecisionQuery", ` Resource="`+resource+`"`, content)
}

func envelope(message string) string {
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>` + message + `</e:Body></e:Envelope>`
}

// An answer is what a service sent.
type answer struct {
	http int
	text string

	Fault  string `xml:"Body>Fault>faultstring"`
	Status struct {
		Code struct {
			Value  string `xml:",attr"`
			Detail struct {
				Value string `xml:",attr"`
			} `xml:"StatusCode"`
		} `xml:"StatusCode"`
		Message string `xml:"StatusMessage"`
	} `xml:"Body>Response>Status"`
	Roles     []string `xml:"Body>Response>Assertion>AttributeStatement>Attribute>AttributeValue"`
	Reason    string   `xml:"Body>Response>Assertion>Advice>Reason"`
	Decisions []struct {
		Effect string `xml:"Decision,attr"`
	} `xml:"Body>Response>Assertion>AuthzDecisionStatement"`
}

func (l *lab) post(caller *tls.Certificate, path, body string) (a answer) {
	l.t.Helper()
	a.http, a.text = l.do(caller, http.MethodPost, path, body, "Content-Type", "text/xml")
	check(l.t, xml.Unmarshal([]byte(a.text), &a))
	return a
}

func (l *lab) soap(caller *tls.Certificate, path, message string) answer {
	l.t.Helper()
	return l.post(caller, path, envelope(message))
}

// cut returns the text of the outermost element of that name, or "".
func cut(document, name string) string {
	return regexp.MustCompile(`(?s)<(\w+:)?` + name + `[ >].*</(\w+:)?` + name + `>`).FindString(document)
}

func (l *lab) assertionIn(a answer) string {
	l.t.Helper()
	assertion := cut(a.text, "Assertion")
	if assertion == "" {
		l.t.Fatalf("no assertion in %s", a.text)
	}
	return assertion
}

func (l *lab) login(uid string) string {
	l.t.Helper()
	return l.assertionIn(l.soap(l.as(uid), "/saml/authn", l.request("AuthnRequest", "", "")))
}

func (l *lab) attributes(subject string) string {
	l.t.Helper()
	return l.assertionIn(l.soap(l.as("pep"), "/saml/attributes", l.attributeQuery(subject, "")))
}

func (l *lab) ask(subject, resource, action string, evidence ...string) answer {
	l.t.Helper()
	return l.soap(l.as("pep"), "/saml/authz", l.authzQuery(subject, resource, action, evidence...))
}

// expect requires one decision with the effect, and with the words in its reason.
func (l *lab) expect(a answer, effect, words string) {
	l.t.Helper()
	if len(a.Decisions) != 1 || a.Decisions[0].Effect != effect || !strings.Contains(a.Reason, words) {
		l.t.Errorf("got %v because %q (%s); want %s because of %q", a.Decisions, a.Reason, a.Status.Message, effect, words)
	}
}

// expectStatus requires a SAML failure with the code, the words in its message, and no assertion.
func (l *lab) expectStatus(a answer, code, words string) {
	l.t.Helper()
	got := strings.ReplaceAll(a.Status.Code.Value+"/"+a.Status.Code.Detail.Value, "urn:oasis:names:tc:SAML:2.0:status:", "")
	if a.http != http.StatusOK || got != code || !strings.Contains(a.Status.Message, words) || cut(a.text, "Assertion") != "" {
		l.t.Errorf("got HTTP %d, %s, %q%s; want %s with %q and no assertion", a.http, got, a.Status.Message, a.Fault, code, words)
	}
}
