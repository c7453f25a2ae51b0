package lean

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// An LDAP is a connection to a directory. It reads only the shortest form of a
// length, which both servers send.
type LDAP struct{ connection }

// DialLDAP connects to an ldap URL, until ctx ends.
func DialLDAP(ctx context.Context, url string) (*LDAP, error) {
	conn, err := dial(ctx, url, nil)
	return &LDAP{conn}, err
}

// The classes and forms of RFC 4511's tags.
const (
	application          asn1.Tag = 0x40
	constructedOperation          = application | 0x20
)

// A ResultError is a result other than success.
type ResultError struct {
	Code    int
	Message string
}

func (e *ResultError) Error() string { return fmt.Sprintf("LDAP result %d: %s", e.Code, e.Message) }

// Do sends a request and reads up to its result. It passes each entry to found,
// which must not keep it.
func (c *LDAP) Do(request []byte, found func(EncodedEntry)) error {
	if _, err := c.Write(request); err != nil {
		return err
	}
	for {
		tag, content, err := c.read()
		if err != nil {
			return err
		}
		if tag != constructedOperation|ldap.ApplicationSearchResultEntry || found == nil {
			return result(content)
		}
		found(EncodedEntry(content))
	}
}

var errMalformed = errors.New("the answer is not the LDAP message that was due")

func (c *LDAP) read() (tag asn1.Tag, content cryptobyte.String, err error) {
	const shortestMessage, longForm = 7, 0x80
	start, err := c.in.Peek(shortestMessage)
	if err != nil {
		return 0, nil, err
	}
	header, length := 2, int(start[1])
	if length > longForm {
		header, length = min(2+length-longForm, shortestMessage), 0
		for _, digit := range start[2:header] {
			length = length<<8 | int(digit)
		}
	}
	whole, err := c.in.Peek(header + length)
	if err != nil {
		return 0, nil, err
	}
	message := cryptobyte.String(whole[header:])
	if !message.SkipASN1(asn1.INTEGER) || !message.ReadAnyASN1(&content, &tag) {
		return 0, nil, errMalformed
	}
	_, err = c.in.Discard(len(whole))
	return tag, content, err
}

func result(content cryptobyte.String) error {
	var code int
	var message cryptobyte.String
	if !content.ReadASN1Enum(&code) || !content.SkipASN1(asn1.OCTET_STRING) || !content.ReadASN1(&message, asn1.OCTET_STRING) {
		return errMalformed
	}
	if code != ldap.LDAPResultSuccess {
		return &ResultError{code, string(message)}
	}
	return nil
}

// An EncodedEntry is the content of a SearchResultEntry.
type EncodedEntry []byte

// Decode returns the entry, with an attribute for each value.
func (e EncodedEntry) Decode() (entry population.Entry, err error) {
	content := cryptobyte.String(e)
	var name, attributes cryptobyte.String
	if !content.ReadASN1(&name, asn1.OCTET_STRING) || !content.ReadASN1(&attributes, asn1.SEQUENCE) {
		return entry, errMalformed
	}
	for entry.DN = string(name); !attributes.Empty(); {
		var attribute, description, values, value cryptobyte.String
		if !attributes.ReadASN1(&attribute, asn1.SEQUENCE) || !attribute.ReadASN1(&description, asn1.OCTET_STRING) || !attribute.ReadASN1(&values, asn1.SET) {
			return entry, errMalformed
		}
		for values.ReadASN1(&value, asn1.OCTET_STRING) {
			entry.Attributes = append(entry.Attributes, population.Attribute{Type: string(description), Value: string(value)})
		}
	}
	return entry, nil
}

// encode returns a message. All have one ID, since none overlaps another.
func encode(operation asn1.Tag, content cryptobyte.BuilderContinuation) []byte {
	var message cryptobyte.Builder
	message.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1Int64(1)
		b.AddASN1(operation, content)
	})
	return message.BytesOrPanic()
}

func addText(b *cryptobyte.Builder, text string) { b.AddASN1OctetString([]byte(text)) }

// Bind returns the request for a simple bind.
func Bind(name, password string) []byte {
	return encode(constructedOperation|ldap.ApplicationBindRequest, func(b *cryptobyte.Builder) {
		b.AddASN1Int64(3)
		addText(b, name)
		b.AddASN1(asn1.Tag(0).ContextSpecific(), func(b *cryptobyte.Builder) { b.AddBytes([]byte(password)) })
	})
}

// Search returns the request for the people who have a value, with all their attributes.
func Search(attribute, value string) []byte {
	return encode(constructedOperation|ldap.ApplicationSearchRequest, func(b *cryptobyte.Builder) {
		addText(b, population.People)
		b.AddASN1Enum(ldap.ScopeWholeSubtree)
		b.AddASN1Enum(ldap.NeverDerefAliases)
		b.AddASN1Int64(0)       // no limit of size
		b.AddASN1Int64(0)       // or of time
		b.AddASN1Boolean(false) // with values
		b.AddASN1(asn1.Tag(ldap.FilterEqualityMatch).ContextSpecific().Constructed(), func(b *cryptobyte.Builder) {
			addText(b, attribute)
			addText(b, value)
		})
		b.AddASN1(asn1.SEQUENCE, func(*cryptobyte.Builder) {})
	})
}

// Add returns the request that adds entry.
func Add(entry population.Entry) []byte {
	return encode(constructedOperation|ldap.ApplicationAddRequest, func(b *cryptobyte.Builder) {
		addText(b, entry.DN)
		b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
			for _, a := range entry.Attributes {
				b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
					addText(b, a.Type)
					b.AddASN1(asn1.SET, func(b *cryptobyte.Builder) { addText(b, a.Value) })
				})
			}
		})
	})
}

// Delete returns the request that deletes the named entry.
func Delete(name string) []byte {
	return encode(application|ldap.ApplicationDelRequest, func(b *cryptobyte.Builder) { b.AddBytes([]byte(name)) })
}
