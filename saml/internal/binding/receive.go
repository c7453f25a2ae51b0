// Package binding carries SAML messages through a browser, by HTTP Redirect,
// HTTP POST and HTTP Artifact (SAML bindings sections 3.4 to 3.6).
package binding

import (
	"bytes"
	"compress/flate"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// The parameters of both bindings.
const (
	requestField    = "SAMLRequest"
	responseField   = "SAMLResponse"
	artifactField   = "SAMLart"
	RelayStateField = "RelayState"
	algorithmField  = "SigAlg"
	signatureField  = "Signature"
)

const (
	// maxForm has room for the largest message in base64, percent-encoded.
	maxForm = 2 * xmltree.MaxSize
	// maxRelayState is far more than the 80 bytes of the standard, since many send a URL.
	maxRelayState = 4 << 10
)

// ErrNoMessage means that a request has no parameter that holds a message.
var ErrNoMessage = errors.New("there is no SAMLRequest or SAMLResponse parameter")

// Parameters returns the parameters of r's binding: the form of a POST, or else the query.
func Parameters(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	values, err := parseParameters(w, r)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, xmltree.ErrTooLarge
	}
	if err != nil {
		return nil, fmt.Errorf("the parameters cannot be read: %w", err)
	}
	// If a parameter came twice, a signature might cover one value while the other is read.
	for _, name := range []string{requestField, responseField, RelayStateField, algorithmField, signatureField} {
		if len(values[name]) > 1 {
			return nil, fmt.Errorf("the parameter %s is given twice", name)
		}
	}
	if size := len(values.Get(RelayStateField)); size > maxRelayState {
		return nil, fmt.Errorf("the RelayState has %d bytes, and the limit is %d", size, maxRelayState)
	}
	return values, nil
}

// parseParameters takes a raw semicolon for part of a value, as RFC 3986 allows
// and [http.Request.ParseForm] does not.
func parseParameters(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	encoded := r.URL.RawQuery
	if r.Method == http.MethodPost {
		mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		if r.PostForm != nil || mediaType != "application/x-www-form-urlencoded" { // it was read already, or is no form
			return r.PostForm, nil
		}
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxForm))
		if err != nil {
			return nil, err
		}
		encoded = string(body)
	}
	return url.ParseQuery(strings.ReplaceAll(encoded, ";", "%3B"))
}

// A Message is a SAML message that a browser delivered. Only what [Message.Verify]
// returns may be believed.
type Message struct {
	Binding    string
	RelayState string
	XML        []byte         // as it came, decoded
	Element    *etree.Element // nil if XML is faulty

	// The signature of the Redirect binding, if there is one.
	signedText, algorithm, signature string
}

// Receive returns the message among the [Parameters] of r. With an error it
// returns as much of the message as could be decoded.
func Receive(r *http.Request, values url.Values) (m Message, err error) {
	m = Message{Binding: metadata.POST, RelayState: strings.Clone(values.Get(RelayStateField))}
	field := requestField
	switch {
	case values.Has(requestField) && values.Has(responseField):
		return m, errors.New("there is both a SAMLRequest and a SAMLResponse: send one")
	case values.Has(responseField):
		field = responseField
	case values.Has(artifactField):
		return m, errors.New("the message comes as an artifact, which is only for the responses of single sign-on: send it by HTTP Redirect or POST")
	case !values.Has(requestField):
		return m, ErrNoMessage
	}
	if r.Method != http.MethodPost {
		m.Binding, m.algorithm, m.signature = metadata.Redirect, values.Get(algorithmField), values.Get(signatureField)
		m.signedText = signedPart(r.URL.RawQuery, field)
	}
	readings, err := decodeBase64(values.Get(field))
	if err != nil {
		return m, fmt.Errorf("the %s: %w", field, err)
	}
	for _, decoded := range readings {
		if m.XML, err = inflate(decoded, m.Binding); err != nil {
			err = fmt.Errorf("the %s: %w", field, err)
		} else if m.Element, err = xmltree.Parse(m.XML); err == nil {
			break
		}
	}
	return m, err
}

func inflate(decoded []byte, binding string) ([]byte, error) {
	isXML := bytes.HasPrefix(bytes.TrimLeft(decoded, "\ufeff \t\r\n"), []byte("<"))
	if binding == metadata.POST && isXML {
		return decoded, nil
	}
	// Some senders deflate under the POST binding too, and it does no harm to accept that.
	inflated, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(decoded)), xmltree.MaxSize+1))
	switch {
	case len(inflated) > xmltree.MaxSize:
		return nil, fmt.Errorf("%w once it is inflated", xmltree.ErrTooLarge)
	case err != nil && isXML:
		return decoded, errors.New("it is plain XML, and the Redirect binding wants it compressed with DEFLATE")
	case err != nil && (bytes.HasPrefix(decoded, []byte("\x78")) || bytes.HasPrefix(decoded, []byte("\x1f\x8b"))):
		return nil, errors.New("it begins as zlib or gzip does: send raw DEFLATE (RFC 1951), without header and checksum")
	case err != nil:
		return nil, fmt.Errorf("it is neither XML nor raw DEFLATE (RFC 1951): %w", err)
	}
	return inflated, nil
}

// decodeBase64 returns what text may stand for, in one reading at least. A
// space is a plus sign that its sender forgot to escape, or else white space,
// which RFC 2045 has a decoder ignore.
func decodeBase64(text string) (readings [][]byte, err error) {
	spellings := []string{text}
	if strings.ContainsAny(text, " \t") {
		spellings = []string{strings.ReplaceAll(text, " ", "+"), strings.ReplaceAll(strings.TrimSpace(text), " ", "+"), text}
		for i, spelling := range spellings {
			spellings[i] = strings.Join(strings.Fields(spelling), "")
		}
	}
	for _, spelling := range slices.Compact(spellings) {
		var decoded []byte
		if decoded, err = base64.StdEncoding.DecodeString(spelling); err == nil {
			readings = append(readings, decoded)
		}
	}
	if readings == nil {
		return nil, fmt.Errorf("it is not base64: %w", err)
	}
	return readings, nil
}

// signedPart returns what the signature in a query string covers: three
// parameters in a fixed order, each as its sender encoded it (section 3.4.4.1).
func signedPart(query, field string) string {
	var parts []string
	for _, wanted := range []string{field, RelayStateField, algorithmField} {
		for pair := range strings.SplitSeq(query, "&") {
			name, _, _ := strings.Cut(pair, "=")
			if name, _ := url.QueryUnescape(name); name == wanted {
				parts = append(parts, pair)
			}
		}
	}
	return strings.Join(parts, "&")
}

// IsSigned reports whether the message claims a signature of either binding.
func (m Message) IsSigned() bool { return m.signature != "" || xmlsig.IsSigned(m.Element) }

// Verify checks that one of keys signed the message, and returns what was signed.
func (m Message) Verify(keys []*x509.Certificate) (*etree.Element, error) {
	if m.signature == "" {
		return xmlsig.Verify(m.Element, keys)
	}
	readings, err := decodeBase64(m.signature)
	if err != nil {
		return nil, fmt.Errorf("the Signature: %w", err)
	}
	for _, signature := range readings {
		if err = xmlsig.VerifyText(m.signedText, m.algorithm, signature, keys); err == nil {
			return m.Element, nil
		}
	}
	return nil, err
}
