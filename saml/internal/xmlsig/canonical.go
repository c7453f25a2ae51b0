package xmlsig

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
)

// exclusive is Exclusive XML Canonicalization 1.0 for what we sign: trees of our
// own making, with elements, attributes and plain text. It writes in one pass,
// where goxmldsig copies the tree and two maps for each element. What others have
// signed is still canonicalized by goxmldsig.
type exclusive struct{}

func (exclusive) Algorithm() dsig.AlgorithmID { return dsig.CanonicalXML10ExclusiveAlgorithmId }

func (exclusive) Canonicalize(el *etree.Element) ([]byte, error) {
	b := bytes.NewBuffer(make([]byte, 0, 2<<10))
	writeCanonical(b, el, nil)
	return b.Bytes(), nil
}

var canonicalEscapes = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}

// A binding is a prefix and its namespace. The default one's prefix is empty.
type binding struct{ prefix, uri string }

// writeCanonical writes el inside elements that have declared the bindings.
func writeCanonical(b *bytes.Buffer, el *etree.Element, declared []binding) {
	inherited := len(declared)
	declared = declare(declared, el, el.Space)
	attrs := make([]etree.Attr, 0, 8)
	for _, attr := range el.Attr {
		if _, declares := declaredPrefix(attr); declares {
			continue
		}
		if attrs = append(attrs, attr); attr.Space != "" {
			declared = declare(declared, el, attr.Space)
		}
	}
	// Canonical XML 1.0 section 2.2 gives both orders.
	slices.SortFunc(declared[inherited:], func(x, y binding) int { return strings.Compare(x.prefix, y.prefix) })
	slices.SortFunc(attrs, func(x, y etree.Attr) int {
		return cmp.Or(strings.Compare(attrNamespace(el, x), attrNamespace(el, y)), strings.Compare(x.Key, y.Key))
	})

	tag := el.FullTag()
	b.WriteString("<" + tag)
	for _, own := range declared[inherited:] {
		writeAttr(b, own.declaration())
	}
	for _, attr := range attrs {
		writeAttr(b, attr)
	}
	b.WriteByte('>')
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.Element:
			writeCanonical(b, child, declared)
		case *etree.CharData:
			child.WriteTo(b, &canonicalEscapes)
		}
	}
	b.WriteString("</" + tag + ">")
}

func writeAttr(b *bytes.Buffer, attr etree.Attr) {
	b.WriteByte(' ')
	attr.WriteTo(b, &canonicalEscapes)
}

// declare adds a prefix that el visibly uses, unless it already means the same
// in the output (section 3).
func declare(declared []binding, el *etree.Element, prefix string) []binding {
	meant := ""
	for _, earlier := range declared {
		if earlier.prefix == prefix {
			meant = earlier.uri
		}
	}
	if uri := namespaceOf(el, prefix); uri != meant && prefix != "xml" {
		return append(declared, binding{prefix, uri})
	}
	return declared
}

func (b binding) declaration() etree.Attr {
	if b.prefix == "" {
		return etree.Attr{Key: "xmlns", Value: b.uri}
	}
	return etree.Attr{Space: "xmlns", Key: b.prefix, Value: b.uri}
}

func declaredPrefix(attr etree.Attr) (prefix string, declares bool) {
	if attr.Space == "xmlns" {
		return attr.Key, true
	}
	return "", attr.Space == "" && attr.Key == "xmlns"
}

func namespaceOf(el *etree.Element, prefix string) string {
	if prefix == "xml" {
		return "http://www.w3.org/XML/1998/namespace"
	}
	for ; el != nil; el = el.Parent() {
		for _, attr := range el.Attr {
			if own, declares := declaredPrefix(attr); declares && own == prefix {
				return attr.Value
			}
		}
	}
	return ""
}

// attrNamespace returns the namespace of attr. The default namespace does not
// apply to attributes.
func attrNamespace(el *etree.Element, attr etree.Attr) string {
	if attr.Space == "" {
		return ""
	}
	return namespaceOf(el, attr.Space)
}
