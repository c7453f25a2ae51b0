package record

import (
	"cmp"
	"iter"
	"strconv"

	"github.com/pmibox/pmibox/directory/access"
)

const (
	defaultPageSize = 100
	// MaxPageSize is the most items that one page holds.
	MaxPageSize = 1000
)

// Paging asks for part of a list.
type Paging struct {
	After string // Next of the page before; empty for the first
	Limit int    // 0 for the default
}

// AfterNumber returns After for a list that is ordered by number, or 0.
func (p Paging) AfterNumber() (uint64, error) {
	n, err := strconv.ParseUint(cmp.Or(p.After, "0"), 10, 64)
	if err != nil {
		return 0, p.RefuseAfter()
	}
	return n, nil
}

// RefuseAfter returns the refusal for an After that no page has given.
func (p Paging) RefuseAfter() error {
	return access.RefuseField("after", "%.40q is not the \"next\" of an earlier page", p.After)
}

// A Page is part of a list. Next is empty on the last.
type Page[T any] struct {
	Items []*T
	Next  string
}

// CollectPage makes a page of the candidates that match accepts. Match also
// returns the cursor, which as [Paging.After] continues the list after the item.
func CollectPage[T any](paging Paging, candidates iter.Seq2[*T, error], match func(*T) (cursor string, ok bool)) (Page[T], error) {
	limit := cmp.Or(paging.Limit, defaultPageSize)
	if limit < 1 || limit > MaxPageSize {
		return Page[T]{}, access.RefuseField("limit", "a page holds 1 to %d items, not %d", MaxPageSize, limit)
	}
	var items []*T
	var last string
	for item, err := range candidates {
		if err != nil {
			return Page[T]{}, err
		}
		cursor, ok := match(item)
		if !ok {
			continue
		}
		if len(items) == limit {
			return Page[T]{items, last}, nil
		}
		items, last = append(items, item), cursor
	}
	return Page[T]{Items: items}, nil
}
