package ber

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// An Encoder is a buffer that elements are appended to, with the shortest
// lengths.
type Encoder []byte

// Begin opens an element. Its contents follow, until [Encoder.End] is called
// with the result.
func (e *Encoder) Begin(tag Tag) (start int) {
	*e = append(*e, byte(tag), 0)
	return len(*e)
}

// End closes the innermost open element.
func (e *Encoder) End(start int) {
	length := len(*e) - start
	if length < longForm {
		(*e)[start-1] = byte(length)
		return
	}
	var digits [8]byte
	binary.BigEndian.PutUint64(digits[:], uint64(length))
	count := (bits.Len(uint(length)) + 7) / 8
	(*e)[start-1] = longForm | byte(count)
	*e = slices.Insert(*e, start, digits[8-count:]...)
}

// Bytes appends an element with the given contents.
func (e *Encoder) Bytes(tag Tag, contents []byte) {
	start := e.Begin(tag)
	*e = append(*e, contents...)
	e.End(start)
}

// String appends a string.
func (e *Encoder) String(tag Tag, s string) {
	start := e.Begin(tag)
	*e = append(*e, s...)
	e.End(start)
}

// Int appends a number.
func (e *Encoder) Int(tag Tag, n int) {
	magnitude := max(n, ^n)
	count := bits.Len(uint(magnitude))/8 + 1
	*e = append(*e, byte(tag), byte(count))
	for i := count - 1; i >= 0; i-- {
		*e = append(*e, byte(n>>(8*i)))
	}
}

// Bool appends a boolean.
func (e *Encoder) Bool(tag Tag, b bool) {
	var contents byte
	if b {
		contents = 0xff
	}
	*e = append(*e, byte(tag), 1, contents)
}
