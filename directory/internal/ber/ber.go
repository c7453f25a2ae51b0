// Package ber reads and writes the Basic Encoding Rules as LDAP restricts them
// (RFC 4511 section 5.1): definite lengths, primitive strings, one-byte tags.
//
// DER parsers refuse the padded lengths that many LDAP clients send, and
// general BER parsers copy each value once for every level above it. This one
// accepts the first and copies nothing.
package ber

import (
	"errors"
	"fmt"
	"io"
	"math"
)

// A Tag is the identifier byte of an element: class, form and number.
type Tag byte

// Classes and forms, to be combined with a number.
const (
	Constructed Tag = 0x20
	Application Tag = 0x40
	Context     Tag = 0x80
)

// The universal types that LDAP uses.
const (
	Boolean     Tag = 1
	Integer     Tag = 2
	OctetString Tag = 4
	Enumerated  Tag = 10
	Sequence        = Constructed | 16
	Set             = Constructed | 17
)

const (
	highTagNumber  = 0x1f
	longForm       = 0x80
	maxLengthBytes = 8
)

// Number returns t without its class and form.
func (t Tag) Number() int { return int(t & highTagNumber) }

// A Header is the start of an element.
type Header struct {
	Tag Tag
	// Size counts the header's own bytes, and Length those that follow it.
	// A length that no message could have is given as [math.MaxInt32].
	Size, Length int
}

// ParseHeader reads the header at the start of data. It returns
// [io.ErrUnexpectedEOF] if data holds only a part of it.
func ParseHeader(data []byte) (Header, error) {
	if len(data) < 2 {
		return Header{}, io.ErrUnexpectedEOF
	}
	tag, first := Tag(data[0]), int(data[1])
	count := first - longForm
	switch {
	case tag.Number() == highTagNumber:
		return Header{}, errors.New("a tag is longer than one byte")
	case first < longForm:
		return Header{tag, 2, first}, nil
	case count == 0:
		return Header{}, errors.New("a length is indefinite, which LDAP forbids")
	case count > maxLengthBytes:
		return Header{}, fmt.Errorf("a length takes more than %d bytes", maxLengthBytes)
	case len(data) < 2+count:
		return Header{}, io.ErrUnexpectedEOF
	}
	var length int64
	for _, b := range data[2 : 2+count] {
		length = min(length<<8|int64(b), math.MaxInt32)
	}
	return Header{tag, 2 + count, int(length)}, nil
}
