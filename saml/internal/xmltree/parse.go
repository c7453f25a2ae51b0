// Package xmltree reads and writes the XML of SAML messages: within limits,
// and by namespace, whatever the prefixes.
package xmltree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// MaxSize is the most bytes in one message.
const MaxSize = 1 << 20

// Canonicalization costs the product of these, and runs on what a stranger sent.
const (
	maxDepth      = 64
	maxElements   = 10_000
	maxAttributes = 64  // on one element
	maxNamespaces = 128 // declared around one element
)

// ErrTooLarge refuses a message of more than [MaxSize] bytes.
var ErrTooLarge = errors.New("the SAML message is larger than the limit of 1 MiB")

// Read is [Parse] on a stream. It stops reading at the limit.
func Read(r io.Reader) (*etree.Element, error) {
	document, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading the message: %w", err)
	}
	return Parse(document)
}

// Parse returns the root of a document in UTF-8. It refuses a DTD, so no
// entity is ever expanded or fetched.
func Parse(document []byte) (*etree.Element, error) {
	if len(document) > MaxSize {
		return nil, ErrTooLarge
	}
	return ParseLarge(document, maxElements)
}

// ParseLarge is [Parse] for a document from a trusted source, whose
// size the caller has bounded.
func ParseLarge(document []byte, maxElements int) (*etree.Element, error) {
	if bytes.HasPrefix(document, []byte("\xff\xfe")) || bytes.HasPrefix(document, []byte("\xfe\xff")) {
		return nil, errors.New("the XML is in UTF-16: send UTF-8")
	}
	doc := etree.NewDocument()
	doc.ReadSettings = etree.ReadSettings{MaxDepth: maxDepth, PreserveDuplicateAttrs: true, CharsetReader: asciiOnly}
	err := doc.ReadFromBytes(normalize(bytes.TrimPrefix(document, []byte("\ufeff"))))

	// A DTD is named first, since its entities would pass for a syntax error.
	if err := checkNoDTD(&doc.Element); err != nil {
		return nil, err
	}
	switch roots := doc.ChildElements(); {
	case errors.Is(err, etree.ErrMaxDepth):
		return nil, fmt.Errorf("the XML is nested deeper than the limit of %d", maxDepth)
	case errors.Is(err, etree.ErrXML):
		return nil, errors.New("the XML is not well-formed: its start and end tags do not pair up")
	case err != nil:
		return nil, fmt.Errorf("the XML is not well-formed: %w", err)
	case len(roots) != 1:
		return nil, fmt.Errorf("expected an XML document with one root element, found %d", len(roots))
	}
	var elements int
	if err := check(doc.Root(), &elements, 0); err != nil {
		return nil, err
	}
	if elements > maxElements {
		return nil, fmt.Errorf("the XML has more elements than the limit of %d", maxElements)
	}
	return doc.Root(), nil
}

func asciiOnly(charset string, input io.Reader) (io.Reader, error) {
	if !slices.Contains([]string{"us-ascii", "ascii", "utf8"}, strings.ToLower(charset)) {
		return nil, errors.New("send UTF-8")
	}
	return input, nil
}

func checkNoDTD(el *etree.Element) error {
	for _, child := range el.Child {
		if _, ok := child.(*etree.Directive); ok {
			return errors.New("the XML has a DTD, which SAML messages may not: remove the DOCTYPE")
		}
	}
	return nil
}

func check(el *etree.Element, elements *int, namespaces int) error {
	*elements++
	if len(el.Attr) > maxAttributes {
		return fmt.Errorf("<%.40s> has more attributes than the limit of %d", el.Tag, maxAttributes)
	}
	for i, attr := range el.Attr {
		if slices.ContainsFunc(el.Attr[:i], func(earlier etree.Attr) bool { return sameName(earlier, attr) }) {
			return fmt.Errorf("the XML is not well-formed: <%.40s> has %.40s twice", el.Tag, attr.FullKey())
		}
		if isDeclaration(attr) {
			namespaces++
		}
	}
	if namespaces > maxNamespaces {
		return fmt.Errorf("the XML declares more namespaces than the limit of %d", maxNamespaces)
	}
	if err := checkNoDTD(el); err != nil {
		return err
	}
	for child := range el.ChildElementsSeq() {
		if err := check(child, elements, namespaces); err != nil {
			return err
		}
	}
	return nil
}

func sameName(a, b etree.Attr) bool { return a.Space == b.Space && a.Key == b.Key }

func isDeclaration(a etree.Attr) bool { return a.Space == "xmlns" || a.Space == "" && a.Key == "xmlns" }

// Detach returns a copy of el that stands alone: it declares the namespaces
// that el takes from its ancestors.
func Detach(el *etree.Element) *etree.Element {
	detached := el.Copy()
	for ancestor := el.Parent(); ancestor != nil; ancestor = ancestor.Parent() {
		for _, attr := range ancestor.Attr {
			shadowed := slices.ContainsFunc(detached.Attr, func(own etree.Attr) bool { return sameName(own, attr) })
			if isDeclaration(attr) && !shadowed {
				detached.CreateAttr(attr.FullKey(), attr.Value)
			}
		}
	}
	return detached
}

// Bytes writes el so that every parser reads the same text back. With etree's
// defaults a carriage return, or a tab in an attribute, would break signatures.
func Bytes(el *etree.Element) []byte {
	var b bytes.Buffer
	el.WriteTo(&b, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	return b.Bytes()
}
