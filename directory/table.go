package directory

import (
	"bytes"
	"iter"

	"go.etcd.io/bbolt"
)

// A Table is an ordered map of bytes that another part of the appliance keeps
// beside the entries. One that was never written is empty. It copies what it
// takes and what it returns, and may be written during a scan.
type Table struct {
	tx     *Tx
	bucket []byte
}

// Table returns the table of that name.
func (tx *Tx) Table(name string) Table { return Table{tx, []byte("table/" + name)} }

// Get returns the value at key, or nil if there is none.
func (t Table) Get(key []byte) []byte {
	if bucket := t.tx.bolt.Bucket(t.bucket); bucket != nil {
		return bytes.Clone(bucket.Get(key))
	}
	return nil
}

// Put sets the value at key, which must not be empty.
func (t Table) Put(key, value []byte) error {
	bucket, err := t.writable()
	if err != nil {
		return err
	}
	return bucket.Put(key, append([]byte{}, value...))
}

// Delete removes key, if it is there.
func (t Table) Delete(key []byte) error {
	bucket, err := t.writable()
	if err != nil {
		return err
	}
	return bucket.Delete(key)
}

// NextSequence counts up from 1, over the life of the table.
func (t Table) NextSequence() (uint64, error) {
	bucket, err := t.writable()
	if err != nil {
		return 0, err
	}
	return bucket.NextSequence()
}

func (t Table) writable() (*bbolt.Bucket, error) {
	t.tx.writes++
	return t.tx.bolt.CreateBucketIfNotExists(t.bucket)
}

// Scan yields in order the keys that begin with prefix, and their values.
func (t Table) Scan(prefix []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for key, value := range t.ScanFrom(prefix) {
			if !bytes.HasPrefix(key, prefix) || !yield(key, value) {
				return
			}
		}
	}
}

// ScanFrom yields in order the keys that are not less than first.
func (t Table) ScanFrom(first []byte) iter.Seq2[[]byte, []byte] {
	return t.scan(first, (*bbolt.Cursor).Seek, after)
}

// ScanBackward yields, the greatest first, the keys that are less than before.
// If before is empty it yields all.
func (t Table) ScanBackward(before []byte) iter.Seq2[[]byte, []byte] {
	return t.scan(before, seekBefore, bytes.Clone)
}

// seekBefore makes sure that there is such a key before it goes back. Among
// pages that this transaction has emptied, bbolt's Prev stops short, and its
// Last never returns if all are empty.
func seekBefore(c *bbolt.Cursor, bound []byte) (key, value []byte) {
	if least, _ := c.First(); least == nil || len(bound) > 0 && bytes.Compare(least, bound) >= 0 {
		return nil, nil
	}
	if beyond, _ := c.Seek(bound); beyond == nil || len(bound) == 0 {
		return c.Last()
	}
	for key == nil {
		key, value = c.Prev()
	}
	return key, value
}

// scan seeks afresh for each key, since a write invalidates a cursor. From a key,
// onward makes the bound for the next.
func (t Table) scan(bound []byte, seek func(*bbolt.Cursor, []byte) (key, value []byte), onward func([]byte) []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		bucket := t.tx.bolt.Bucket(t.bucket)
		if bucket == nil {
			return
		}
		cursor := bucket.Cursor()
		for key, value := seek(cursor, bound); key != nil; key, value = seek(cursor, onward(key)) {
			if !yield(bytes.Clone(key), bytes.Clone(value)) {
				return
			}
		}
	}
}
