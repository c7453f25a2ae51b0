package xmltree

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"
)

// Children returns el's children of the given name. A nil el has none.
func Children(el *etree.Element, name Name) []*etree.Element {
	if el == nil {
		return nil
	}
	var children []*etree.Element
	for child := range el.ChildElementsSeq() {
		if name.Is(child) {
			children = append(children, child)
		}
	}
	return children
}

// Attr returns el's attribute of that name in no namespace, or "". Etree's own
// lookup would also take one with a prefix.
func Attr(el *etree.Element, name string) string {
	if el != nil {
		for _, attr := range el.Attr {
			if attr.Space == "" && attr.Key == name {
				return attr.Value
			}
		}
	}
	return ""
}

// A Reader takes values out of elements and remembers the first fault, so that
// its caller checks once. Its methods take a nil element for an absent one.
type Reader struct {
	err error
	at  *etree.Element // may be nil
}

// Err returns the first fault.
func (r *Reader) Err() error { return r.err }

// Failf notes a fault.
func (r *Reader) Failf(format string, args ...any) { r.FailAt(nil, format, args...) }

// FailAt notes a fault of el.
func (r *Reader) FailAt(el *etree.Element, format string, args ...any) {
	if r.err == nil {
		r.err, r.at = fmt.Errorf(format, args...), el
	}
}

// Line returns where the element of the first fault begins in the document that
// root was parsed from, or 0. The tree keeps no positions, so it reads both again.
func (r *Reader) Line(root *etree.Element, document []byte) int {
	decoder := xml.NewDecoder(bytes.NewReader(document))
	for waiting := []*etree.Element{root}; len(waiting) > 0; {
		line, _ := decoder.InputPos()
		token, err := decoder.RawToken()
		if err != nil {
			break
		}
		if _, starts := token.(xml.StartElement); starts {
			if waiting[0] == r.at {
				return line
			}
			waiting = append(waiting[0].ChildElements(), waiting[1:]...)
		}
	}
	return 0
}

// Children is the function [Children] where a namesake from another namespace
// can only be a mistake.
func (r *Reader) Children(el *etree.Element, name Name) []*etree.Element {
	if el != nil {
		for child := range el.ChildElementsSeq() {
			if child.Tag == name.Local && !name.Is(child) {
				r.FailAt(child, "%w", name.Expect(child))
			}
		}
	}
	return Children(el, name)
}

// Optional returns el's only child of that name, or nil.
func (r *Reader) Optional(el *etree.Element, name Name) *etree.Element {
	children := Children(el, name)
	if len(children) > 1 {
		r.FailAt(el, "<%s> has more than one <%s>", el.Tag, name.Local)
	}
	if len(children) != 1 {
		return nil
	}
	return children[0]
}

// One is [Reader.Optional] for a child that el must have.
func (r *Reader) One(el *etree.Element, name Name) *etree.Element {
	child := r.Optional(el, name)
	if el != nil && child == nil {
		r.FailAt(el, "<%s> lacks <%s> of the namespace %s", el.Tag, name.Local, name.URI)
	}
	return child
}

// Required is [Attr] for an attribute that el must have.
func (r *Reader) Required(el *etree.Element, name string) string {
	value := Attr(el, name)
	if el != nil && value == "" {
		r.FailAt(el, "<%s> lacks the attribute %s", el.Tag, name)
	}
	return value
}

// Flag returns an attribute that is a boolean, or false if it is absent.
func (r *Reader) Flag(el *etree.Element, name string) bool {
	switch value := strings.TrimSpace(Attr(el, name)); value {
	case "true", "1":
		return true
	case "false", "0", "":
	default:
		r.FailAt(el, "%s of <%s> is %.40q: expected true or false", name, el.Tag, value)
	}
	return false
}

// Index returns an attribute that is an unsignedShort in its shortest form, so that
// equal numbers are equal as text. Any other value is returned as it is.
func Index(el *etree.Element, name string) string { return ShortestIndex(Attr(el, name)) }

// ShortestIndex is [Index] for the value itself.
func ShortestIndex(value string) string {
	if number, err := strconv.Atoi(strings.TrimSpace(value)); err == nil {
		return strconv.Itoa(number)
	}
	return value
}

// Time returns an attribute that is a time, or the zero time if it is absent.
func (r *Reader) Time(el *etree.Element, name string) time.Time {
	value := strings.TrimSpace(Attr(el, name))
	if value == "" {
		return time.Time{}
	}
	t, err := time.Parse(time.RFC3339, value)
	if err != nil {
		// SAML core section 1.3.3 is read by some as forbidding even the Z.
		t, err = time.Parse("2006-01-02T15:04:05", value)
	}
	if err != nil {
		r.FailAt(el, "%s of <%s> is %.40q: expected a time such as 2030-01-31T12:00:00Z", name, el.Tag, value)
	}
	return t
}

// RawText returns all the text of el. A comment does not cut it short, as it
// would let part of a signed name pass for the whole.
func (r *Reader) RawText(el *etree.Element) string {
	if el == nil {
		return ""
	}
	var text strings.Builder
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.CharData:
			text.WriteString(child.Data)
		case *etree.Element:
			r.FailAt(el, "<%s> must hold text, not <%.40s>", el.Tag, child.Tag)
		}
	}
	return text.String()
}

// Text is [Reader.RawText] without the white space around it.
func (r *Reader) Text(el *etree.Element) string { return strings.Trim(r.RawText(el), " \t\r\n") }

// Texts returns the text of each of el's children of that name.
func (r *Reader) Texts(el *etree.Element, name Name) []string {
	var texts []string
	for _, child := range Children(el, name) {
		texts = append(texts, r.Text(child))
	}
	return texts
}

// Base64 returns the bytes that the text of el encodes.
func (r *Reader) Base64(el *etree.Element) []byte {
	decoded, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(r.RawText(el)), ""))
	if err != nil {
		r.FailAt(el, "<%s> is not base64: %w", el.Tag, err)
	}
	return decoded
}
