package directory

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"
)

// A dump is all that a store holds, without the pages that it lies in. So it
// has nothing that was deleted, and is the same on every kind of machine.
//
//	dump     = uvarint(format) *bucket field("")
//	bucket   = field(name) uvarint(sequence) *(field(key) field(value)) field("")
//	field(x) = uvarint(length of x) x

// Dump writes the entries, the indexes and the tables to w, for [Tx.Load].
func (tx *Tx) Dump(w io.Writer) error {
	out := dumpWriter{bufio.NewWriterSize(w, 64<<10)}
	out.number(uint64(tx.Format()))
	for _, name := range tx.buckets() {
		bucket := tx.bolt.Bucket(name)
		out.field(name)
		out.number(bucket.Sequence())
		cursor := bucket.Cursor()
		for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
			out.field(key)
			out.field(value)
		}
		out.field(nil)
	}
	out.field(nil)
	return out.Flush()
}

// buckets returns the names of all but the one that describes the file.
func (tx *Tx) buckets() (names [][]byte) {
	cursor := tx.bolt.Cursor()
	for name, _ := cursor.First(); name != nil; name, _ = cursor.Next() {
		if !bytes.Equal(name, metaBucket) {
			names = append(names, bytes.Clone(name))
		}
	}
	return names
}

// IsNew reports whether nothing was ever written to the store.
func (tx *Tx) IsNew() bool {
	first, _ := tx.entries.Cursor().First()
	return first == nil && len(tx.buckets()) == 1
}

// A dumpWriter leaves it to Flush to report a failure.
type dumpWriter struct{ *bufio.Writer }

func (w dumpWriter) number(n uint64) { _, _ = w.Write(binary.AppendUvarint(w.AvailableBuffer(), n)) }

func (w dumpWriter) field(b []byte) {
	w.number(uint64(len(b)))
	_, _ = w.Write(b)
}

// Empty removes every entry, and every table but the spared ones. It must be
// the transaction's first write.
func (tx *Tx) Empty(spared ...string) error {
	tx.writes++
	if outbox := tx.store.outbox; outbox != nil {
		tx.onCommit(lostNotices, outbox.Lost)
	}
	for _, name := range tx.buckets() {
		if tx.spares(spared, name) {
			continue
		}
		if err := tx.bolt.DeleteBucket(name); err != nil {
			return err
		}
	}
	if _, err := tx.bolt.CreateBucket(entriesBucket); err != nil {
		return err
	}
	return tx.loadBuckets()
}

func (tx *Tx) spares(spared []string, bucket []byte) bool {
	return slices.ContainsFunc(spared, func(table string) bool { return bytes.Equal(tx.Table(table).bucket, bucket) })
}

// Load replaces all but the spared tables with a dump, which must be of a store
// with the same suffix, and migrates that to the newest format. It must be the
// transaction's first write.
func (tx *Tx) Load(dump io.Reader, spared ...string) error {
	in := &dumpReader{source: bufio.NewReaderSize(dump, 64<<10)}
	format := in.number()
	if err := tx.store.config.Migrations.check(format); err != nil && in.err == nil {
		return err
	}
	// A migration must find every table as the dump has it, so the spared ones are put back last.
	if err := tx.Empty(); err != nil {
		return err
	}
	for name := in.field(); len(name) > 0; name = in.field() {
		if err := tx.loadBucket(name, in); err != nil {
			return fmt.Errorf("%.60q cannot be loaded: %w", name, err)
		}
	}
	if in.err != nil {
		return fmt.Errorf("it cannot be read to its end: %w", in.err)
	}
	if err := tx.loadBuckets(); err != nil {
		return err
	}
	done, err := false, tx.setFormat(int(format))
	for !done && err == nil {
		done, err = tx.migrateOnce()
	}
	if err != nil {
		return err
	}
	return tx.revert(spared)
}

// revert makes tables what they were before the transaction.
func (tx *Tx) revert(tables []string) error {
	return tx.store.db.View(func(before *bbolt.Tx) error {
		for _, table := range tables {
			name := tx.Table(table).bucket
			if err := tx.bolt.DeleteBucket(name); err != nil && !errors.Is(err, bbolterrors.ErrBucketNotFound) {
				return err
			}
			if old := before.Bucket(name); old != nil {
				if err := copyBucket(tx.bolt, name, old); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func copyBucket(to *bbolt.Tx, name []byte, from *bbolt.Bucket) error {
	bucket, err := to.CreateBucket(name)
	if err != nil {
		return err
	}
	if err := bucket.SetSequence(from.Sequence()); err != nil {
		return err
	}
	return from.ForEach(func(key, value []byte) error { return bucket.Put(key, bytes.Clone(value)) })
}

func (tx *Tx) loadBucket(name []byte, in *dumpReader) error {
	if bytes.Equal(name, metaBucket) {
		return errors.New("no dump has that bucket")
	}
	bucket, err := tx.bolt.CreateBucketIfNotExists(name)
	if err != nil {
		return err
	}
	err = bucket.SetSequence(in.number())
	var keys int
	for key := in.field(); len(key) > 0 && err == nil; key = in.field() {
		err = bucket.Put(key, in.field())
		keys++
	}
	packIfBulk(bucket, keys)
	return err
}

// A dumpReader reads zeros and empty fields after its first failure.
type dumpReader struct {
	source *bufio.Reader
	err    error
}

func (r *dumpReader) number() (n uint64) {
	if r.err == nil {
		n, r.err = binary.ReadUvarint(r.source)
	}
	return n
}

// field believes a length only as far as the bytes arrive.
func (r *dumpReader) field() []byte {
	length, field := r.number(), []byte{}
	if r.err == nil && length > bbolt.MaxValueSize {
		r.err = errors.New("a value is longer than a store can hold")
	}
	for r.err == nil && len(field) < int(length) {
		more := min(int(length)-len(field), 1<<20)
		field = append(field, make([]byte, more)...)
		_, r.err = io.ReadFull(r.source, field[len(field)-more:])
	}
	if r.err != nil {
		return nil
	}
	return field
}

// Sequence returns the last number that [Table.NextSequence] gave, or 0.
func (t Table) Sequence() uint64 {
	if bucket := t.tx.bolt.Bucket(t.bucket); bucket != nil {
		return bucket.Sequence()
	}
	return 0
}

// SkipSequence makes [Table.NextSequence] give only numbers above n.
func (t Table) SkipSequence(n uint64) error {
	if n <= t.Sequence() {
		return nil
	}
	bucket, err := t.writable()
	if err != nil {
		return err
	}
	return bucket.SetSequence(n)
}
