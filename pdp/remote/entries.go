package remote

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/pdp"
)

const (
	refreshers   = 4
	maxRefreshes = 1024 // that wait; any more are asked for again, or waited for

	// stagger is how long a directory has before the next one is asked too.
	stagger = 250 * time.Millisecond
	// maxNames bounds a list of subjects or resources.
	maxNames = 100_000
	// maxNameSize is more than that of any entry. Asked for a far longer name,
	// a directory hangs up.
	maxNameSize = 32 << 10
)

// Entry implements [pdp.Repository].
func (r *Repository) Entry(name dn.DN) (*pdp.Entry, error) {
	if !name.Within(r.config.Base) || len(name.Key()) > maxNameSize {
		return nil, nil
	}
	s := r.state.Load()
	got, err := r.reading(s, name)
	if err != nil {
		return nil, err
	}
	if s.mark == "" || got.mark != s.mark {
		r.restless.Store(true)
	}
	return got.entry(), nil
}

// reading returns a recent one, or in an outage one that is not yet too stale.
func (r *Repository) reading(s *state, name dn.DN) (*reading, error) {
	kept := r.entries.get(name)
	if kept == nil {
		return r.read(context.Background(), s, name)
	}
	age := min(r.since(kept.began), r.since(s.marks[kept.mark]))
	usable, inOutage := age <= max(maxAge, r.config.MaxStale), r.since(s.heard) > refreshAge
	if age > maxAge && (!inOutage || !usable) {
		if fresh, err := r.read(context.Background(), s, name); err == nil || !usable {
			return fresh, err
		}
	} else if age > refreshAge || r.since(kept.began) > recheckAge {
		r.refreshSoon(name, kept)
	}
	return kept, nil
}

func (r *Repository) refreshSoon(name dn.DN, kept *reading) {
	if kept.refreshing.Swap(true) {
		return
	}
	select {
	case r.refreshes <- name:
	default:
		kept.refreshing.Store(false)
	}
}

func (r *Repository) refresh(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case name := <-r.refreshes:
			kept := r.entries.get(name)
			if kept == nil || !kept.refreshing.Load() {
				continue // a question could not wait for it
			}
			if _, err := r.read(ctx, r.state.Load(), name); err != nil {
				kept.refreshing.Store(false)
			}
			r.restless.Store(true)
		}
	}
}

// read gets an entry from a directory, and keeps it.
func (r *Repository) read(ctx context.Context, s *state, name dn.DN) (*reading, error) {
	r.reads.Add(1)
	began := r.config.Now()
	request := ldapclient.Search{Base: name.String(), Filter: anyEntry, Attributes: []string{acAttribute, pkcAttribute}}
	found, from, err := s.ask(ctx, request, small, stagger)
	if err != nil {
		return nil, err
	}
	got := &reading{found: len(found) > 0, began: began, mark: from.mark}
	if got.found {
		got.acs, got.pkcs = found[0].Values(acAttribute), found[0].Values(pkcAttribute)
	}
	r.entries.put(name, got)
	return got, nil
}

// ask returns the first answer to request. It turns to the next source as soon
// as one fails, or has kept it waiting for wait.
func (s *state) ask(ctx context.Context, request ldapclient.Search, limit bound, wait time.Duration) ([]ldapclient.Entry, source, error) {
	if len(s.sources) == 0 {
		return nil, source{}, s.outage()
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		entries []ldapclient.Entry
		from    source
		err     error
	}
	answers := make(chan answer, len(s.sources))
	var failure error
	for unasked, open := s.sources, 0; len(unasked) > 0 || open > 0; {
		if len(unasked) > 0 {
			go func(from source) {
				entries, err := from.pool.search(ctx, request, limit)
				answers <- answer{entries, from, err}
			}(unasked[0])
			unasked, open = unasked[1:], open+1
		}
		select {
		case <-time.After(wait):
		case a := <-answers:
			if a.err == nil {
				return a.entries, a.from, nil
			}
			failure, open = cmp.Or(failure, fmt.Errorf("%s: %w", a.from.pool.server.URL, a.err)), open-1
		}
	}
	return nil, source{}, failure
}

// Subjects implements [pdp.Repository].
func (r *Repository) Subjects() ([]dn.DN, error) {
	names, err := r.names(r.config.Base, pdp.SubjectFilter)
	return slices.DeleteFunc(names, r.state.Load().ownName.Equal), err
}

// Subtree implements [pdp.Repository].
func (r *Repository) Subtree(base dn.DN) ([]dn.DN, error) {
	switch {
	case r.config.Base.Within(base):
		base = r.config.Base
	case !base.Within(r.config.Base):
		return nil, nil
	}
	return r.names(base, anyEntry)
}

// names takes one list at a time, since each may be long.
func (r *Repository) names(base dn.DN, filter string) ([]dn.DN, error) {
	r.listing.Lock()
	defer r.listing.Unlock()
	request := ldapclient.Search{Base: base.String(), Subtree: true, Filter: filter, Attributes: []string{"1.1"}}
	found, _, err := r.state.Load().ask(context.Background(), request, listing, patience)
	if err != nil {
		return nil, fmt.Errorf("listing the names under %s, of which a node takes at most %d: %w", base, maxNames, err)
	}
	var names []dn.DN
	for _, entry := range found {
		if name, err := dn.Parse(entry.DN); err == nil { // no question could name any other
			names = append(names, name)
		}
	}
	slices.SortFunc(names, func(a, b dn.DN) int { return strings.Compare(a.Key(), b.Key()) })
	return names, nil
}
