package xmlsig

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
)

// A canonicalizer writes an element in canonical form, in one pass. The zero
// value is Exclusive XML Canonicalization 1.0 without comments, which is what we sign.
type canonicalizer struct {
	// inclusive selects Canonical XML, and version11 its version 1.1.
	inclusive, version11 bool
	// prefixes is the InclusiveNamespaces PrefixList, with "" for #default.
	prefixes map[string]bool
	comments bool
	// omitted is left out, as the enveloped-signature transform asks.
	omitted *etree.Element
}

// maxCanonical bounds the output, in which a long namespace may be declared anew
// on each of many elements.
const maxCanonical = 16 << 20

// Algorithm implements [dsig.Canonicalizer] for the zero value.
func (canonicalizer) Algorithm() dsig.AlgorithmID { return dsig.CanonicalXML10ExclusiveAlgorithmId }

// Canonicalize returns the canonical form of el as a subset of its document.
func (c canonicalizer) Canonicalize(el *etree.Element) ([]byte, error) {
	b := bytes.NewBuffer(make([]byte, 0, 2<<10))
	around := make(bindings, 0, 8)
	var inherited []etree.Attr
	for ancestor := el.Parent(); ancestor != nil; ancestor = ancestor.Parent() {
		around = append(bindings(nil).with(ancestor), around...)
		for _, attr := range ancestor.Attr {
			if c.inherits(attr) && !hasAttr(el.Attr, attr) && !hasAttr(inherited, attr) {
				inherited = append(inherited, attr)
			}
		}
	}
	c.write(b, el, context{inScope: around, declared: make(bindings, 0, 8), inherited: inherited})
	if b.Len() > maxCanonical {
		return nil, errors.New("its canonical form is larger than the limit of 16 MiB")
	}
	return b.Bytes(), nil
}

// inherits reports whether the outermost element takes attr over from an
// ancestor (section 2.4 of either version of Canonical XML).
func (c canonicalizer) inherits(attr etree.Attr) bool {
	return c.inclusive && attr.Space == "xml" && (!c.version11 || attr.Key != "id")
}

func hasAttr(attrs []etree.Attr, wanted etree.Attr) bool {
	return slices.ContainsFunc(attrs, func(a etree.Attr) bool { return a.Space == wanted.Space && a.Key == wanted.Key })
}

// A context is what an element's ancestors mean for its canonical form.
type context struct {
	inScope   bindings // in the document
	seen      int      // how many of inScope were in scope for the parent in the output
	declared  bindings // in the output
	inherited []etree.Attr
}

// declare adds a prefix to the output, unless it already means the same there.
func (ctx *context) declare(prefix string) {
	if uri := ctx.inScope.uri(prefix); uri != ctx.declared.uri(prefix) {
		ctx.declared = append(ctx.declared, binding{prefix, uri})
	}
}

type qualifiedAttr struct {
	uri  string
	attr *etree.Attr
}

var canonicalEscapes = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}

func (c canonicalizer) write(b *bytes.Buffer, el *etree.Element, ctx context) {
	if el == c.omitted || b.Len() > maxCanonical {
		return
	}
	outer := len(ctx.declared)
	ctx.inScope = ctx.inScope.with(el)
	for _, fresh := range ctx.inScope[ctx.seen:] {
		if c.inclusive || c.prefixes[fresh.prefix] {
			ctx.declare(fresh.prefix)
		}
	}
	ctx.declare(el.Space)
	attrs := make([]qualifiedAttr, 0, 8)
	for _, list := range [...][]etree.Attr{el.Attr, ctx.inherited} {
		for i, attr := range list {
			switch _, declares := declaredPrefix(attr); {
			case declares:
			case attr.Space == "": // the default namespace does not apply to attributes
				attrs = append(attrs, qualifiedAttr{"", &list[i]})
			default:
				ctx.declare(attr.Space)
				attrs = append(attrs, qualifiedAttr{ctx.inScope.uri(attr.Space), &list[i]})
			}
		}
	}
	// Canonical XML 1.0 section 2.2 gives both orders.
	slices.SortFunc(ctx.declared[outer:], func(x, y binding) int { return strings.Compare(x.prefix, y.prefix) })
	slices.SortFunc(attrs, func(x, y qualifiedAttr) int {
		return cmp.Or(strings.Compare(x.uri, y.uri), strings.Compare(x.attr.Key, y.attr.Key))
	})

	tag := el.FullTag()
	b.WriteString("<" + tag)
	for _, own := range ctx.declared[outer:] {
		writeAttr(b, own.declaration())
	}
	for _, a := range attrs {
		writeAttr(b, *a.attr)
	}
	b.WriteByte('>')
	ctx.seen, ctx.inherited = len(ctx.inScope), nil
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.Element:
			c.write(b, child, ctx)
		case *etree.Comment:
			if c.comments {
				child.WriteTo(b, &canonicalEscapes)
			}
		default:
			child.WriteTo(b, &canonicalEscapes)
		}
	}
	b.WriteString("</" + tag + ">")
}

func writeAttr(b *bytes.Buffer, attr etree.Attr) {
	b.WriteByte(' ')
	attr.WriteTo(b, &canonicalEscapes)
}

// A binding is a prefix and its namespace. The default one's prefix is empty.
type binding struct{ prefix, uri string }

func (b binding) declaration() etree.Attr {
	if b.prefix == "" {
		return etree.Attr{Key: "xmlns", Value: b.uri}
	}
	return etree.Attr{Space: "xmlns", Key: b.prefix, Value: b.uri}
}

// bindings are namespace declarations, the innermost last.
type bindings []binding

func (all bindings) with(el *etree.Element) bindings {
	for _, attr := range el.Attr {
		if prefix, declares := declaredPrefix(attr); declares {
			all = append(all, binding{prefix, attr.Value})
		}
	}
	return all
}

func (all bindings) uri(prefix string) string {
	if prefix == "xml" {
		return "http://www.w3.org/XML/1998/namespace"
	}
	for _, b := range slices.Backward(all) {
		if b.prefix == prefix {
			return b.uri
		}
	}
	return ""
}

func declaredPrefix(attr etree.Attr) (prefix string, declares bool) {
	if attr.Space == "xmlns" {
		return attr.Key, true
	}
	return "", attr.Space == "" && attr.Key == "xmlns"
}
