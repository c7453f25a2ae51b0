package directory

import (
	"bytes"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
)

// batchBytes is about how much a search copies out of one transaction.
const batchBytes = 64 << 10

// A batch is entries copied out of a transaction. They share four slices, so
// a batch that is used again allocates next to nothing.
type batch struct {
	entries    []Entry
	attributes []Attribute
	values     [][]byte
	bytes      []byte

	parent dn.DN // of the last entry, and likely of the next
}

func (b *batch) isFull() bool { return len(b.bytes) >= batchBytes || len(b.entries) >= entriesPerTx }

func (b *batch) reset() {
	b.entries, b.attributes, b.values, b.bytes = b.entries[:0], b.attributes[:0], b.values[:0], b.bytes[:0]
}

func (b *batch) add(tx *Tx, r row, s *selection) {
	first := len(b.attributes)
	b.addAttributes(tx, r, r.Record, s)
	for _, name := range s.derived {
		b.addAttributes(tx, r, tx.derive(r, name), s)
	}
	b.entries = append(b.entries, Entry{b.parseName(r), slices.Clip(b.attributes[first:])})
}

// addAttributes adds those of source, which is r or is derived from it.
func (b *batch) addAttributes(tx *Tx, r row, source packed.Record, s *selection) {
	for description, values := range source.Attributes() {
		t := storedType(s.schema, description)
		if !s.includes(t, description) || !s.check.allows(tx, r, description, access.Read) {
			continue
		}
		a := Attribute{Name: t.Name}
		if len(description) > len(t.Name) {
			a.Name = string(description)
		}
		if !s.typesOnly {
			start, first := len(b.bytes), len(b.values)
			b.bytes = append(b.bytes, values...)
			for value := range packed.Values(b.bytes[start:]).All() {
				b.values = append(b.values, value)
			}
			a.Values = slices.Clip(b.values[first:])
		}
		b.attributes = append(b.attributes, a)
	}
}

// parseName is [row.name], sparing the parser where a plain RDN stands under
// the parent of the entry before.
func (b *batch) parseName(r row) dn.DN {
	rdn, parent, _ := bytes.Cut(r.Name(), []byte(","))
	if len(parent) > 0 && string(parent) == b.parent.String() && !bytes.ContainsAny(rdn, `\+#`) {
		if typ, value, ok := strings.Cut(string(rdn), "="); ok {
			return b.parent.Child(typ, value)
		}
	}
	name := r.name()
	b.parent = name.Parent()
	return name
}

// detach returns a copy of r that outlives the transaction, or nil for no entry.
func (tx *Tx) detach(r row, s *selection) *Entry {
	if !r.exists() {
		return nil
	}
	b := batch{bytes: make([]byte, 0, len(r.Record))}
	b.add(tx, r, s)
	return &b.entries[0]
}
