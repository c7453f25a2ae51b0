package e2e_test

import (
	"crypto/rand"
	"crypto/tls"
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
	"github.com/pmibox/pmibox/cmd/lab"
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

// A clock is real time, moved.
type clock struct{ offset atomic.Int64 }

func (c *clock) now() time.Time       { return time.Now().Add(time.Duration(c.offset.Load())) }
func (c *clock) move(d time.Duration) { c.offset.Add(int64(d)) }

// labAt starts a lab on a data folder and a clock of the test's.
func labAt(t *testing.T, data string, c *clock) *e2e.Lab {
	return e2e.NewLab(t, e2e.In(data), func(s *lab.Spec) { s.Now = c.now })
}

// certificateOf returns the credential of "pep" or of a user.
func certificateOf(l *e2e.Lab, name string) *tls.Certificate { return new(l.KeyPair(name)) }

// sendTLS sends one request over TLS with the caller's certificate, if any.
func sendTLS(l *e2e.Lab, caller *tls.Certificate, method, path, body string, header ...string) (int, string) {
	l.TB.Helper()
	request, err := http.NewRequestWithContext(l.TB.Context(), method, l.HTTPS+path, strings.NewReader(body))
	e2e.Check(l.TB, err)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	config := &tls.Config{RootCAs: l.Roots(), Time: l.Now}
	if caller != nil {
		config.Certificates = []tls.Certificate{*caller}
	}
	transport := &http.Transport{TLSClientConfig: config}
	defer transport.CloseIdleConnections()
	response, err := transport.RoundTrip(request)
	e2e.Check(l.TB, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	e2e.Check(l.TB, err)
	return response.StatusCode, string(text)
}

func samlRequest(l *e2e.Lab, kind, attributes, content string) string {
	return fmt.Sprintf(`<p:%s xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion"`+
		` ID="_%s" Version="2.0" IssueInstant="%s"%s><Issuer>%s</Issuer>%s</p:%[1]s>`,
		kind, rand.Text(), l.Now().UTC().Format(time.RFC3339), attributes, labPEP, content)
}

func subjectXML(name string) string {
	return `<Subject><NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName">` + name + `</NameID></Subject>`
}

func attributeQuery(l *e2e.Lab, subject, login string) string {
	if login != "" {
		login = `<p:Extensions><Authentication xmlns="urn:pmibox:saml">` + login + `</Authentication></p:Extensions>`
	}
	return samlRequest(l, "AttributeQuery", "", login+subjectXML(subject))
}

func authzQuery(l *e2e.Lab, subject, resource, action string, evidence ...string) string {
	content := subjectXML(subject) + `<Action Namespace="urn:any">` + action + `</Action>`
	if len(evidence) > 0 {
		content += "<Evidence>" + strings.Join(evidence, "") + "</Evidence>"
	}
	return samlRequest(l, "AuthzDecisionQuery", ` Resource="`+resource+`"`, content)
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

func postXML(l *e2e.Lab, caller *tls.Certificate, path, body string) (a answer) {
	l.TB.Helper()
	a.http, a.text = sendTLS(l, caller, http.MethodPost, path, body, "Content-Type", "text/xml")
	e2e.Check(l.TB, xml.Unmarshal([]byte(a.text), &a))
	return a
}

func soap(l *e2e.Lab, caller *tls.Certificate, path, message string) answer {
	l.TB.Helper()
	return postXML(l, caller, path, envelope(message))
}

// cut returns the text of the outermost element of that name, or "".
func cut(document, name string) string {
	return regexp.MustCompile(`(?s)<(\w+:)?` + name + `[ >].*</(\w+:)?` + name + `>`).FindString(document)
}

func assertionIn(l *e2e.Lab, a answer) string {
	l.TB.Helper()
	assertion := cut(a.text, "Assertion")
	if assertion == "" {
		l.TB.Fatalf("no assertion in %s", a.text)
	}
	return assertion
}

func loginAssertion(l *e2e.Lab, uid string) string {
	l.TB.Helper()
	return assertionIn(l, soap(l, certificateOf(l, uid), "/saml/authn", samlRequest(l, "AuthnRequest", "", "")))
}

func attributeAssertion(l *e2e.Lab, subject string) string {
	l.TB.Helper()
	return assertionIn(l, soap(l, certificateOf(l, "pep"), "/saml/attributes", attributeQuery(l, subject, "")))
}

func ask(l *e2e.Lab, subject, resource, action string, evidence ...string) answer {
	l.TB.Helper()
	return soap(l, certificateOf(l, "pep"), "/saml/authz", authzQuery(l, subject, resource, action, evidence...))
}

// expectDecision requires one decision with the effect, and with the words in its reason.
func expectDecision(l *e2e.Lab, a answer, effect, words string) {
	l.TB.Helper()
	if len(a.Decisions) != 1 || a.Decisions[0].Effect != effect || !strings.Contains(a.Reason, words) {
		l.TB.Errorf("got %v because %q (%s); want %s because of %q", a.Decisions, a.Reason, a.Status.Message, effect, words)
	}
}

// expectStatus requires a SAML failure with the code, the words in its message, and no assertion.
func expectStatus(l *e2e.Lab, a answer, code, words string) {
	l.TB.Helper()
	got := strings.ReplaceAll(a.Status.Code.Value+"/"+a.Status.Code.Detail.Value, "urn:oasis:names:tc:SAML:2.0:status:", "")
	if a.http != http.StatusOK || got != code || !strings.Contains(a.Status.Message, words) || cut(a.text, "Assertion") != "" {
		l.TB.Errorf("got HTTP %d, %s, %q%s; want %s with %q and no assertion", a.http, got, a.Status.Message, a.Fault, code, words)
	}
}
