package protocol

import (
	"bytes"
	"errors"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/internal/filter"
)

// The choices of a filter (RFC 4511 section 4.5.1.7).
const (
	andTag            = ber.Context + ber.Constructed + 0
	orTag             = ber.Context + ber.Constructed + 1
	notTag            = ber.Context + ber.Constructed + 2
	equalityTag       = ber.Context + ber.Constructed + 3
	substringsTag     = ber.Context + ber.Constructed + 4
	greaterOrEqualTag = ber.Context + ber.Constructed + 5
	lessOrEqualTag    = ber.Context + ber.Constructed + 6
	presentTag        = ber.Context + 7
	approxTag         = ber.Context + ber.Constructed + 8
	extensibleTag     = ber.Context + ber.Constructed + 9
)

// The parts of a substrings filter.
const (
	initialTag = ber.Context + iota
	anyTag
	finalTag
)

// The parts of an extensible match.
const (
	ruleTag = ber.Context + 1 + iota
	typeTag
	valueTag
	dnAttributesTag
)

// maxFilterCost bounds what gldap copies while it decodes a filter.
const maxFilterCost = 16 << 20

// invalidName stands in for a name that could change the meaning of a filter's
// text. No schema defines it, so its item is Undefined, as the original was.
const invalidName = "invalid-name"

// filter copies a filter in such a way that the RFC 4515 text which gldap makes
// of it means the same as the original.
func (c *copier) filter(d *ber.Decoder, depth int) {
	tag := d.Peek()
	if tag == 0 {
		d.Fail(errors.New("a filter is missing"))
	}
	contents := d.Enter(tag)
	c.filterCost += len(contents.Rest())
	switch {
	case depth > filter.MaxDepth:
		c.message.refuse(Errorf(directory.AdminLimitExceeded, "the filter exceeds the depth limit of %d: nest it less deeply", filter.MaxDepth))
	case c.filterCost > maxFilterCost:
		c.message.refuse(Errorf(directory.AdminLimitExceeded, "the filter's size times its depth exceeds the limit of 16 MiB: shorten or flatten it"))
	case tag == andTag, tag == orTag:
		start := c.out.Begin(tag)
		for contents.More() {
			c.filter(&contents, depth+1)
		}
		c.out.End(start)
	case tag == notTag:
		start := c.out.Begin(tag)
		c.filter(&contents, depth+1)
		c.out.End(start)
	default:
		c.item(tag, &contents)
	}
}

func (c *copier) item(tag ber.Tag, d *ber.Decoder) {
	switch tag {
	case equalityTag, greaterOrEqualTag, lessOrEqualTag, approxTag:
		c.comparison(tag, d.Bytes(ber.OctetString), d.Bytes(ber.OctetString))
	case presentTag:
		c.out.Bytes(tag, safeName(d.Rest()))
	case substringsTag:
		c.substrings(d)
	case extensibleTag:
		c.extensible(d)
	default: // an unknown kind of filter is Undefined
		c.comparison(equalityTag, nil, nil)
	}
}

func (c *copier) comparison(tag ber.Tag, attribute, value []byte) {
	start := c.out.Begin(tag)
	c.out.Bytes(ber.OctetString, safeName(attribute))
	c.out.Bytes(ber.OctetString, value)
	c.out.End(start)
}

// substrings leaves out the empty parts, which the text cannot express and
// every value contains.
func (c *copier) substrings(d *ber.Decoder) {
	attribute, before := safeName(d.Bytes(ber.OctetString)), len(c.out)
	start := c.out.Begin(substringsTag)
	c.out.Bytes(ber.OctetString, attribute)
	parts, list := c.enter(d, ber.Sequence)
	part := func(tag ber.Tag) {
		if text := parts.Optional(tag); len(text) > 0 {
			c.out.Bytes(tag, text)
		}
	}
	part(initialTag)
	for parts.Peek() == anyTag {
		part(anyTag)
	}
	part(finalTag)
	if parts.More() {
		d.Fail(errors.New("the parts of a substrings filter are not in the order initial, any, final"))
	}
	if len(c.out) == list {
		c.out = c.out[:before]
		c.out.Bytes(presentTag, attribute)
		return
	}
	c.out.End(list)
	c.out.End(start)
}

// extensible moves dnAttributes, on which gldap fails, to the end of the type,
// where the text has it.
func (c *copier) extensible(d *ber.Decoder) {
	rule, attribute := d.Optional(ruleTag), d.Optional(typeTag)
	value := d.Bytes(valueTag)
	start := c.out.Begin(extensibleTag)
	if bytes.EqualFold(rule, []byte("dn")) {
		rule = []byte(invalidName)
	}
	if len(rule) > 0 {
		c.out.Bytes(ruleTag, safeName(rule))
	}
	typ := c.out.Begin(typeTag)
	if len(attribute) > 0 || len(rule) == 0 {
		c.out = append(c.out, safeName(attribute)...)
	}
	if d.OptionalBool(dnAttributesTag) {
		c.out = append(c.out, ":dn"...)
	}
	c.out.End(typ)
	c.out.Bytes(valueTag, value)
	c.out.End(start)
}

// safeName returns an attribute description or the name of a matching rule,
// or else invalidName.
func safeName(name []byte) []byte {
	if !filter.IsName(string(name)) {
		return []byte(invalidName)
	}
	return name
}
