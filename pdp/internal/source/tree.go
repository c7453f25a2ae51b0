package source

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
)

const (
	// maxDepth is how deep elements may nest.
	maxDepth = 64
	// maxElements is more than the largest policy has room for. Empty ones would
	// otherwise take forty times the memory of their text.
	maxElements = 1_000_000
)

// An Element is an XML element. A nil *Element has no attributes and no
// children, so that readers can go on past one that is missing.
type Element struct {
	Position
	Name     string
	Children []*Element

	attributes []xml.Attr
	content    []byte    // everything between the tags, as written
	text       *Position // of the first character data that is not blank
}

// Lookup returns an attribute and whether it is there.
func (e *Element) Lookup(name string) (value string, ok bool) {
	if e != nil {
		for _, a := range e.attributes {
			if a.Name.Local == name {
				return a.Value, true
			}
		}
	}
	return "", false
}

// Get returns an attribute, or "" without it.
func (e *Element) Get(name string) string {
	value, _ := e.Lookup(name)
	return value
}

// All yields the children that have one of the names, in order.
func (e *Element) All(names ...string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for _, child := range e.Children {
			if slices.Contains(names, child.Name) && !yield(child) {
				return
			}
		}
	}
}

// First returns the first child that has one of the names, or nil.
func (e *Element) First(names ...string) *Element {
	for child := range e.All(names...) {
		return child
	}
	return nil
}

// Content returns the XML between the element's tags.
func (e *Element) Content() string { return string(bytes.TrimSpace(e.content)) }

// Parse returns the root of document, or nil after an error. A DOCTYPE is
// skipped: no entity is expanded and nothing is fetched.
func Parse(document []byte, report *Report) *Element {
	text := ToUTF8(document, report)
	if len(report.Errors) > 0 {
		return nil
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	p := parser{cursor: newCursor(text), decoder: xml.NewDecoder(bytes.NewReader(text)), sources: sourcesOf(text)}

	var top Element
	if err := p.readContent(&top, 0); err != nil {
		report.Errorf(p.at, "%v", err)
		return nil
	}
	switch {
	case top.text != nil:
		report.Errorf(*top.text, "text outside any element; a policy is an XML document")
	case len(top.Children) == 0:
		report.Errorf(start, "the document is empty")
	case len(top.Children) > 1:
		report.Errorf(top.Children[1].Position, "a second root element; a file holds one policy")
	default:
		return top.Children[0]
	}
	return nil
}

type parser struct {
	*cursor
	decoder  *xml.Decoder
	elements int
	sources  map[int]string // by line
}

// readContent reads up to the end tag of parent, or of the document.
func (p *parser) readContent(parent *Element, depth int) error {
	first := p.consumed()
	for {
		from := p.consumed()
		token, err := p.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			p.advance(p.consumed() - 1)
			return malformed(err, parent)
		}
		written := p.text[from:p.consumed()]
		switch token := token.(type) {
		case xml.StartElement:
			child := &Element{Position: p.advance(from), Name: token.Name.Local, attributes: attributesOf(token, written)}
			child.Source = p.sources[child.Line]
			parent.Children = append(parent.Children, child)
			if depth == maxDepth {
				return fmt.Errorf("elements nest deeper than the XML depth limit of %d", maxDepth)
			}
			if p.elements++; p.elements > maxElements {
				return fmt.Errorf("the policy has more elements than the limit of %d", maxElements)
			}
			if err := p.readContent(child, depth+1); err != nil {
				return err
			}
		case xml.EndElement:
			parent.content = p.text[first:from]
			return nil
		case xml.CharData:
			if parent.text == nil && len(bytes.TrimSpace(token)) > 0 {
				parent.text = new(p.advance(p.consumed() - len(bytes.TrimLeft(written, " \t\n"))))
			}
		}
	}
}

func (p *parser) consumed() int { return int(p.decoder.InputOffset()) }

func malformed(err error, open *Element) error {
	message := strings.TrimPrefix(err.Error(), "xml: ")
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		message = syntax.Msg
	}
	switch {
	case strings.Contains(message, "character entity"):
		message += "; write & as &amp; (entities that a DOCTYPE declares are not expanded)"
	case strings.Contains(message, "unquoted"):
		message += `; put the value between straight quotes, "like this"`
	case open.Name != "" && (strings.Contains(message, "closed by") || strings.Contains(message, "EOF")):
		message += fmt.Sprintf("; close the <%s> of line %d", open.Name, open.Line)
	}
	return fmt.Errorf("not well-formed XML: %.300s", prose.Text(message))
}

// attributesOf returns the attributes of a tag, without those that speak of
// the XML and not of the policy.
func attributesOf(tag xml.StartElement, written []byte) []xml.Attr {
	attributes := slices.DeleteFunc(tag.Attr, func(a xml.Attr) bool {
		return a.Name.Local == "xmlns" || a.Name.Space == "xmlns" || strings.HasPrefix(a.Name.Space, "http://www.w3.org/")
	})
	if !slices.ContainsFunc(attributes, func(a xml.Attr) bool { return strings.ContainsAny(a.Value, "\t\n") }) {
		return attributes
	}
	// A line break in a value is a blank unless it is written as a character
	// reference (XML 1.0 section 3.3.3), a step that encoding/xml leaves out.
	oneLine := strings.NewReplacer("\t", " ", "\n", " ").Replace(string(written))
	token, _ := xml.NewDecoder(strings.NewReader(oneLine)).RawToken()
	again, _ := token.(xml.StartElement)
	values := make(map[string]string)
	for _, a := range again.Attr {
		if a.Name.Space == "" {
			values[a.Name.Local] = a.Value
		}
	}
	for i, a := range attributes {
		attributes[i].Value = values[a.Name.Local]
	}
	return attributes
}
