package directory

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// An index is a bucket of keys without values, each a term followed by the key
// of an entry that has that term. The entries of one term thus come in the
// order of the tree. An indexKind says how a value becomes a term.
type indexKind int

const (
	unindexed  indexKind = iota
	byText               // the start of its key: serves equality, prefix and presence
	byDigest             // a digest of its key: serves equality and presence
	byName               // a digest of the DN in it, which makes it a reference
	byClass              // a digest of the class, unless the entry has a subclass too
	byPresence           // one term for all values
)

// indexes is part of the store's format.
var indexes = map[string]indexKind{
	objectClass: byClass,

	"cn": byText, "uid": byText, "mail": byText, "sn": byText, "givenName": byText, "ou": byText,

	entryUUID: byDigest, "uidNumber": byDigest, "gidNumber": byDigest, "memberUid": byDigest, "employeeNumber": byDigest,

	member: byName, uniqueMember: byName, "owner": byName, "manager": byName, "roleOccupant": byName,

	"userCertificate": byPresence, "attributeCertificateAttribute": byPresence, "attributeCertificateRevocationList": byPresence,
}

const (
	maxTextTerm = 64
	digestSize  = 16
)

// term returns the term for a value with the given matching key.
func (k indexKind) term(key []byte) []byte {
	switch k {
	case byText:
		return key[:min(len(key), maxTextTerm)]
	case byPresence:
		return nil
	case byName:
		key = namePart(key)
	}
	digest := sha256.Sum256(key)
	return digest[:digestSize]
}

// namePart drops the unique identifier that may follow a name's key.
func namePart(key []byte) []byte { return key[:bytes.LastIndexByte(key, 0)+1] }

// entryKey returns what follows the term in a key of the index.
func (k indexKind) entryKey(indexKey []byte) []byte {
	if k == byText || k == byPresence {
		return indexKey[bytes.IndexByte(indexKey, 0):] // prepared text has no zero byte
	}
	return indexKey[digestSize:]
}

type term struct {
	attribute string
	text      string
}

func (t term) compare(other term) int {
	return cmp.Or(strings.Compare(t.attribute, other.attribute), strings.Compare(t.text, other.text))
}

// terms returns all the terms of an entry, in order.
func (sv *schemaVersion) terms(entry packed.Record) []term {
	var terms []term
	var key []byte
	for description, values := range entry.Attributes() {
		t := storedType(sv.schema, description)
		switch kind := indexes[t.Name]; kind {
		case unindexed:
		case byPresence:
			terms = append(terms, term{attribute: t.Name})
		case byClass:
			for _, class := range mostSpecific(sv.classes(values.All())) {
				terms = append(terms, term{t.Name, string(kind.term([]byte(class.OID)))})
			}
		default:
			for value := range values.All() {
				key, _ = t.Equality.Key(key[:0], value)
				terms = append(terms, term{t.Name, string(kind.term(key))})
			}
		}
	}
	slices.SortFunc(terms, term.compare)
	return slices.Compact(terms)
}

func mostSpecific(classes []*schema.ObjectClass) []*schema.ObjectClass {
	return slices.DeleteFunc(slices.Clone(classes), func(c *schema.ObjectClass) bool {
		return slices.ContainsFunc(classes, func(other *schema.ObjectClass) bool { return other != c && other.Is(c) })
	})
}

// A posting is a key that an index is to gain or lose.
type posting struct {
	key     string
	order   int32 // among those that wait, since the last for a key counts
	present bool
}

func (tx *Tx) reindex(before, after row) {
	if tx.unindexed == nil {
		tx.unindexed = make(map[string][]posting)
	}
	moved := !bytes.Equal(before.key, after.key)
	post := func(terms, others []term, key []byte, present bool) {
		for _, t := range terms {
			if _, shared := slices.BinarySearchFunc(others, t, term.compare); moved || !shared {
				waiting := tx.unindexed[t.attribute]
				tx.unindexed[t.attribute] = append(waiting, posting{t.text + string(key), int32(len(waiting)), present}) //nolint:gosec // memory ends first
			}
		}
	}
	had, has := tx.store.terms(before.Record), tx.store.terms(after.Record)
	post(had, has, before.key, false)
	post(has, had, after.key, true)
}

// flushIndex writes the postings that wait for one index. They wait until the
// index is read or committed so that they can go in sorted: bbolt splits nodes
// only at the commit, which makes many inserts in any other order quadratic.
func (tx *Tx) flushIndex(attribute string) error {
	postings := tx.unindexed[attribute]
	if len(postings) == 0 {
		return nil
	}
	bucket, err := tx.bolt.CreateBucketIfNotExists(indexBucket(attribute))
	if err != nil {
		return err
	}
	packIfBulk(bucket, len(postings))
	slices.SortFunc(postings, func(a, b posting) int { return cmp.Or(strings.Compare(a.key, b.key), cmp.Compare(a.order, b.order)) })
	for _, p := range postings {
		if p.present {
			err = bucket.Put([]byte(p.key), nil)
		} else {
			err = bucket.Delete([]byte(p.key))
		}
		if err != nil {
			return err
		}
	}
	delete(tx.unindexed, attribute)
	return nil
}

// packIfBulk has bbolt fill pages well when many keys come at once. By default
// it leaves them half empty, for inserts to come.
func packIfBulk(bucket *bbolt.Bucket, keys int) {
	if keys > 1000 {
		bucket.FillPercent = 0.9
	}
}

func indexBucket(attribute string) []byte { return []byte("index/" + attribute) }

// index returns the index of an attribute, or nil if it has never had a term.
func (tx *Tx) index(attribute string) *bbolt.Bucket {
	// An index is refused only a key that is empty or too long, or a write in
	// a read-only transaction. Were it to happen, the postings would still
	// wait, and fail the commit.
	_ = tx.flushIndex(attribute)
	return tx.bolt.Bucket(indexBucket(attribute))
}
