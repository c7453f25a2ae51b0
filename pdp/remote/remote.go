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

// A change reaches decisions within maxAge and one tickInterval. Of the two
// seconds that a node may lag, that leaves over half a second for replication.
const (
	pollInterval = 200 * time.Millisecond
	tickInterval = 100 * time.Millisecond
	// An entry that may have changed is read again: in the background once it is
	// refreshAge old, and while the decision waits once it is maxAge old.
	refreshAge = 600 * time.Millisecond
	maxAge     = 1250 * time.Millisecond

	// Data is also read again when the directory shows no change, since an offline
	// load may show none: the ACRLs and the policy at redownloadAge, and an entry at
	// recheckAge.
	redownloadAge = time.Minute
	recheckAge    = 10 * time.Minute
	// recheckTicks is how often the version changes so that the PDP asks for such entries.
	recheckTicks = 600
)

// Trust is what a node has from the appliance itself.
type Trust struct {
	CA *x509.Certificate
	// Own are the keys of the appliance's AA, the current one first. Its later keys
	// are recognized by the CA's signature.
	Own []*x509.Certificate
	// Others are the further AAs that are trusted.
	Others []*x509.Certificate
	// ACRLs are treated as already seen, so no older one is accepted.
	ACRLs [][]byte
}

// Config is what a [Repository] works with.
type Config struct {
	// Directories all hold the entries under Base. If several are equally up to date,
	// the first is read.
	Directories []ldapclient.Server
	Base        dn.DN
	Trust       Trust
	// MaxStale is how long cached data is used while no directory is usable.
	MaxStale time.Duration
	// MaxSubjects bounds the cache of entries, as in [pdp.Config].
	MaxSubjects int

	// SaveHistory saves the newest ACRLs that were seen, before any decision depends on them.
	// SavedHistory is what it last saved in an earlier process, if anything.
	SaveHistory  func([]byte) error
	SavedHistory []byte

	Now func() time.Time
	Log *slog.Logger
}

// A Repository is a [pdp.Repository]. It is safe for concurrent use.
type Repository struct {
	config   Config
	replicas []*replica

	mu      sync.Mutex // guards history and the replicas' poll results, and is held to replace state
	history *acrlHistory

	state   atomic.Pointer[state]
	version atomic.Uint64
	// needsRecheck is set when the PDP was given an entry that it must ask for again.
	needsRecheck atomic.Bool

	entries   entryCache
	refreshes chan dn.DN
	listing   sync.Mutex

	reads, downloads atomic.Uint64
}

// New returns a repository, which has nothing to give before [Repository.Run].
// It fails only if it cannot read Config.SavedHistory.
func New(config Config) (*Repository, error) {
	r := &Repository{config: config, history: newACRLHistory(config.Trust), refreshes: make(chan dn.DN, maxRefreshes)}
	r.entries.limit = cmp.Or(config.MaxSubjects, pdp.DefaultMaxSubjects) * minCost
	if err := r.history.load(config.SavedHistory); err != nil {
		return nil, err
	}
	for _, server := range config.Directories {
		r.replicas = append(r.replicas, newReplica(server))
	}
	r.state.Store(&state{})
	r.updateState()
	return r, nil
}

// Run polls the directories until ctx ends.
func (r *Repository) Run(ctx context.Context) {
	var group sync.WaitGroup
	for _, replica := range r.replicas {
		defer replica.close()
		group.Go(func() { r.runPoller(ctx, replica) })
	}
	for range refreshers {
		group.Go(func() { r.refresh(ctx) })
	}
	r.runTicker(ctx)
	group.Wait()
}

// runTicker increments the version while an answer could change by time alone.
// Otherwise the version stays the same, and a cached decision reads nothing else.
func (r *Repository) runTicker(ctx context.Context) {
	for n, tick := 1, time.Tick(tickInterval); ; n++ {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			r.tick(n)
		}
	}
}

func (r *Repository) tick(n int) {
	if r.needsRecheck.Swap(false) || r.since(r.state.Load().lastSuccess) > refreshAge || n%recheckTicks == 0 {
		r.version.Add(1)
	}
}

// SetTrust replaces Config.Trust. What was seen of the keys that remain is kept.
func (r *Repository) SetTrust(trust Trust) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history.setTrust(trust)
	for _, replica := range r.replicas {
		replica.reread.Store(true) // it may hold lists that could not be verified before
	}
	r.updateState()
}

// Version implements [pdp.Repository].
func (r *Repository) Version() uint64 { return r.version.Load() }

// Authorities implements [pdp.Repository]. It fails once no directory has been
// usable for Config.MaxStale, which ends every Permit.
func (r *Repository) Authorities() (pdp.Authorities, error) {
	s := r.state.Load()
	if r.since(s.lastSuccess) > r.config.MaxStale {
		return pdp.Authorities{}, s.outageError()
	}
	if len(s.authorities.OwnACs) == 0 { // the directory may be withholding it, so this is not ErrNoPolicy
		return pdp.Authorities{}, errors.New("it shows no policy")
	}
	return s.authorities, nil
}

// ObjectClasses implements [pdp.Repository] by refusing.
func (*Repository) ObjectClasses(dn.DN) ([]string, error) {
	return nil, errors.New("they are unsigned, so a decision node does not believe them: ask the appliance")
}

func (r *Repository) since(t time.Time) time.Duration { return r.config.Now().Sub(t) }
