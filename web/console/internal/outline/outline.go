// Package outline turns an XML message into a tree for people to read.
package outline

import (
	"strings"

	"github.com/beevik/etree"
)

// An Element has text or children. Names keep their prefixes.
type Element struct {
	Name       string
	Attributes []Attribute
	Text       string
	Children   []*Element
	// Folded marks what is long and seldom read: signatures, keys, and the
	// assertions that a query only passes on.
	Folded bool
}

// An Attribute is any but a namespace declaration.
type Attribute struct{ Name, Value string }

// maxDepth is the depth of the deepest message which the services take.
const maxDepth = 64

// Of returns the outline of a message, without its SOAP envelope if it has
// one, or nil if it is no XML that the services would read.
func Of(message []byte) *Element {
	document := etree.NewDocument()
	document.ReadSettings.MaxDepth = maxDepth
	if document.ReadFromBytes(message) != nil || document.Root() == nil {
		return nil
	}
	if content := document.FindElement("/Envelope/Body/*"); content != nil {
		return of(content)
	}
	return of(document.Root())
}

func of(el *etree.Element) *Element {
	e := &Element{Name: el.FullTag(), Text: strings.TrimSpace(el.Text())}
	switch el.Tag {
	case "Signature", "KeyInfo", "EncryptedData":
		e.Folded = true
	case "Assertion":
		e.Folded = el.Parent().Tag != "Response" && el.Parent().Tag != ""
	}
	for _, attribute := range el.Attr {
		if attribute.Space != "xmlns" && attribute.FullKey() != "xmlns" {
			e.Attributes = append(e.Attributes, Attribute{attribute.FullKey(), attribute.Value})
		}
	}
	for _, child := range el.ChildElements() {
		e.Children = append(e.Children, of(child))
	}
	return e
}

// Child returns the first child of that name, whatever its prefix. A nil
// element has none.
func (e *Element) Child(name string) *Element {
	if e == nil {
		return nil
	}
	for _, child := range e.Children {
		if child.Name == name || strings.HasSuffix(child.Name, ":"+name) {
			return child
		}
	}
	return nil
}
