package directory

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// Bounds on the memory of a sort.
const (
	maxSortKeys  = 8
	maxSortBytes = 256   // of a value; longer ones that agree this far tie
	maxSortRun   = 32768 // entries put in order by one pass
)

type sortKey struct {
	attribute operand
	rule      *schema.Rule
	reverse   bool
}

// parseSortKey fails with a code that RFC 2891 allows as a sortResult.
func (view schemaView) parseSortKey(key SortKey) (sortKey, *Error) {
	d, err := view.schema.Describe(key.Attribute)
	if err != nil {
		return sortKey{}, &Error{Code: NoSuchAttribute, Message: "cannot sort: " + err.Error()}
	}
	if !view.sees(d.Type) {
		return sortKey{}, &Error{Code: InsufficientAccessRights, Message: "only the administrator can sort by " + d.Type.Name}
	}
	// The keys of an equality rule have an order too, so that cn, for which
	// the standard names no ordering rule, sorts as people expect.
	rule := cmp.Or(d.Type.Ordering, d.Type.Equality)
	if key.Rule != "" {
		if rule = view.schema.Rule(key.Rule); rule != nil && rule.Kind != schema.Ordering {
			rule = nil
		}
	}
	if rule == nil {
		return sortKey{}, &Error{Code: InappropriateMatching, Message: "cannot sort by " + d.Type.Name + ": name an ordering rule that cn=Subschema lists"}
	}
	return sortKey{view.operand(d, access.Read), rule, key.Reverse}, nil
}

// appendRank appends bytes that sort as r does by k: by its least value, and
// last if it has none (RFC 2891 section 2.2).
func (k sortKey) appendRank(dst []byte, tx *Tx, r row) []byte {
	var least []byte
	for values := range k.attribute.values(tx, r) {
		for value := range values.All() {
			if key, valid := k.rule.Key([]byte{}, value); valid && (least == nil || bytes.Compare(key, least) < 0) {
				least = key
			}
		}
	}
	start := len(dst)
	if least == nil {
		dst = append(dst, 1)
	} else {
		escaped := bytes.ReplaceAll(least[:min(len(least), maxSortBytes)], []byte{0}, []byte{0, 1})
		dst = append(append(append(dst, 0), escaped...), 0, 0)
	}
	if k.reverse {
		for i := start; i < len(dst); i++ {
			dst[i] = ^dst[i]
		}
	}
	return dst
}

// A ranked entry has a rank that sorts as it does, and that ends with its key.
type ranked struct{ rank, key []byte }

// A sorter puts the entries of a scopeScan in order. Each pass over them finds the next run
// of entries, so memory does not grow with the result.
type sorter struct {
	found   *scopeScan // what each pass repeats
	keys    []sortKey
	runSize int
	from    []byte // the least rank still to be offered

	pass    *scopeScan // nil once the run is complete
	run     []ranked
	ceiling []byte // the least rank that did not fit in the run, if any
}

func newSorter(scan *scopeScan, keys []sortKey, from []byte, wanted int) *sorter {
	s := &sorter{found: scan, keys: keys, from: from, runSize: min(wanted, maxSortRun-1) + 1}
	s.beginPass()
	return s
}

func (s *sorter) beginPass() {
	s.pass, s.ceiling = newScopeScan(s.found.base, s.found.scope, s.found.condition), nil
}

func (s *sorter) position() []byte { return s.run[0].rank }

func (s *sorter) advance(tx *Tx, take func(row) bool) bool {
	if s.pass != nil {
		if !s.pass.advance(tx, func(r row) bool { s.consider(tx, r); return true }) {
			return false
		}
		s.pass = nil
		s.trim()
	}
	for ; len(s.run) > 0; s.run = s.run[1:] {
		// The entry may have changed since the pass saw it.
		if r := tx.row(s.run[0].key); r.exists() && s.found.condition.test(tx, r) == yes && !take(r) {
			return false
		}
	}
	if s.from = s.ceiling; s.from == nil {
		return true
	}
	s.beginPass()
	return false
}

func (s *sorter) consider(tx *Tx, r row) {
	var rank []byte
	for _, key := range s.keys {
		rank = key.appendRank(rank, tx, r)
	}
	rank = append(rank, r.key...)
	if bytes.Compare(rank, s.from) < 0 || s.ceiling != nil && bytes.Compare(rank, s.ceiling) >= 0 {
		return
	}
	if s.run = append(s.run, ranked{rank, rank[len(rank)-len(r.key):]}); len(s.run) > 2*s.runSize {
		s.trim()
	}
}

func (s *sorter) trim() {
	slices.SortFunc(s.run, func(a, b ranked) int { return bytes.Compare(a.rank, b.rank) })
	if len(s.run) > s.runSize {
		s.ceiling, s.run = s.run[s.runSize].rank, s.run[:s.runSize]
	}
}
