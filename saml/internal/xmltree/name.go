package xmltree

import (
	"bytes"
	"cmp"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/beevik/etree"
)

// A Namespace is a URI with the prefix that we write for it.
type Namespace struct{ URI, Prefix string }

// A Name is an element's name in a namespace.
type Name struct {
	Namespace
	Local string
}

// Name returns the name local in ns.
func (ns Namespace) Name(local string) Name { return Name{ns, local} }

// Is reports whether el has the name n.
func (n Name) Is(el *etree.Element) bool { return el.Tag == n.Local && el.NamespaceURI() == n.URI }

// Expect returns an error unless el has the name n. It tells a wrong namespace
// from a wrong element.
func (n Name) Expect(el *etree.Element) error {
	switch {
	case n.Is(el):
		return nil
	case el.Tag == n.Local:
		return fmt.Errorf("<%s> is in the namespace %.80q, and must be of the namespace %s", n.Local, el.NamespaceURI(), n.URI)
	}
	return fmt.Errorf("expected a SAML <%s>, got <%.40s>", n.Local, el.Tag)
}

// New returns a root element of the name n.
func (n Name) New() *etree.Element {
	el := etree.NewElement(n.Prefix + ":" + n.Local)
	el.CreateAttr("xmlns:"+n.Prefix, n.URI)
	return el
}

// Add appends an element of the name n to parent and returns it.
func (n Name) Add(parent *etree.Element) *etree.Element {
	el := parent.CreateElement(n.Prefix + ":" + n.Local)
	if el.NamespaceURI() != n.URI {
		el.CreateAttr("xmlns:"+n.Prefix, n.URI)
	}
	return el
}

// AddText is [Name.Add] for an element that holds text.
func (n Name) AddText(parent *etree.Element, text string) *etree.Element {
	el := n.Add(parent)
	el.SetText(text)
	return el
}

// Reprefix changes the prefixes of the elements in a tree of our own making,
// from each key of prefixes to its value.
func Reprefix(el *etree.Element, prefixes map[string]string) {
	el.Space = cmp.Or(prefixes[el.Space], el.Space)
	for i, attr := range el.Attr {
		if attr.Space == "xmlns" {
			el.Attr[i].Key = cmp.Or(prefixes[attr.Key], attr.Key)
		}
	}
	for child := range el.ChildElementsSeq() {
		Reprefix(child, prefixes)
	}
}

// Set gives el an attribute, unless value is empty.
func Set(el *etree.Element, name, value string) {
	if value != "" {
		el.CreateAttr(name, value)
	}
}

// CanHold reports whether text is UTF-8 of characters that XML 1.0 allows.
func CanHold(text []byte) bool {
	return utf8.Valid(text) && !bytes.ContainsFunc(text, func(r rune) bool {
		return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff
	})
}

// SetFlag gives el a boolean attribute if it is true.
func SetFlag(el *etree.Element, name string, value bool) {
	if value {
		el.CreateAttr(name, "true")
	}
}

// SetTime gives el a time in UTC, to the millisecond (SAML core section
// 1.3.3), unless t is zero.
func SetTime(el *etree.Element, name string, t time.Time) {
	if !t.IsZero() {
		el.CreateAttr(name, t.UTC().Format("2006-01-02T15:04:05.000Z"))
	}
}
