package directory

import (
	"slices"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A condition is a filter bound to the schema and to what its asker may see.
// It has scratch space, and so is for one goroutine.
type condition interface {
	test(tx *Tx, r row) truth
}

// A truth is a value of the logic in RFC 4511 section 4.5.1.7. In this order,
// "and" is the least of its operands and "or" the greatest.
type truth int

const (
	no truth = iota
	undefined
	yes
)

type (
	allOf    []condition
	anyOf    []condition
	negation struct{ condition }
)

func (t truth) test(*Tx, row) truth { return t }

func (n negation) test(tx *Tx, r row) truth { return yes - n.condition.test(tx, r) }

func (conditions allOf) test(tx *Tx, r row) truth {
	result := yes
	for _, c := range conditions {
		if result = min(result, c.test(tx, r)); result == no {
			break
		}
	}
	return result
}

func (conditions anyOf) test(tx *Tx, r row) truth {
	result := no
	for _, c := range conditions {
		if result = max(result, c.test(tx, r)); result == yes {
			break
		}
	}
	return result
}

// An assertion is true of an entry if it holds for some value of an attribute.
type assertion struct {
	attribute operand
	rule      *schema.Rule // nil if any value will do
	holds     func(key []byte) bool
	scratch   []byte

	// For the planner: the assertion holds only for values whose equality key
	// is one of equals or, without those, begins with prefix.
	equals [][]byte
	prefix []byte
}

func (a *assertion) test(tx *Tx, r row) truth {
	if !a.attribute.isAllowed(tx, r) {
		return undefined
	}
	for values := range a.attribute.values(tx, r) {
		if a.rule == nil || a.holdsForAny(values) {
			return yes
		}
	}
	if a.attribute.hasDeniedSubtype(tx, r) {
		return undefined
	}
	return no
}

func (a *assertion) holdsForAny(values packed.Values) bool {
	for value := range values.All() {
		if a.holdsFor(value) {
			return true
		}
	}
	return false
}

func (a *assertion) holdsFor(value []byte) (valid bool) {
	a.scratch, valid = a.rule.Key(a.scratch[:0], value)
	return valid && a.holds(a.scratch)
}

// An extensible match applies its assertion to all attributes of the types
// that it covers, and perhaps to the entry's name (RFC 4511 section 4.5.1.7.7).
type extensible struct {
	*assertion
	covers func(*schema.AttributeType) bool
	inDN   bool
	check  *accessCheck
}

func (e extensible) test(tx *Tx, r row) truth {
	result := no
	if e.attribute.Type == nil {
		for description, values := range r.Attributes() {
			if e.covers(storedType(tx.store.schema, description)) && e.holdsForAny(values) && e.check.allows(tx, r, description, access.Search) {
				return yes
			}
		}
	} else if result = e.assertion.test(tx, r); result == yes {
		return yes
	}
	if e.inDN {
		for _, ava := range slices.Concat(r.name().RDNs()...) {
			t := tx.store.schema.AttributeType(ava.Type)
			if e.covers(t) && e.holdsFor([]byte(ava.Value)) && e.check.allows(tx, r, []byte(t.Name), access.Search) {
				return yes
			}
		}
	}
	return result
}
