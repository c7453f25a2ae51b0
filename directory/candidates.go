package directory

import (
	"bytes"
	"slices"

	"go.etcd.io/bbolt"
)

// candidates is a set of entry keys that includes all those that meet some
// condition. It may include more: each entry is tested all the same.
type candidates interface {
	// seek returns the least key that is not less than from, or nil.
	seek(from []byte) []byte
}

type (
	keyList      [][]byte // sorted
	union        []candidates
	intersection []candidates
)

func (keys keyList) seek(from []byte) []byte {
	if i, _ := slices.BinarySearchFunc(keys, from, bytes.Compare); i < len(keys) {
		return keys[i]
	}
	return nil
}

func (sets union) seek(from []byte) (least []byte) {
	for _, set := range sets {
		if key := set.seek(from); key != nil && (least == nil || bytes.Compare(key, least) < 0) {
			least = key
		}
	}
	return least
}

// seek lets each set skip ahead to where the last one stopped, so an
// intersection takes about as many steps as its narrowest set has keys.
func (sets intersection) seek(from []byte) []byte {
	for i, agreed := 0, 0; agreed < len(sets); i = (i + 1) % len(sets) {
		key := sets[i].seek(from)
		if key == nil {
			return nil
		}
		if !bytes.Equal(key, from) {
			from, agreed = key, 0
		}
		agreed++
	}
	return from
}

// A keyRange is the entry keys that follow one term in a bucket. With no term
// and the bucket of entries, it is all entries.
type keyRange struct {
	cursor *bbolt.Cursor
	term   []byte

	asked, found []byte // the last seek and its answer
	value        []byte // of found
}

func (r *keyRange) seek(from []byte) []byte {
	forward := len(r.asked) > 0 && bytes.Compare(r.asked[len(r.term):], from) <= 0
	reached := func() bool { return r.found == nil || bytes.Compare(r.found, from) >= 0 }
	if forward && reached() {
		return r.found
	}
	r.asked = append(append(r.asked[:0], r.term...), from...)
	if forward { // most often the very next key is the answer
		if r.setFound(r.cursor.Next()); reached() {
			return r.found
		}
	}
	r.setFound(r.cursor.Seek(r.asked))
	return r.found
}

func (r *keyRange) setFound(key, value []byte) {
	r.found, r.value = nil, value
	// An entry's key begins with a zero byte, and the rest of a longer term does not.
	if rest, ok := bytes.CutPrefix(key, r.term); ok && len(rest) > 0 && rest[0] == 0 {
		r.found = rest
	}
}

// withTerms returns the entries that have one of the values, given by their
// matching keys, in an indexed attribute.
func (tx *Tx) withTerms(attribute string, keys ...[]byte) candidates {
	bucket := tx.index(attribute)
	if bucket == nil {
		return keyList{}
	}
	sets := make(union, len(keys))
	for i, key := range keys {
		sets[i] = &keyRange{cursor: bucket.Cursor(), term: indexes[attribute].term(key)}
	}
	return sets
}
