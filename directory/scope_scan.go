package directory

import "bytes"

// A sequence is the entries that a search finds. It holds on to nothing of a
// transaction, so it can go on in another, or from its position on a later page.
type sequence interface {
	// advance offers the next entries to take, and reports whether there are
	// no more. It returns early after a bounded amount of work, or when take
	// declines an entry, which is then the next to be offered.
	advance(tx *Tx, take func(row) bool) (done bool)
	// position says where the entry that was declined stands.
	position() []byte
}

// entriesPerTx is how many entries a sequence looks at in one transaction.
const entriesPerTx = 1024

// A scopeScan yields the entries in a scope that meet a condition, in the order of
// their keys: parents before their children.
type scopeScan struct {
	base      []byte
	scope     Scope
	condition condition
	planner   planner
	from      []byte // the least key still to be looked at
}

func newScopeScan(base []byte, scope Scope, c condition) *scopeScan {
	scan := &scopeScan{base: base, scope: scope, condition: c, from: bytes.Clone(base)}
	if scope == ScopeOneLevel || scope == ScopeChildren {
		scan.from = after(base)
	}
	return scan
}

func (scan *scopeScan) position() []byte { return scan.from }

func (scan *scopeScan) advance(tx *Tx, take func(row) bool) bool {
	if scan.scope == ScopeBase {
		r := tx.row(scan.base)
		return !r.exists() || scan.condition.test(tx, r) != yes || take(r)
	}
	entries := &keyRange{cursor: tx.entries.Cursor()}
	set := scan.planner.plan(tx, scan.condition)
	if set == nil {
		set = entries
	}
	for range entriesPerTx {
		key := set.seek(scan.from)
		if !bytes.HasPrefix(key, scan.base) {
			return true
		}
		if scan.scope == ScopeOneLevel {
			key = scan.childAbove(key)
		}
		if bytes.Equal(entries.seek(key), key) {
			if r := (row{key, entries.value}); scan.condition.test(tx, r) == yes && !take(r) {
				scan.from = bytes.Clone(key)
				return false
			}
		}
		if scan.from = append(append(scan.from[:0], key...), 0); scan.scope == ScopeOneLevel {
			scan.from = afterSubtree(key)
		}
	}
	return false
}

// childAbove returns the child of the base that key is at or below.
func (scan *scopeScan) childAbove(key []byte) []byte {
	return key[:len(scan.base)+bytes.IndexByte(key[len(scan.base):], 0)+1]
}
