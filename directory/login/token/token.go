// Package token hands out unguessable tokens for values that it keeps for a
// while, in bounded memory. It needs nothing but the standard library.
//
// The package is the appliance's own and makes no compatibility promise.
package token

import (
	"container/list"
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"
)

// A Table is safe for concurrent use.
type Table[T any] struct {
	capacity int
	now      func() time.Time

	mu     sync.Mutex
	byHash map[hash]*list.Element
	recent list.List // of *entry[T], the last used in front
}

// Only hashes are kept, so the time that a look-up takes tells nothing of a token.
type hash [sha256.Size]byte

func hashOf(token string) hash { return sha256.Sum256([]byte(token)) }

type entry[T any] struct {
	hash    hash
	value   T
	expires time.Time
}

// NewTable returns a table that, once it holds capacity values, makes room by
// forgetting the one that has gone unused for longest.
func NewTable[T any](capacity int, now func() time.Time) *Table[T] {
	return &Table[T]{capacity: capacity, now: now, byHash: make(map[hash]*list.Element)}
}

// Add keeps value until expires, and returns a new token of 130 random bits,
// in capital letters and digits.
func (t *Table[T]) Add(value T, expires time.Time) string {
	token := rand.Text()
	t.AddAs(token, value, expires)
	return token
}

// AddAs is [Table.Add] for a token that the caller has chosen. If that is kept
// already, it changes nothing and returns false.
func (t *Table[T]) AddAs(token string, value T, expires time.Time) bool {
	added, now := &entry[T]{hashOf(token), value, expires}, t.now()

	t.mu.Lock()
	defer t.mu.Unlock()
	if element := t.byHash[added.hash]; element != nil {
		if now.Before(element.Value.(*entry[T]).expires) {
			return false
		}
		t.remove(element)
	}
	for last := t.recent.Back(); last != nil; last = t.recent.Back() {
		if t.recent.Len() < t.capacity && now.Before(last.Value.(*entry[T]).expires) {
			break
		}
		t.remove(last)
	}
	t.byHash[added.hash] = t.recent.PushFront(added)
	return true
}

// Get returns the value of a token that has not expired.
func (t *Table[T]) Get(token string) (T, bool) { return t.find(token, t.recent.MoveToFront) }

// Take is [Table.Get], and forgets the token: of several callers one gets the value.
func (t *Table[T]) Take(token string) (T, bool) { return t.find(token, t.remove) }

// Renew keeps a token until expires, and reports whether it was still kept.
func (t *Table[T]) Renew(token string, expires time.Time) bool {
	_, ok := t.find(token, func(element *list.Element) {
		element.Value.(*entry[T]).expires = expires
		t.recent.MoveToFront(element)
	})
	return ok
}

func (t *Table[T]) find(token string, then func(*list.Element)) (value T, ok bool) {
	key, now := hashOf(token), t.now()
	t.mu.Lock()
	defer t.mu.Unlock()
	element := t.byHash[key]
	if element == nil {
		return value, false
	}
	found := element.Value.(*entry[T])
	if !now.Before(found.expires) {
		t.remove(element)
		return value, false
	}
	then(element)
	return found.value, true
}

// Values returns the values that have not expired.
func (t *Table[T]) Values() (values []T) {
	now := t.now()
	t.mu.Lock()
	defer t.mu.Unlock()
	for element := t.recent.Front(); element != nil; element = element.Next() {
		if kept := element.Value.(*entry[T]); now.Before(kept.expires) {
			values = append(values, kept.value)
		}
	}
	return values
}

// DeleteFunc forgets every value that matches. Match must not use the table.
func (t *Table[T]) DeleteFunc(match func(T) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, element := range t.byHash {
		if match(element.Value.(*entry[T]).value) {
			t.remove(element)
		}
	}
}

func (t *Table[T]) remove(element *list.Element) {
	delete(t.byHash, t.recent.Remove(element).(*entry[T]).hash)
}
