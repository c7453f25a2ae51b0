// Package soap carries SAML messages in SOAP 1.1 over HTTP (SAML bindings
// section 3.2).
package soap

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

var env = xmltree.Namespace{URI: "http://schemas.xmlsoap.org/soap/envelope/", Prefix: "soap"}

const contentType = "text/xml; charset=utf-8"

// A Fault is a failure below SAML: there was no SAML message to answer.
type Fault struct {
	Code   string // one of SOAP 1.1 section 4.4.1, without its prefix
	Reason string
	status int // of HTTP, if not the usual 500
}

func (f *Fault) Error() string { return fmt.Sprintf("SOAP fault (%s): %s", f.Code, f.Reason) }

// ClientFault returns a fault that says that the sender caused err.
func ClientFault(err error) *Fault {
	fault := &Fault{Code: "Client", Reason: err.Error()}
	if errors.Is(err, xmltree.ErrTooLarge) {
		fault.status = http.StatusRequestEntityTooLarge
	}
	return fault
}

// Receive returns the message in the body of r.
func Receive(r *http.Request) (*etree.Element, *Fault) {
	// The second is SOAP 1.2's type, under which pysaml2 sends SOAP 1.1.
	switch mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType {
	case "text/xml", "application/soap+xml", "application/xml":
	default:
		return nil, &Fault{"Client", fmt.Sprintf("the Content-Type is %.60q: send text/xml", mediaType), http.StatusUnsupportedMediaType}
	}
	envelope, err := xmltree.Read(r.Body)
	if err != nil {
		return nil, ClientFault(err)
	}
	return Unwrap(envelope)
}

// Unwrap returns the one element in the body of envelope.
func Unwrap(envelope *etree.Element) (*etree.Element, *Fault) {
	if envelope.Tag != "Envelope" {
		return nil, ClientFault(fmt.Errorf("expected a SOAP Envelope around <%.40s>", envelope.Tag))
	}
	if got := envelope.NamespaceURI(); got != env.URI {
		return nil, &Fault{Code: "VersionMismatch", Reason: fmt.Sprintf("the Envelope is in the namespace %.80q: SAML uses SOAP 1.1, %s", got, env.URI)}
	}
	var r xmltree.Reader
	header, body := r.Optional(envelope, env.Name("Header")), r.One(envelope, env.Name("Body"))
	if r.Err() != nil {
		return nil, ClientFault(r.Err())
	}
	if block := mandatoryBlock(header); block != nil {
		return nil, &Fault{Code: "MustUnderstand", Reason: fmt.Sprintf("the SOAP header <%.40s> is not supported", block.Tag)}
	}
	messages := body.ChildElements()
	if len(messages) != 1 {
		return nil, ClientFault(fmt.Errorf("the SOAP Body must hold one SAML message, not %d elements", len(messages)))
	}
	return messages[0], nil
}

// nextActor is whoever receives a message (SOAP 1.1 section 4.2.2).
const nextActor = "http://schemas.xmlsoap.org/soap/actor/next"

// mandatoryBlock returns a header entry that we would have to understand, or nil.
// One for another actor is not ours to process.
func mandatoryBlock(header *etree.Element) *etree.Element {
	if header == nil {
		return nil
	}
	for block := range header.ChildElementsSeq() {
		must, actor := headerAttr(block, "mustUnderstand"), headerAttr(block, "actor")
		if (must == "1" || must == "true") && (actor == "" || actor == nextActor) {
			return block
		}
	}
	return nil
}

// headerAttr returns one of SOAP's own attributes, which some senders leave unqualified.
func headerAttr(block *etree.Element, name string) string {
	for _, attr := range block.Attr {
		if attr.Key == name && (attr.Space == "" || attr.NamespaceURI() == env.URI) {
			return strings.TrimSpace(attr.Value)
		}
	}
	return ""
}

// Wrap returns an envelope around message, which becomes part of it.
func Wrap(message *etree.Element) []byte {
	envelope := env.Name("Envelope").New()
	env.Name("Body").Add(envelope).AddChild(message)
	return xmltree.Bytes(envelope)
}

// Reply answers with message. A SAML failure is a message like any other.
func Reply(w http.ResponseWriter, message *etree.Element) { write(w, http.StatusOK, message) }

// Reply answers with the fault.
func (f *Fault) Reply(w http.ResponseWriter) {
	fault := env.Name("Fault").New()
	fault.CreateElement("faultcode").SetText(env.Prefix + ":" + f.Code)
	fault.CreateElement("faultstring").SetText(f.Reason)
	write(w, cmp.Or(f.status, http.StatusInternalServerError), fault)
}

func write(w http.ResponseWriter, status int, message *etree.Element) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-cache, no-store, must-revalidate, private") // section 3.2.3.2
	w.Header().Set("Pragma", "no-cache")
	w.WriteHeader(status)
	_, _ = w.Write(Wrap(message)) // a failure means that the client has gone
}

// An Exchange is what went over the wire in one call.
type Exchange struct{ Sent, Received []byte }

// Call posts message to url and returns the answer, or its [*Fault].
func Call(ctx context.Context, client *http.Client, url string, message *etree.Element) (*etree.Element, Exchange, error) {
	exchange := Exchange{Sent: Wrap(message)}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(exchange.Sent))
	if err != nil {
		return nil, exchange, err
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("SOAPAction", `"http://www.oasis-open.org/committees/security"`)
	response, err := client.Do(request)
	if err != nil {
		return nil, exchange, err
	}
	defer response.Body.Close()

	var received bytes.Buffer
	envelope, err := xmltree.Read(io.TeeReader(response.Body, &received))
	exchange.Received = received.Bytes()
	if err != nil {
		return nil, exchange, fmt.Errorf("%s answered %s, but not in SOAP: %w", url, response.Status, err)
	}
	answer, fault := Unwrap(envelope)
	switch {
	case fault != nil:
		return nil, exchange, fmt.Errorf("%s answered %s, but not in SOAP: %s", url, response.Status, fault.Reason)
	case env.Name("Fault").Is(answer):
		return nil, exchange, readFault(answer)
	}
	return answer, exchange, nil
}

func readFault(el *etree.Element) *Fault {
	var r xmltree.Reader
	code := r.Text(r.Optional(el, xmltree.Name{Local: "faultcode"}))
	return &Fault{Code: code[strings.Index(code, ":")+1:], Reason: r.Text(r.Optional(el, xmltree.Name{Local: "faultstring"}))}
}
