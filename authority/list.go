package authority

import (
	"cmp"
	"iter"
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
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

// number returns After for a list that is ordered by number, or 0.
func (p Paging) number() (uint64, error) {
	n, err := strconv.ParseUint(cmp.Or(p.After, "0"), 10, 64)
	if err != nil {
		return 0, p.misplaced()
	}
	return n, nil
}

// serialKey returns After for a list that is ordered by serial, or "".
func (p Paging) serialKey() (string, error) {
	switch {
	case p.After == "":
		return "", nil
	case p.After != serial.Normal(p.After):
		return "", p.misplaced()
	}
	return serial.Key(p.After), nil
}

func (p Paging) misplaced() error {
	return access.Refuse(access.Invalid, "%.40q is not the \"next\" of an earlier page", p.After)
}

// loadBefore yields the records that an index lists, the newest first, from
// where the page before ended.
func loadBefore[T any](numbers []string, paging Paging, load func(string) (*T, error)) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for _, number := range slices.Backward(numbers) {
			if (paging.After == "" || serial.Key(number) < serial.Key(paging.After)) && !yield(load(number)) {
				return
			}
		}
	}
}

// A Page is part of a list. Next is empty on the last.
type Page[T any] struct {
	Items []*T
	Next  string
}

// fill makes a page of the candidates that pick accepts. Pick also returns
// the item's place in the list.
func fill[T any](paging Paging, candidates iter.Seq2[*T, error], pick func(*T) (place string, ok bool)) (Page[T], error) {
	limit := cmp.Or(paging.Limit, defaultPageSize)
	if limit < 1 || limit > MaxPageSize {
		return Page[T]{}, access.Refuse(access.Invalid, "a page holds 1 to %d items, not %d", MaxPageSize, limit)
	}
	var items []*T
	var last string
	for item, err := range candidates {
		if err != nil {
			return Page[T]{}, err
		}
		place, ok := pick(item)
		if !ok {
			continue
		}
		if len(items) == limit {
			return Page[T]{items, last}, nil
		}
		items, last = append(items, item), place
	}
	return Page[T]{Items: items}, nil
}

// checkChoice refuses a value that is neither empty nor one of choices.
func checkChoice[T ~string](what string, value T, choices ...T) error {
	if value != "" && !slices.Contains(choices, value) {
		return access.Refuse(access.Invalid, "no %s %.40q: choose from %q", what, value, choices)
	}
	return nil
}

// visibleParty returns whom a list is to be about: the one named, or else
// everybody (the root) for a registrar and themselves for any other caller.
func (tx *Tx) visibleParty(named, deed string) (dn.DN, error) {
	if named != "" {
		party, err := tx.resolve(named)
		if tx.isAmong(party) {
			return party, nil
		}
		// Rights come first, so that a refusal does not tell who exists.
		return party, cmp.Or(tx.requireRegistrar(deed), err)
	}
	if tx.caller.IsRoot() {
		return dn.DN{}, tx.requireRegistrar(deed)
	}
	if registrar, err := tx.isRegistrar(); err != nil || registrar {
		return dn.DN{}, err
	}
	return tx.caller, nil
}

// Audit lists the events that mention text, the newest first.
func (tx *Tx) Audit(text string, paging Paging) (Page[audit.Event], error) {
	if err := tx.requireAdmin("read the audit trail"); err != nil {
		return Page[audit.Event]{}, err
	}
	before, err := paging.number()
	if err != nil {
		return Page[audit.Event]{}, err
	}
	return fill(paging, audit.MayMention(tx.dir, before, text), func(event *audit.Event) (string, bool) {
		return strconv.FormatUint(event.Number, 10), event.Mentions(text)
	})
}

// VerifyAudit checks the hash chain of the audit trail.
func (tx *Tx) VerifyAudit() (audit.Verdict, error) {
	if err := tx.requireAdmin("verify the audit trail"); err != nil {
		return audit.Verdict{}, err
	}
	return audit.Verify(audit.All(tx.dir)), nil
}
