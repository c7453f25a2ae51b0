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
	maxRefreshes = 1024 // the length of their queue; an entry that finds it full is queued later

	// hedgeDelay is how long a directory may take before the next one is asked too.
	hedgeDelay = 250 * time.Millisecond
	// maxNames bounds a list of subjects or resources.
	maxNames = 100_000
	// maxNameSize is longer than the name of any entry. A directory closes the
	// connection if it is asked for a far longer one.
	maxNameSize = 32 << 10
)

// Entry implements [pdp.Repository].
func (r *Repository) Entry(name dn.DN) (*pdp.Entry, error) {
	if !name.Within(r.config.Base) || len(name.Key()) > maxNameSize {
		return nil, nil
	}
	s := r.state.Load()
	got, err := r.lookUp(s, name)
	if err != nil {
		return nil, err
	}
	if s.changeID == "" || got.changeID != s.changeID {
		r.needsRecheck.Store(true)
	}
	return got.entry(), nil
}

// lookUp returns a recent copy of the entry, from the cache if it can. During an
// outage it accepts a copy that is up to Config.MaxStale old.
func (r *Repository) lookUp(s *state, name dn.DN) (*cachedEntry, error) {
	cached := r.entries.get(name)
	if cached == nil {
		return r.read(context.Background(), s, name)
	}
	age := min(r.since(cached.readAt), r.since(s.lastSeen[cached.changeID]))
	usable, inOutage := age <= max(maxAge, r.config.MaxStale), r.since(s.lastSuccess) > refreshAge
	if age > maxAge && (!inOutage || !usable) {
		if fresh, err := r.read(context.Background(), s, name); err == nil || !usable {
			return fresh, err
		}
	} else if age > refreshAge || r.since(cached.readAt) > recheckAge {
		r.refreshSoon(name, cached)
	}
	return cached, nil
}

func (r *Repository) refreshSoon(name dn.DN, cached *cachedEntry) {
	if cached.refreshing.Swap(true) {
		return
	}
	select {
	case r.refreshes <- name:
	default:
		cached.refreshing.Store(false)
	}
}

func (r *Repository) refresh(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case name := <-r.refreshes:
			cached := r.entries.get(name)
			if cached == nil || !cached.refreshing.Load() {
				continue // it was evicted, or a decision has read it meanwhile
			}
			if _, err := r.read(ctx, r.state.Load(), name); err != nil {
				cached.refreshing.Store(false)
			}
			r.needsRecheck.Store(true)
		}
	}
}

// read gets an entry from a directory and caches it.
func (r *Repository) read(ctx context.Context, s *state, name dn.DN) (*cachedEntry, error) {
	r.reads.Add(1)
	began := r.config.Now()
	request := ldapclient.Search{Base: name.String(), Filter: anyEntry, Attributes: []string{acAttribute, pkcAttribute}}
	found, from, err := s.search(ctx, request, entryLimit, hedgeDelay)
	if err != nil {
		return nil, err
	}
	got := &cachedEntry{found: len(found) > 0, readAt: began, changeID: from.changeID}
	if got.found {
		got.acs, got.pkcs = found[0].Values(acAttribute), found[0].Values(pkcAttribute)
	}
	r.entries.put(name, got)
	return got, nil
}

// search returns the first successful answer to request. It asks the next source
// as soon as one fails or has taken longer than wait.
func (s *state) search(ctx context.Context, request ldapclient.Search, limit searchLimit, wait time.Duration) ([]ldapclient.Entry, source, error) {
	if len(s.sources) == 0 {
		return nil, source{}, s.outageError()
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

// names lists the entries under base that match filter. Only one list is read at a
// time, since each may be long.
func (r *Repository) names(base dn.DN, filter string) ([]dn.DN, error) {
	r.listing.Lock()
	defer r.listing.Unlock()
	request := ldapclient.Search{Base: base.String(), Subtree: true, Filter: filter, Attributes: []string{"1.1"}}
	found, _, err := r.state.Load().search(context.Background(), request, listLimit, readTimeout)
	if err != nil {
		return nil, fmt.Errorf("listing the names under %s, of which a node takes at most %d: %w", base, maxNames, err)
	}
	var names []dn.DN
	for _, entry := range found {
		if name, err := dn.Parse(entry.DN); err == nil { // a name that does not parse cannot be asked about
			names = append(names, name)
		}
	}
	slices.SortFunc(names, func(a, b dn.DN) int { return strings.Compare(a.Key(), b.Key()) })
	return names, nil
}
