// Package packed is the stored form of an entry. A record is read where it
// lies, in bbolt's memory map, and an attribute that is not wanted is skipped
// without a look at its values.
//
//	record    = field(DN) *attribute
//	attribute = field(description) field(*field(value))
//	field(x)  = uvarint(length of x) x
package packed

import (
	"encoding/binary"
	"errors"
	"iter"
	"math/bits"
)

// A Record is an encoded entry. What its methods return points into it. The
// nil Record has no name and no attributes.
//
// Records are read in the inner loop of every search, so no method returns an
// error. One that meets damage panics with [ErrDamaged], which [Recover] turns
// into an error where the reading began.
type Record []byte

// ErrDamaged says that a record cannot be read.
var ErrDamaged = errors.New("an entry in the store is damaged: run `pmibox store check` to find it, and restore a backup")

// Recover stops a panic with [ErrDamaged], and stores that in err. It must be deferred.
func Recover(err *error) {
	if cause := recover(); cause == any(ErrDamaged) {
		*err = ErrDamaged
	} else if cause != nil {
		panic(cause)
	}
}

// Values is the encoded values of one attribute.
type Values []byte

// New returns a record that has only a name yet.
func New(name string) Record { return appendField(nil, name) }

// Append returns r with one more attribute.
func (r Record) Append(description string, values ...[]byte) Record {
	size := 0
	for _, value := range values {
		size += (bits.Len(uint(len(value))|1)+6)/7 + len(value)
	}
	r = binary.AppendUvarint(appendField(r, description), uint64(size))
	for _, value := range values {
		r = appendField(r, value)
	}
	return r
}

// Renamed returns a copy of r under another name.
func (r Record) Renamed(name string) Record {
	_, attributes := cutField(r)
	return append(New(name), attributes...)
}

// Name returns the entry's DN as text.
func (r Record) Name() []byte {
	if r == nil {
		return nil
	}
	name, _ := cutField(r)
	return name
}

// Attributes yields each attribute's description and values.
func (r Record) Attributes() iter.Seq2[[]byte, Values] {
	return func(yield func([]byte, Values) bool) {
		if r == nil {
			return
		}
		_, rest := cutField(r)
		for len(rest) > 0 {
			var description, values []byte
			description, rest = cutField(rest)
			values, rest = cutField(rest)
			if !yield(description, values) {
				return
			}
		}
	}
}

// Get returns the values of the attribute with exactly that description.
func (r Record) Get(description string) Values {
	for stored, values := range r.Attributes() {
		if string(stored) == description {
			return values
		}
	}
	return nil
}

// All yields each value.
func (v Values) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := []byte(v); len(rest) > 0; {
			var value []byte
			if value, rest = cutField(rest); !yield(value) {
				return
			}
		}
	}
}

func appendField[T string | []byte](dst []byte, field T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(field))), field...)
}

func cutField(b []byte) (field, rest []byte) {
	length, start := binary.Uvarint(b)
	if start <= 0 || length > uint64(len(b)-start) {
		panic(ErrDamaged)
	}
	end := start + int(length)
	return b[start:end:end], b[end:]
}
