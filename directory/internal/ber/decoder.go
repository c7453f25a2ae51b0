package ber

import (
	"errors"
	"fmt"
	"io"
	"math"
)

// A Decoder reads the elements of one level in order. After the first fault
// it, and every decoder of the same input, is empty and returns zero values,
// so a caller reads a whole structure and then asks [Decoder.Err] once. No
// error quotes a value, which might be a password.
type Decoder struct {
	rest []byte
	*input
}

type input struct {
	elements, maxElements int
	err                   error
}

// NewDecoder returns a decoder that reads at most maxElements from data, over
// all levels.
func NewDecoder(data []byte, maxElements int) Decoder {
	return Decoder{data, &input{maxElements: maxElements}}
}

// Err returns the first fault.
func (d *Decoder) Err() error { return d.err }

// Fail records a fault that the caller found, unless there is an earlier one.
func (d *Decoder) Fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

// More reports whether an element is left.
func (d *Decoder) More() bool { return len(d.rest) > 0 && d.err == nil }

// Peek returns the tag of the next element, or zero if there is none.
func (d *Decoder) Peek() Tag {
	if !d.More() {
		return 0
	}
	return Tag(d.rest[0])
}

// Bytes reads an element, which must have the tag, and returns its contents
// without copying them.
func (d *Decoder) Bytes(tag Tag) []byte {
	if d.err != nil {
		return nil
	}
	header, err := ParseHeader(d.rest)
	switch d.elements++; {
	case len(d.rest) == 0:
		d.err = fmt.Errorf("an element with tag %#02x is missing", tag)
	case errors.Is(err, io.ErrUnexpectedEOF), header.Length > len(d.rest)-header.Size:
		d.err = errors.New("an element is longer than the one around it")
	case err != nil:
		d.err = err
	case header.Tag != tag:
		d.err = fmt.Errorf("found tag %#02x where %#02x belongs", header.Tag, tag)
	case d.elements > d.maxElements:
		d.err = fmt.Errorf("it exceeds the limit of %d elements: send it in several parts", d.maxElements)
	default:
		end := header.Size + header.Length
		contents := d.rest[header.Size:end:end]
		d.rest = d.rest[end:]
		return contents
	}
	return nil
}

// Enter reads a constructed element and returns a decoder of its contents.
func (d *Decoder) Enter(tag Tag) Decoder { return Decoder{d.Bytes(tag), d.input} }

// Rest returns all that is left, undecoded.
func (d *Decoder) Rest() []byte { return d.rest }

// String reads a string.
func (d *Decoder) String(tag Tag) string { return string(d.Bytes(tag)) }

// Optional is [Decoder.Bytes] for an element that may be absent, and is then nil.
func (d *Decoder) Optional(tag Tag) []byte {
	if d.Peek() != tag {
		return nil
	}
	return d.Bytes(tag)
}

// Int reads a number that fits 32 bits, as all of LDAP's do.
func (d *Decoder) Int(tag Tag) int {
	contents := d.Bytes(tag)
	if len(contents) == 0 {
		d.Fail(errors.New("an integer is empty"))
		return 0
	}
	n := int64(int8(contents[0]))
	for _, b := range contents[1:] {
		if n = n<<8 | int64(b); n < math.MinInt32 || n > math.MaxInt32 {
			d.Fail(errors.New("an integer exceeds 32 bits"))
			return 0
		}
	}
	return int(n)
}

// Bool reads a boolean.
func (d *Decoder) Bool(tag Tag) bool {
	contents := d.Bytes(tag)
	if len(contents) != 1 {
		d.Fail(errors.New("a boolean is not one byte long"))
		return false
	}
	return contents[0] != 0
}

// OptionalBool reads a BOOLEAN DEFAULT FALSE.
func (d *Decoder) OptionalBool(tag Tag) bool { return d.Peek() == tag && d.Bool(tag) }
