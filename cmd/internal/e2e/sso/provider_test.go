package sso_test

import (
	"bytes"
	"compress/flate"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/beevik/etree"
)

const (
	protocolNS  = "urn:oasis:names:tc:SAML:2.0:protocol"
	assertionNS = "urn:oasis:names:tc:SAML:2.0:assertion"
	bindings    = "urn:oasis:names:tc:SAML:2.0:bindings:"
	classes     = "urn:oasis:names:tc:SAML:2.0:ac:classes:"

	x509Name   = "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
	email      = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"
	persistent = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
	transient  = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"
)

// A provider is a service provider that writes its messages as text. It has
// no server: a browser is not sent on to it.
type provider struct {
	*e2e.Lab
	id string
}

// newProvider registers a new one with the peer's key.
func newProvider(l *e2e.Lab, options object) provider {
	l.TB.Helper()
	p := provider{l, "https://" + strings.ToLower(rand.Text()) + ".invalid"}
	certificate, _ := peerPEM()
	callAPI(l, http.MethodPost, "/sps", object{
		"entityId": p.id, "acs": p.id + "/acs", "slo": p.id + "/slo", "certificate": string(certificate), "options": options,
	}).expect(http.StatusCreated)
	return p
}

// spMetadata describes a provider whose SPSSODescriptor has the attributes and the content.
func spMetadata(id, attributes, content string) string {
	return fmt.Sprintf(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID=%q validUntil="0001-01-01T00:00:00Z">`+
		`<SPSSODescriptor protocolSupportEnumeration=%q %s>%s</SPSSODescriptor></EntityDescriptor>`, id, protocolNS, attributes, content)
}

func consumer(location, attributes string) string {
	return fmt.Sprintf(`<AssertionConsumerService Binding="%sHTTP-POST" Location=%q %s/>`, bindings, location, attributes)
}

func keyDescriptor() string {
	return `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>` +
		base64.StdEncoding.EncodeToString(peerKey().Leaf.Raw) + `</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
}

// message has Spring's prefixes, and the ID _1.
func (p provider) message(kind, attributes, content string) string {
	return fmt.Sprintf(`<saml2p:%s xmlns:saml2p=%q xmlns:saml2=%q ID="_1" Version="2.0" IssueInstant=%q %s><saml2:Issuer>%s</saml2:Issuer>%s</saml2p:%[1]s>`,
		kind, protocolNS, assertionNS, time.Now().UTC().Format(time.RFC3339), attributes, p.id, content)
}

func encode(content []byte) string { return base64.StdEncoding.EncodeToString(content) }

// inQuery returns the query string of the Redirect binding.
func inQuery(field, message string) string {
	var deflated bytes.Buffer
	deflater, _ := flate.NewWriter(&deflated, flate.DefaultCompression)
	_, _ = deflater.Write([]byte(message))
	_ = deflater.Close()
	return field + "=" + url.QueryEscape(encode(deflated.Bytes()))
}

// signQuery escapes in lower case, as .NET does, so that it cannot be encoded anew.
func signQuery(tb testing.TB, query string) string {
	query += "&SigAlg=http%3a%2f%2fwww.w3.org%2f2001%2f04%2fxmldsig-more%23rsa-sha256"
	hash := sha256.Sum256([]byte(query))
	signature, err := peerRSA().Sign(nil, hash[:], crypto.SHA256)
	e2e.Check(tb, err)
	return "Signature=" + url.QueryEscape(encode(signature)) + "&" + query
}

func (p provider) sso(attributes, content string) string {
	return p.Localhost() + "/saml/sso?" + inQuery("SAMLRequest", p.message("AuthnRequest", attributes, content))
}

func policy(format string) string { return `<saml2p:NameIDPolicy Format="` + format + `"/>` }

// logIn returns the response to a request of a new browser.
func (p provider) logIn(user, content string) document {
	p.TB.Helper()
	return newBrowser(p.Lab).get(p.sso("", content)).logIn(user).parsed()
}

// query returns the answer to an attribute query about a NameID.
func (p provider) query(format, name string) document {
	p.TB.Helper()
	return p.call("/saml/attributes", "AttributeQuery", about(format, name))
}

// call sends a request over SOAP, with the peer's key in TLS, and returns the answer.
func (p provider) call(path, kind, content string) document {
	p.TB.Helper()
	b := newBrowser(p.Lab)
	b.tls.Certificates = append(b.tls.Certificates, peerKey())
	return parse(p.TB, b.do(http.MethodPost, p.HTTPS+path, strings.NewReader(envelope(p.message(kind, "", content))), "Content-Type", "text/xml").body)
}

func envelope(message string) string {
	return `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>` + message + `</Body></Envelope>`
}

// A document is a message that was received.
type document struct {
	tb  testing.TB
	xml string
	*etree.Document
}

func parse(tb testing.TB, xml string) document {
	tb.Helper()
	d := document{tb, xml, etree.NewDocument()}
	e2e.Check(tb, d.ReadFromString(xml))
	return d
}

func (p *page) parsed() document {
	p.TB.Helper()
	return parse(p.TB, p.response())
}

// redirected returns the message that a browser was to take out of this machine, and its parameters.
func (p *page) redirected(field string) (document, url.Values) {
	p.TB.Helper()
	target, err := url.Parse(p.expect(http.StatusSeeOther).header.Get("Location"))
	e2e.Check(p.TB, err)
	return inflate(p.TB, target.Query().Get(field)), target.Query()
}

func inflate(tb testing.TB, parameter string) document {
	deflated, err := base64.StdEncoding.DecodeString(parameter)
	e2e.Check(tb, err)
	return parse(tb, readAll(tb, flate.NewReader(bytes.NewReader(deflated))))
}

// value returns, joined by commas, the texts at a path, or the attributes after its last "/@".
func (d document) value(path string) string {
	path, attribute, isAttribute := strings.Cut(path, "/@")
	var values []string
	for _, el := range d.FindElements(path) {
		if !isAttribute {
			values = append(values, el.Text())
		} else if attr := el.SelectAttr(attribute); attr != nil {
			values = append(values, attr.Value)
		}
	}
	return strings.Join(values, ",")
}

type values = map[string]string

func (d document) expect(wanted values) document {
	d.tb.Helper()
	for path, want := range wanted {
		if got := d.value(path); got != want {
			d.tb.Errorf("%s is %q; want %q in\n%s", path, got, want, d.xml)
		}
	}
	return d
}

func (d document) expectStatus(codes string) document {
	d.tb.Helper()
	if got := strings.ReplaceAll(d.value("//StatusCode/@Value"), "urn:oasis:names:tc:SAML:2.0:status:", ""); got != codes {
		d.tb.Errorf("the status is %s; want %s in\n%s", got, codes, d.xml)
	}
	return d
}

const roles = "//Attribute[@Name='urn:oid:1.2.826.0.1.3344810.1.1.14']/AttributeValue"
