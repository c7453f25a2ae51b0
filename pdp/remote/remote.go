// Package remote is the PDP's repository on a decision node: LDAP directories
// that it reads and does not trust. They can withhold a role or delay a
// revocation until their ACRL runs out, but never confer or revive anything.
//
// Each directory is polled for its ACRLs and the policy. Subjects' entries are
// read when they are asked about, and kept for as long as the directory shows no
// sign of a change.
//
// The package is the appliance's own and makes no compatibility promise.
package remote

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/pdp"
)

// A change reaches decisions within maxAge and one beat, which leaves a good
// half second of two to replication.
const (
	pollInterval = 200 * time.Millisecond
	beat         = 100 * time.Millisecond
	// An entry that may have changed is read again: from refreshAge on in the
	// background, and from maxAge on while the question waits.
	refreshAge = 600 * time.Millisecond
	maxAge     = 1250 * time.Millisecond

	// What was read is read again although nothing shows a change, which an
	// offline load may not: the ACRLs and the policy at redownloadAge, and an
	// entry at recheckAge.
	redownloadAge = time.Minute
	recheckAge    = 10 * time.Minute
	// recheckBeats is how often the PDP is made to ask for such entries.
	recheckBeats = 600
)

// Trust is what a node has from the appliance itself.
type Trust struct {
	CA *x509.Certificate
	// Own are the keys of the appliance's AA, the current one first. Those that
	// it takes later are known by the CA's signature.
	Own []*x509.Certificate
	// Others are the further AAs that are trusted.
	Others []*x509.Certificate
	// ACRLs count as seen.
	ACRLs [][]byte
}

// Config is what a [Repository] works with.
type Config struct {
	// Directories all hold the entries under Base. Of equals, the first is read.
	Directories []ldapclient.Server
	Base        dn.DN
	Trust       Trust
	// MaxStale is how long what was read serves while no directory is of use.
	MaxStale time.Duration
	// MaxSubjects is as in [pdp.Config], for the entries that are kept.
	MaxSubjects int

	// Keep is given what must outlast the process, before any decision rests on
	// it. Kept is what an earlier process gave it last, if anything.
	Keep func([]byte) error
	Kept []byte

	Now func() time.Time
	Log *slog.Logger
}

// A Repository is a [pdp.Repository]. It is safe for concurrent use.
type Repository struct {
	config   Config
	replicas []*replica

	mu     sync.Mutex // for ledger, the replicas' standing, and replacing state
	ledger *ledger

	state   atomic.Pointer[state]
	version atomic.Uint64
	// restless is set when the PDP was given an entry that it must ask for again.
	restless atomic.Bool

	entries   entryCache
	refreshes chan dn.DN
	listing   sync.Mutex

	reads, downloads atomic.Uint64
}

// New returns a repository, which has nothing to give before [Repository.Run].
// It fails only if it cannot read Config.Kept.
func New(config Config) (*Repository, error) {
	r := &Repository{config: config, ledger: newLedger(config.Trust), refreshes: make(chan dn.DN, maxRefreshes)}
	r.entries.limit = cmp.Or(config.MaxSubjects, pdp.DefaultMaxSubjects) * minCost
	if err := r.ledger.recall(config.Kept); err != nil {
		return nil, err
	}
	for _, server := range config.Directories {
		r.replicas = append(r.replicas, newReplica(server))
	}
	r.state.Store(&state{})
	r.publish()
	return r, nil
}

// Run follows the directories until ctx ends.
func (r *Repository) Run(ctx context.Context) {
	var group sync.WaitGroup
	for _, replica := range r.replicas {
		defer replica.close()
		group.Go(func() { r.follow(ctx, replica) })
	}
	for range refreshers {
		group.Go(func() { r.refresh(ctx) })
	}
	r.pace(ctx)
	group.Wait()
}

// pace moves the version on while an answer could change by time alone. In
// quiet times it stands still, and a warm decision asks for nothing else.
func (r *Repository) pace(ctx context.Context) {
	for n, tick := 1, time.Tick(beat); ; n++ {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			r.beat(n)
		}
	}
}

func (r *Repository) beat(n int) {
	if r.restless.Swap(false) || r.since(r.state.Load().heard) > refreshAge || n%recheckBeats == 0 {
		r.version.Add(1)
	}
}

// SetTrust replaces Config.Trust. What was seen of the keys that remain is kept.
func (r *Repository) SetTrust(trust Trust) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ledger.setTrust(trust)
	for _, replica := range r.replicas {
		replica.reread.Store(true) // it may hold lists that could not be verified before
	}
	r.publish()
}

// Version implements [pdp.Repository].
func (r *Repository) Version() uint64 { return r.version.Load() }

// Authorities implements [pdp.Repository]. It fails once no directory has been
// of use for Config.MaxStale, which ends every Permit.
func (r *Repository) Authorities() (pdp.Authorities, error) {
	s := r.state.Load()
	if r.since(s.heard) > r.config.MaxStale {
		return pdp.Authorities{}, s.outage()
	}
	if len(s.authorities.OwnACs) == 0 { // nothing signed says that there is none
		return pdp.Authorities{}, errors.New("it shows no policy")
	}
	return s.authorities, nil
}

// ObjectClasses implements [pdp.Repository] by refusing.
func (*Repository) ObjectClasses(dn.DN) ([]string, error) {
	return nil, errors.New("they are unsigned, so a decision node does not believe them: ask the appliance")
}

func (r *Repository) since(t time.Time) time.Duration { return r.config.Now().Sub(t) }
