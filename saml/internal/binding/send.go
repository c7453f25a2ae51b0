package binding

import (
	"bytes"
	"cmp"
	"compress/flate"
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
	"github.com/pmibox/pmibox/saml/page"
)

// A Route is where a browser is to take a message, and how.
type Route struct {
	Binding, URL string
	RelayState   string // left out if empty
}

// RequestRoute returns the route for a request to one of endpoints, if any has a
// browser binding.
func RequestRoute(endpoints metadata.Endpoints) (Route, bool) {
	endpoint, ok := endpoints.Find(metadata.Redirect, metadata.POST)
	return Route{Binding: endpoint.Binding, URL: endpoint.Location}, ok
}

// ReplyRoute is [RequestRoute] for the response to m, by m's binding if it can be.
func (m Message) ReplyRoute(endpoints metadata.Endpoints) (Route, bool) {
	endpoint, ok := endpoints.Find(m.Binding, metadata.Redirect, metadata.POST)
	return Route{endpoint.Binding, cmp.Or(endpoint.ResponseLocation, endpoint.Location), m.RelayState}, ok
}

// Send has the browser take el along the route, signed unless signer is nil,
// and returns the XML. After an error nothing has been written.
func (route Route) Send(w http.ResponseWriter, el *etree.Element, signer *xmlsig.Signer) ([]byte, error) {
	field := fieldFor(el)
	if route.Binding == metadata.Redirect {
		document := xmltree.Bytes(el)
		return document, route.redirect(w, field, deflate(document), signer)
	}
	if signer != nil {
		if err := signer.Sign(el); err != nil {
			return nil, err
		}
	}
	document := xmltree.Bytes(el)
	route.post(w, field, document)
	return document, nil
}

// SendArtifact has the browser take an artifact along the route, in a redirect.
func (route Route) SendArtifact(w http.ResponseWriter, artifact []byte) error {
	return route.redirect(w, artifactField, artifact, nil)
}

// Repost has the browser post m to url, as it came.
func (m Message) Repost(w http.ResponseWriter, url string) {
	Route{URL: url, RelayState: m.RelayState}.post(w, fieldFor(m.Element), m.XML)
}

func fieldFor(el *etree.Element) string {
	if strings.HasSuffix(el.Tag, "Response") {
		return responseField
	}
	return requestField
}

func (route Route) post(w http.ResponseWriter, field string, document []byte) {
	fields := []page.Field{{Name: field, Value: base64.StdEncoding.EncodeToString(document)}}
	if route.RelayState != "" {
		fields = append(fields, page.Field{Name: RelayStateField, Value: route.RelayState})
	}
	page.Relay(w, route.URL, fields)
}

func (route Route) redirect(w http.ResponseWriter, field string, content []byte, signer *xmlsig.Signer) error {
	target, err := url.Parse(route.URL)
	if err != nil {
		return err
	}
	query := field + "=" + url.QueryEscape(base64.StdEncoding.EncodeToString(content))
	if route.RelayState != "" {
		query += "&" + RelayStateField + "=" + url.QueryEscape(route.RelayState)
	}
	if signer != nil {
		query += "&" + algorithmField + "=" + url.QueryEscape(signer.Algorithm())
		signature, err := signer.SignText(query)
		if err != nil {
			return err
		}
		query += "&" + signatureField + "=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature))
	}
	target.RawQuery = strings.TrimPrefix(target.RawQuery+"&"+query, "&")
	page.Redirect(w, target.String())
	return nil
}

// deflate cannot fail: the level is valid, and a buffer takes all.
func deflate(document []byte) []byte {
	var deflated bytes.Buffer
	deflater, _ := flate.NewWriter(&deflated, flate.BestSpeed)
	_, _ = deflater.Write(document)
	_ = deflater.Close()
	return deflated.Bytes()
}
