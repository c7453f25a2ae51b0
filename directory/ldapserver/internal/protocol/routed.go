package protocol

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// A copier writes out a request as it reads it, by the request's grammar. What
// it does not expect, it does not copy.
type copier struct {
	message *Message
	out     ber.Encoder
	// filterCost counts the bytes of a filter, each once for every level that
	// it lies in.
	filterCost int
}

// envelopeSize is the most that a message's ID and headers take.
const envelopeSize = 18

// route makes m a [RoutedRequest], whose contents the grammar copies from d.
func (m *Message) route(d ber.Decoder, grammar func(*copier, *ber.Decoder)) {
	c := copier{message: m, out: make(ber.Encoder, 0, envelopeSize+len(d.Rest()))}
	envelope, request := begin(&c.out, m.ID, ber.Tag(m.Operation))
	grammar(&c, &d)
	c.out.End(request)
	c.out.End(envelope)
	m.Request = RoutedRequest(c.out)
}

// maxDeref is derefAlways, the last of the four ways to treat aliases.
const maxDeref = 3

func (c *copier) search(d *ber.Decoder) {
	c.string(d, ber.OctetString)
	c.choice(d, "search scope", int(directory.ScopeChildren))
	c.choice(d, "derefAliases", maxDeref)
	c.limit(d, "size")
	c.limit(d, "time")
	typesOnly := 0
	if d.Bool(ber.Boolean) {
		typesOnly = 1
	}
	c.number(ber.Boolean, typesOnly)
	c.filter(d, 1)
	c.strings(d, ber.Sequence)
}

func (c *copier) modify(d *ber.Decoder) {
	c.string(d, ber.OctetString)
	changes, list := c.enter(d, ber.Sequence)
	for changes.More() {
		change, start := c.enter(&changes, ber.Sequence)
		c.choice(&change, "modify operation", int(directory.ModifyIncrement))
		c.attribute(&change)
		c.out.End(start)
	}
	c.out.End(list)
}

func (c *copier) add(d *ber.Decoder) {
	c.string(d, ber.OctetString)
	attributes, list := c.enter(d, ber.Sequence)
	for attributes.More() {
		c.attribute(&attributes)
	}
	c.out.End(list)
}

func (c *copier) delete(d *ber.Decoder) { c.out = append(c.out, d.Rest()...) }

func (c *copier) attribute(d *ber.Decoder) {
	attribute, start := c.enter(d, ber.Sequence)
	c.string(&attribute, ber.OctetString)
	c.strings(&attribute, ber.Set)
	c.out.End(start)
}

// enter goes into a constructed element, in both the input and the output.
func (c *copier) enter(d *ber.Decoder, tag ber.Tag) (contents ber.Decoder, start int) {
	return d.Enter(tag), c.out.Begin(tag)
}

func (c *copier) string(d *ber.Decoder, tag ber.Tag) { c.out.Bytes(tag, d.Bytes(tag)) }

func (c *copier) strings(d *ber.Decoder, tag ber.Tag) {
	list, start := c.enter(d, tag)
	for list.More() {
		c.string(&list, ber.OctetString)
	}
	c.out.End(start)
}

func (c *copier) choice(d *ber.Decoder, name string, last int) {
	n := d.Int(ber.Enumerated)
	if n < 0 || n > last {
		c.message.refuse(Errorf(directory.ProtocolError, "%s %d is unknown: it must be from 0 to %d", name, n, last))
	}
	c.number(ber.Enumerated, n)
}

func (c *copier) limit(d *ber.Decoder, name string) {
	n := d.Int(ber.Integer)
	if n < 0 {
		c.message.refuse(Errorf(directory.ProtocolError, "the %s limit is negative: use 0 for none", name))
	}
	c.number(ber.Integer, n)
}

// number leaves a zero without contents. That is not BER, but gldap reads it,
// and is spared the 512 bytes that it allocates for any contents at all.
func (c *copier) number(tag ber.Tag, n int) {
	if n == 0 {
		c.out.Bytes(tag, nil)
	} else {
		c.out.Int(tag, n)
	}
}
