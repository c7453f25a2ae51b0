package remote

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
)

// A state is what the polls have found so far. It is replaced, never changed.
type state struct {
	authorities pdp.Authorities
	ownName     dn.DN
	acrlNumber  int64

	// lastSuccess is when the last successful poll began.
	lastSuccess time.Time
	// sources are where to read entries, the best first.
	sources []source
	// changeID is the best source's latest, and lastSeen says when that source last
	// showed each of its recent ones.
	changeID string
	lastSeen map[string]time.Time

	directories []Directory
	saveFailed  bool // the last call of Config.SaveHistory failed
}

type source struct {
	pool     *pool
	changeID string
}

// A Directory is the status of one of Config.Directories.
type Directory struct {
	URL string
	// Fault says why the directory is not usable. It is nil if it is.
	Fault error
}

// Status is for metrics.
type Status struct {
	Directories []Directory
	// LastSuccess is when the last successful poll began. It is zero if there was none.
	LastSuccess time.Time
	// ACRLNumber is the highest number that has been seen on an ACRL of the AA.
	ACRLNumber int64
	// Downloads counts the downloads of the ACRLs and the policy.
	Downloads uint64
	// Reads counts the reads of subjects' entries, and Cached the entries in the cache.
	Reads  uint64
	Cached int
}

// Status returns the current status.
func (r *Repository) Status() Status {
	s := r.state.Load()
	return Status{s.directories, s.lastSuccess, s.acrlNumber, r.downloads.Load(), r.reads.Load(), r.entries.len()}
}

// outageError says why no directory is usable.
func (s *state) outageError() error {
	var text strings.Builder
	if text.WriteString("none is of use"); !s.lastSuccess.IsZero() {
		text.WriteString(" since " + s.lastSuccess.UTC().Format(time.RFC3339))
	}
	for _, d := range s.directories {
		fmt.Fprintf(&text, "; %s: %v", d.URL, cmp.Or(d.Fault, errSlow))
	}
	return errors.New(text.String())
}

// updateState makes a new state from the history and the replicas' poll results.
// The caller must hold r.mu.
func (r *Repository) updateState() {
	previous := r.state.Load()
	next := &state{ownName: r.ownName(), authorities: r.authorities(), saveFailed: r.saveHistory(previous.saveFailed)}
	if current := r.history.current(); current != nil && current.Number != nil {
		next.acrlNumber = current.Number.Int64()
	}
	for _, replica := range r.replicas {
		next.directories = append(next.directories, Directory{replica.url, replica.err})
		if replica.asOf.After(next.lastSuccess) {
			next.lastSuccess = replica.asOf
		}
	}
	ranked := r.rank()
	for _, replica := range ranked {
		next.sources = append(next.sources, source{replica.reads, replica.stamps.changeID()})
	}
	next.changeID, next.lastSeen = previous.changeID, previous.lastSeen
	if len(ranked) > 0 {
		next.recordChangeID(ranked[0].stamps.changeID(), ranked[0].asOf)
	}

	r.state.Store(next)
	wasStale := r.since(previous.lastSuccess) > r.config.MaxStale
	if next.changeID != previous.changeID || wasStale || !next.authorities.Equal(previous.authorities) {
		r.version.Add(1)
	}
}

func (s *state) recordChangeID(changeID string, served time.Time) {
	lastSeen := make(map[string]time.Time, len(s.lastSeen)+1)
	maps.Copy(lastSeen, s.lastSeen)
	maps.DeleteFunc(lastSeen, func(_ string, last time.Time) bool { return served.Sub(last) > maxAge })
	if changeID != "" {
		lastSeen[changeID] = served
	}
	s.changeID, s.lastSeen = changeID, lastSeen
}

// saveHistory saves the history if it has changed, and reports whether the last
// attempt failed.
func (r *Repository) saveHistory(failed bool) bool {
	if !r.history.unsaved {
		return failed
	}
	err := r.config.SaveHistory(r.history.marshal())
	if err != nil && !failed {
		r.config.Log.Warn("the ACRLs that were seen are not saved: after a restart, any is accepted that is no older than the bundle", "error", err)
	}
	return err != nil
}

// authorities combines what the replicas served at their last successful polls.
// The PDP takes the policy that verifies, so one honest replica is enough.
func (r *Repository) authorities() pdp.Authorities {
	found := pdp.Authorities{CA: r.history.trust.CA, Own: r.history.activeKeys(), Others: r.history.trust.Others}
	var served []*verifiedACRL
	for _, replica := range r.replicas {
		if r.since(replica.asOf) > r.config.MaxStale {
			continue
		}
		served = append(served, replica.served...)
		earlier := found.OwnACs
		for _, der := range replica.acs {
			if !slices.ContainsFunc(earlier, func(known []byte) bool { return bytes.Equal(known, der) }) {
				found.OwnACs = append(found.OwnACs, der)
			}
		}
	}
	found.ACRLs, found.Withheld = r.history.classify(r.config.Now(), func(e *verifiedACRL) bool { return slices.Contains(served, e) })
	return found
}

// rank returns the usable replicas, the best first: those that answer promptly,
// among these those with the newest ACRL, and among these those with the latest
// change.
func (r *Repository) rank() []*replica {
	current, now := r.history.current(), r.config.Now()
	score := func(replica *replica) (score int) {
		if now.Sub(replica.asOf) <= refreshAge {
			score += 2
		}
		if slices.Contains(replica.served, current) {
			score++
		}
		return score
	}
	ranked := slices.DeleteFunc(slices.Clone(r.replicas), func(replica *replica) bool { return replica.err != nil })
	slices.SortStableFunc(ranked, func(a, b *replica) int { return cmp.Or(score(b)-score(a), strings.Compare(b.stamps.csn, a.stamps.csn)) })
	return ranked
}
