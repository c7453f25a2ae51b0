package message

import (
	"slices"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// A Response answers a request (SAML core section 3.3.3).
type Response struct {
	Header
	InResponseTo string
	Destination  string
	Failure      *Status // nil for success
	// Assertions are not verified by reading the response: see [Trust.Verify].
	Assertions []*etree.Element
	// Encrypted are the EncryptedAssertion elements.
	Encrypted []*etree.Element
}

// NewEncryptedAssertion returns an element for the EncryptedData of an assertion.
func NewEncryptedAssertion(data *etree.Element) *etree.Element {
	el := saml.Name("EncryptedAssertion").New()
	el.AddChild(data)
	return el
}

// Element returns the response as XML. The assertions become part of it.
func (p *Response) Element() *etree.Element {
	el := p.statusResponse("Response", p.Failure)
	for _, assertion := range slices.Concat(p.Assertions, p.Encrypted) {
		el.AddChild(assertion)
	}
	return el
}

func (p *Response) statusResponse(kind string, status *Status) *etree.Element {
	el := p.element(samlp.Name(kind))
	xmltree.Set(el, "InResponseTo", p.InResponseTo)
	xmltree.Set(el, "Destination", p.Destination)
	addStatus(el, status)
	return el
}

// ReadResponse reads a Response element.
func ReadResponse(el *etree.Element) (*Response, error) { return readResponse(el, "Response") }

func readResponse(el *etree.Element, kind string) (*Response, error) {
	if err := samlp.Name(kind).Expect(el); err != nil {
		return nil, err
	}
	var r xmltree.Reader
	response := &Response{
		Header:       readHeader(&r, el),
		InResponseTo: xmltree.Attr(el, "InResponseTo"),
		Destination:  xmltree.Attr(el, "Destination"),
		Failure:      readStatus(&r, el),
		Assertions:   xmltree.Children(el, saml.Name("Assertion")),
		Encrypted:    xmltree.Children(el, saml.Name("EncryptedAssertion")),
	}
	return response, r.Err()
}
