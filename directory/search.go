package directory

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"math"
	"sync"
	"time"
)

// Search calls emit for each entry found, and returns emit's error as it is.
// An entry is good only until emit returns.
//
// Entries are read in small batches, and emit runs between the transactions,
// so it may block as long as it likes. The price is that a long search sees
// the writes that are made while it runs.
func (s *Store) Search(ctx context.Context, caller Caller, request SearchRequest, emit func(*Entry) error) (SearchResult, error) {
	sv := s.currentSchema()
	q := &search{store: sv, caller: caller, request: &request, view: sv.viewFor(caller.Name())}
	err := q.prepare()
	if err == nil {
		err = q.run(ctx, emit)
	}
	return q.result, err
}

// A search is a SearchRequest under way.
type search struct {
	store   *schemaVersion
	caller  Caller
	request *SearchRequest
	view    schemaView
	result  SearchResult

	selection *selection
	found     sequence
	begun     bool      // the base has been checked
	deadline  time.Time // zero for none
	sent      int       // on this page and those before
	limit     int       // on sent, by the size limits
	quota     int       // on sent, by those and the page size
}

func (q *search) prepare() error {
	s, who, request := q.store, q.caller.Name(), q.request
	if request.Scope < ScopeBase || request.Scope > ScopeChildren {
		return refuse(ProtocolError, "%d is not a search scope", request.Scope)
	}
	if err := cmp.Or(checkLength(len(request.Attributes), "attributes"), s.mayRead(who, request.Base)); err != nil {
		return err
	}
	c, err := q.view.parseFilter(request.Filter)
	if err != nil {
		return err
	}
	if q.view.check != nil {
		c = allOf{c, q.view.check}
	}
	keys, err := q.sortKeys()
	if err != nil {
		return err
	}
	position, err := q.resume()
	if err != nil {
		return err
	}
	q.setLimits(s.rules.SizeLimitFor(who))
	q.selection = q.view.selectAttributes(request.Attributes...)
	q.selection.typesOnly = request.TypesOnly

	scan := newScopeScan(s.key(request.Base), request.Scope, c)
	switch {
	case isAboutServer(request.Base):
		q.found = serverSequence{s.serverRow(request.Base, request.Supported), request.Scope, c}
	case keys != nil:
		q.found = newSorter(scan, keys, position, q.quota-q.sent)
	default:
		if bytes.Compare(position, scan.from) > 0 {
			scan.from = position
		}
		q.found = scan
	}
	return nil
}

func (q *search) sortKeys() ([]sortKey, error) {
	var keys []sortKey
	for i, requested := range q.request.Sort {
		key, err := q.view.parseSortKey(requested)
		if i == maxSortKeys {
			err = &Error{Code: UnwillingToPerform, Message: fmt.Sprintf("the sort is beyond the limit of %d keys", maxSortKeys)}
		}
		if err != nil {
			q.result.SortCode, q.result.SortAttribute = err.Code, requested.Attribute
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func (q *search) setLimits(serverLimit int) {
	q.limit = math.MaxInt
	for _, limit := range []int{q.request.SizeLimit, serverLimit} {
		if limit > 0 {
			q.limit = min(q.limit, limit)
		}
	}
	q.quota = max(q.limit, q.sent)
	if page := q.request.Page; page != nil {
		q.quota = q.sent + min(max(page.Size, 0), q.quota-q.sent)
	}
	if q.request.TimeLimit > 0 {
		q.deadline = q.store.config.Now().Add(q.request.TimeLimit)
	}
}

var batches = sync.Pool{New: func() any { return new(batch) }}

func (q *search) run(ctx context.Context, emit func(*Entry) error) error {
	b := batches.Get().(*batch)
	defer func() {
		if cap(b.bytes) <= 4*batchBytes { // one huge entry is no reason to keep its room
			batches.Put(b)
		}
	}()
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		done, more, err := q.fill(b)
		if err != nil {
			return err
		}
		for i := range b.entries {
			if err := emit(&b.entries[i]); err != nil {
				return err
			}
		}
		switch {
		case done:
			return nil
		case more:
			return q.endPage()
		case !q.deadline.IsZero() && q.store.config.Now().After(q.deadline):
			return refuse(TimeLimitExceeded, "the search went beyond its time limit of %s", q.request.TimeLimit)
		}
	}
}

// fill reads the next batch, in one transaction. It reports whether the search
// is done, or has found more than its quota.
func (q *search) fill(b *batch) (done, more bool, err error) {
	b.reset()
	err = q.store.View(func(tx *Tx) error {
		if err := q.caller.Check(tx); err != nil {
			return err
		}
		if !q.begun {
			if err := q.checkBase(tx); err != nil {
				return err
			}
			q.begun = true
		}
		done = q.found.advance(tx, func(r row) bool {
			if more = q.sent == q.quota; more || b.isFull() {
				return false
			}
			b.add(tx, r, q.selection)
			q.sent++
			return true
		})
		return nil
	})
	return done, more, err
}

func (q *search) checkBase(tx *Tx) error {
	if q.request.Base.IsRoot() && q.request.Scope != ScopeBase {
		return refuse(NoSuchObject, "the search has no base: search under %s", q.store.Suffix())
	}
	base, err := q.view.check.lookUp(tx, q.request.Base, q.request.Supported)
	if err != nil {
		return err
	}
	if err := q.view.check.requireBase(tx, base, q.request.Base); err != nil {
		return err
	}
	return q.view.assert(tx, base, q.request.Assertion)
}

// endPage ends a search that has entries left.
func (q *search) endPage() error {
	page := q.request.Page
	if page != nil && page.Size <= 0 {
		return nil
	}
	if q.sent >= q.limit {
		return refuse(SizeLimitExceeded, "the result is beyond the size limit of %d entries", q.limit)
	}
	q.result.Cookie = append(binary.BigEndian.AppendUint32(q.fingerprint(), uint32(q.sent)), q.found.position()...)
	return nil
}

// resume reads the cookie that endPage made. It comes from the client, but
// all that a forged one can do is start the same search at another place.
func (q *search) resume() (position []byte, err error) {
	if q.request.Page == nil || len(q.request.Page.Cookie) == 0 {
		return nil, nil
	}
	rest, ok := bytes.CutPrefix(q.request.Page.Cookie, q.fingerprint())
	if !ok || len(rest) <= 4 {
		return nil, refuse(ProtocolError, "the paging cookie is not from this search: repeat the same request for each page")
	}
	q.sent = int(binary.BigEndian.Uint32(rest) & math.MaxInt32)
	return bytes.Clone(rest[4:]), nil
}

// fingerprint stands for all that a position depends on.
func (q *search) fingerprint() []byte {
	h := fnv.New64a()
	fmt.Fprintf(h, "%q %d %q %v", q.request.Base.Key(), q.request.Scope, q.request.Filter, q.request.Sort)
	return h.Sum(nil)
}
