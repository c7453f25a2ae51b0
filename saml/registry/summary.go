package registry

import (
	"hash/maphash"
	"sync"

	"github.com/pmibox/pmibox/directory"
)

// A Summary is what anybody may know of a provider.
type Summary struct {
	EntityID, Title string
	// TakesLogins is false for a provider that only asks queries.
	TakesLogins bool
}

// summaries holds one [Summary] for each provider, as the table was at a checksum.
// A checksum also notices a restore, and outlasts writes to the rest of the store.
type summaries struct {
	mu       sync.Mutex
	checksum uint64
	list     []Summary // nil at first
}

var checksumSeed = maphash.MakeSeed()

// Summaries is [Registry.All] for answers to strangers. It decodes the providers
// only after they have changed. What it returns must not be changed.
func (r *Registry) Summaries() (list []Summary, err error) {
	kept := &r.summaries
	kept.mu.Lock()
	defer kept.mu.Unlock()
	err = r.config.Store.View(func(dir *directory.Tx) error {
		checksum := checksumOfProviders(dir)
		if kept.list != nil && kept.checksum == checksum {
			return nil
		}
		all, err := r.all(dir)
		if err != nil {
			return err
		}
		kept.checksum, kept.list = checksum, make([]Summary, len(all))
		for i, p := range all {
			kept.list[i] = Summary{EntityID: p.EntityID, Title: p.Title(), TakesLogins: len(p.Consumers) > 0}
		}
		return nil
	})
	return kept.list, err
}

func checksumOfProviders(dir *directory.Tx) uint64 {
	var hash maphash.Hash
	hash.SetSeed(checksumSeed)
	for _, stored := range dir.Table(string(providers)).Scan(nil) {
		maphash.WriteComparable(&hash, maphash.Bytes(checksumSeed, stored))
	}
	return hash.Sum64()
}
