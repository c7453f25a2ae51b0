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

	// heard is when the last poll began that was of use.
	heard time.Time
	// sources are where to read entries, the best first.
	sources []source
	// mark is the last that the best source showed, and marks say when it last
	// showed that and each of the recent ones.
	mark  string
	marks map[string]time.Time

	directories []Directory
	unkept      bool // the last call of Config.Keep failed
}

type source struct {
	pool *pool
	mark string
}

// A Directory is the standing of one of Config.Directories.
type Directory struct {
	URL string
	// Fault says why it is of no use, if it is not.
	Fault error
}

// Status is for metrics.
type Status struct {
	Directories []Directory
	// Heard is when a directory was last of use. It is zero if none ever was.
	Heard time.Time
	// ACRLNumber is the highest of the AA's that has been seen.
	ACRLNumber int64
	// Downloads counts those of the ACRLs and the policy.
	Downloads uint64
	// Reads counts those of subjects' entries, of which Cached are kept.
	Reads  uint64
	Cached int
}

// Status returns the present one.
func (r *Repository) Status() Status {
	s := r.state.Load()
	return Status{s.directories, s.heard, s.acrlNumber, r.downloads.Load(), r.reads.Load(), r.entries.len()}
}

// outage says why no directory is of use.
func (s *state) outage() error {
	var text strings.Builder
	if text.WriteString("none is of use"); !s.heard.IsZero() {
		text.WriteString(" since " + s.heard.UTC().Format(time.RFC3339))
	}
	for _, d := range s.directories {
		fmt.Fprintf(&text, "; %s: %v", d.URL, cmp.Or(d.Fault, errSlow))
	}
	return errors.New(text.String())
}

// publish makes a new state of the ledger and the replicas' standing. It needs r.mu.
func (r *Repository) publish() {
	previous := r.state.Load()
	next := &state{ownName: r.ownName(), authorities: r.authorities(), unkept: r.keep(previous.unkept)}
	if current := r.ledger.current(); current != nil && current.Number != nil {
		next.acrlNumber = current.Number.Int64()
	}
	for _, replica := range r.replicas {
		next.directories = append(next.directories, Directory{replica.url, replica.fault})
		if replica.asOf.After(next.heard) {
			next.heard = replica.asOf
		}
	}
	ranked := r.rank()
	for _, replica := range ranked {
		next.sources = append(next.sources, source{replica.reads, replica.signs.mark()})
	}
	next.mark, next.marks = previous.mark, previous.marks
	if len(ranked) > 0 {
		next.note(ranked[0].signs.mark(), ranked[0].asOf)
	}

	r.state.Store(next)
	wasStale := r.since(previous.heard) > r.config.MaxStale
	if next.mark != previous.mark || wasStale || !next.authorities.Equal(previous.authorities) {
		r.version.Add(1)
	}
}

func (s *state) note(mark string, shown time.Time) {
	marks := make(map[string]time.Time, len(s.marks)+1)
	maps.Copy(marks, s.marks)
	maps.DeleteFunc(marks, func(_ string, last time.Time) bool { return shown.Sub(last) > maxAge })
	if mark != "" {
		marks[mark] = shown
	}
	s.mark, s.marks = mark, marks
}

// keep saves the ledger if it has changed, and reports whether the last attempt failed.
func (r *Repository) keep(failed bool) bool {
	if !r.ledger.unkept {
		return failed
	}
	err := r.config.Keep(r.ledger.memo())
	if err != nil && !failed {
		r.config.Log.Warn("the ACRLs that were seen are not saved: after a restart, any is accepted that is no older than the bundle", "error", err)
	}
	return err != nil
}

// authorities pools what the replicas showed when they were last of use. The PDP
// takes the policy that verifies, so one honest replica is enough.
func (r *Repository) authorities() pdp.Authorities {
	found := pdp.Authorities{CA: r.ledger.trust.CA, Own: r.ledger.liveKeys(), Others: r.ledger.trust.Others}
	var shown []*edition
	for _, replica := range r.replicas {
		if r.since(replica.asOf) > r.config.MaxStale {
			continue
		}
		shown = append(shown, replica.shown...)
		earlier := found.OwnACs
		for _, der := range replica.acs {
			if !slices.ContainsFunc(earlier, func(known []byte) bool { return bytes.Equal(known, der) }) {
				found.OwnACs = append(found.OwnACs, der)
			}
		}
	}
	found.ACRLs, found.Withheld = r.ledger.lists(r.config.Now(), func(e *edition) bool { return slices.Contains(shown, e) })
	return found
}

// rank returns the replicas without a fault: first those that answer promptly,
// of these those with the newest ACRL, and of these those with the latest change.
func (r *Repository) rank() []*replica {
	current, now := r.ledger.current(), r.config.Now()
	merit := func(replica *replica) (merit int) {
		if now.Sub(replica.asOf) <= refreshAge {
			merit += 2
		}
		if slices.Contains(replica.shown, current) {
			merit++
		}
		return merit
	}
	ranked := slices.DeleteFunc(slices.Clone(r.replicas), func(replica *replica) bool { return replica.fault != nil })
	slices.SortStableFunc(ranked, func(a, b *replica) int { return cmp.Or(merit(b)-merit(a), strings.Compare(b.signs.csn, a.signs.csn)) })
	return ranked
}
