package directory

import (
	"bytes"
	"cmp"
	"slices"
)

// A planner picks the indexes for one search.
//
// The entries with one term are read straight from their index. Those with a
// prefix, and the members of a group, do not lie in the order of the tree, and
// so are gathered into a sorted list. Where they are too many for that, they
// are common enough for a scan to find them.
type planner struct {
	lists    map[*assertion]keyList // nil for one that was too long
	gathered int
}

const (
	maxListed   = 16384         // keys in one list
	maxGathered = 4 * maxListed // for all the lists of a search
)

// plan returns candidates for c, or nil if no index narrows them.
func (p *planner) plan(tx *Tx, c condition) candidates {
	switch c := c.(type) {
	case truth:
		if c != yes {
			return keyList{}
		}
	case anyOf:
		sets := make(union, len(c))
		for i, child := range c {
			if sets[i] = p.plan(tx, child); sets[i] == nil {
				return nil
			}
		}
		return sets
	case allOf:
		return p.planAll(tx, c)
	case *assertion:
		return p.planAssertion(tx, c)
	case *inChain:
		return p.list(c.assertion, func() keyList { return c.gather(tx) })
	}
	return nil
}

// planAll goes from the conditions that are likely to be narrow to those that
// are wide or costly to plan, and stops as soon as few candidates are left.
func (p *planner) planAll(tx *Tx, conditions allOf) candidates {
	byBreadth := func(a, b condition) int { return cmp.Compare(breadth(a), breadth(b)) }
	var sets intersection
	for _, c := range slices.SortedStableFunc(slices.Values(conditions), byBreadth) {
		if set := p.plan(tx, c); set != nil {
			if isFew(set) {
				return set
			}
			sets = append(sets, set)
		}
	}
	if sets == nil {
		return nil
	}
	return sets
}

// breadth ranks conditions by how many entries they usually leave.
func breadth(c condition) int {
	switch a, simple := c.(*assertion); {
	case !simple:
		return 1
	case a.rule == nil:
		return 4
	case a.equals == nil || a.attribute.derived:
		return 3
	case a.attribute.Type.Name == objectClass:
		return 2
	}
	return 0
}

func isFew(set candidates) bool {
	const few = 8
	from := []byte{0}
	for range few {
		key := set.seek(from)
		if key == nil {
			return true
		}
		from = after(key)
	}
	return false
}

func (p *planner) planAssertion(tx *Tx, a *assertion) candidates {
	name := a.attribute.Type.Name
	switch kind := indexes[name]; {
	case len(a.attribute.Type.Family) > 1:
		return nil // an index does not cover subtypes
	case kind == byPresence:
		return tx.withTerms(name, nil)
	case kind == byClass && (a.equals == nil || len(a.equals) == len(tx.store.schema.ObjectClasses)):
		return nil // every entry has a class, and every class is under top
	case kind != unindexed && a.equals != nil:
		return tx.withTerms(name, a.equals...)
	case kind == byText && len(a.prefix) > 0:
		return p.list(a, func() keyList { return tx.withPrefix(name, kind.term(a.prefix)) })
	case kind != unindexed && a.rule == nil:
		return p.list(a, func() keyList { return tx.withPrefix(name, nil) })
	case name == memberOf && a.equals != nil:
		return p.list(a, func() keyList { return tx.membersOf(a.equals[0]) })
	case name == entryDN && a.equals != nil:
		return p.list(a, func() keyList { return keyList{tx.store.keyOf(a.equals[0])} })
	}
	return nil
}

// list calls gather once for the whole search, which may span transactions.
func (p *planner) list(a *assertion, gather func() keyList) candidates {
	keys, known := p.lists[a]
	if !known && p.gathered < maxGathered {
		keys = gather()
		if p.gathered += len(keys); len(keys) > maxListed {
			keys = nil
		} else {
			keys = append(keyList{}, slices.DeleteFunc(keys, func(key []byte) bool { return key == nil })...)
			slices.SortFunc(keys, bytes.Compare)
		}
		if p.lists == nil {
			p.lists = make(map[*assertion]keyList)
		}
		p.lists[a] = keys
	}
	if keys == nil {
		return nil
	}
	return keys
}

// withPrefix gathers the entries with a term that begins with prefix. Like
// membersOf, it gives up beyond maxListed.
func (tx *Tx) withPrefix(attribute string, prefix []byte) (keys keyList) {
	bucket := tx.index(attribute)
	if bucket == nil {
		return nil
	}
	kind, cursor := indexes[attribute], bucket.Cursor()
	for k, _ := cursor.Seek(prefix); k != nil && bytes.HasPrefix(k, prefix) && len(keys) <= maxListed; k, _ = cursor.Next() {
		keys = append(keys, bytes.Clone(kind.entryKey(k)))
	}
	return keys
}

// membersOf gathers the members of the group whose name has the given key.
func (tx *Tx) membersOf(nameKey []byte) (keys keyList) {
	group := tx.row(tx.store.keyOf(nameKey))
	for description, values := range group.Attributes() {
		t := storedType(tx.store.schema, description)
		if t.Name != member && t.Name != uniqueMember {
			continue
		}
		for value := range values.All() {
			key, _ := t.Equality.Key(nil, value)
			if keys = append(keys, tx.store.keyOf(namePart(key))); len(keys) > maxListed {
				return keys
			}
		}
	}
	return keys
}
