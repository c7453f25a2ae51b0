package ldapclient

import (
	"bytes"
	"context"
	"errors"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory/internal/ber"
)

// A Search asks for attributes of the entry Base, or of those in its subtree.
type Search struct {
	Base       string
	Subtree    bool
	Filter     string
	Attributes []string
}

// A Limit bounds an answer, which takes about twice its bytes in memory.
type Limit struct {
	Bytes int
	// Parts counts entries, attributes and values together.
	Parts int
}

// ErrTooLarge means that an answer exceeds its [Limit].
var ErrTooLarge = errors.New("its answer is too large")

// An Entry is one that a search has found.
type Entry struct {
	DN     string
	values map[string][][]byte // by the type in lower case
}

// Values returns the values of an attribute type, whatever their options. Each
// value has its own memory.
func (e Entry) Values(attribute string) [][]byte { return e.values[strings.ToLower(attribute)] }

// Search returns all that s finds, and follows no referral. If ctx ends first,
// it closes the connection.
func (c *Conn) Search(ctx context.Context, s Search, limit Limit) ([]Entry, error) {
	stop := context.AfterFunc(ctx, func() { _ = c.Close() })
	entries, err := c.search(s, limit)
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, err
	}
	return entries, nil
}

func (c *Conn) search(s Search, left Limit) (entries []Entry, _ error) {
	filter, err := ldap.CompileFilter(s.Filter)
	if err != nil {
		return nil, err
	}
	if err := c.send(operation|ldap.ApplicationSearchRequest, func(e *ber.Encoder) { s.write(e, filter.Bytes()) }); err != nil {
		return nil, err
	}
	for {
		message, err := c.receive(&left)
		if err != nil {
			return nil, err
		}
		switch message.Peek() {
		case operation | ldap.ApplicationSearchResultReference:
		case operation | ldap.ApplicationSearchResultEntry:
			entry, err := readEntry(message, &left)
			if err != nil {
				return nil, err
			}
			entries = append(entries, entry)
		default:
			return entries, result(message, ldap.ApplicationSearchResultDone)
		}
	}
}

// write appends the fields of RFC 4511 section 4.5.1.
func (s Search) write(e *ber.Encoder, filter []byte) {
	const noLimit, typesOnly = 0, false
	scope := ldap.ScopeBaseObject
	if s.Subtree {
		scope = ldap.ScopeWholeSubtree
	}
	e.String(ber.OctetString, s.Base)
	e.Int(ber.Enumerated, scope)
	e.Int(ber.Enumerated, ldap.NeverDerefAliases)
	e.Int(ber.Integer, noLimit) // of entries
	e.Int(ber.Integer, noLimit) // of time
	e.Bool(ber.Boolean, typesOnly)
	*e = append(*e, filter...)
	attributes := e.Begin(ber.Sequence)
	for _, attribute := range s.Attributes {
		e.String(ber.OctetString, attribute)
	}
	e.End(attributes)
}

// readEntry reads a SearchResultEntry (RFC 4511 section 4.5.2), and subtracts its
// parts from left.
func readEntry(message *ber.Decoder, left *Limit) (Entry, error) {
	fits := func() bool {
		left.Parts--
		return left.Parts >= 0
	}
	fields := message.Enter(operation | ldap.ApplicationSearchResultEntry)
	entry := Entry{DN: fields.String(ber.OctetString)}
	attributes := fields.Enter(ber.Sequence)
	if left.Parts--; attributes.More() {
		entry.values = map[string][][]byte{}
	}
	for attributes.More() && fits() {
		attribute := attributes.Enter(ber.Sequence)
		name, _, _ := strings.Cut(strings.ToLower(attribute.String(ber.OctetString)), ";")
		for values := attribute.Enter(ber.Set); values.More() && fits(); {
			entry.values[name] = append(entry.values[name], bytes.Clone(values.Bytes(ber.OctetString)))
		}
	}
	switch {
	case left.Parts < 0:
		return Entry{}, ErrTooLarge
	case fields.Err() != nil:
		return Entry{}, malformed(fields.Err())
	}
	return entry, nil
}
