package login

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

// So many logins may fail at once, and then one in each interval. Nobody waits
// longer than that interval after the guessing stops. A peer gets more than a
// name, because a whole test suite comes from one address.
const (
	nameBurst, nameInterval = 10, 3 * time.Second
	peerBurst, peerInterval = 100, time.Second
)

// A throttle is a fixed number of leaky buckets, which keys share by a secret
// hash. No flood of keys can make it grow, or make it forget one.
type throttle struct {
	burst    int
	interval time.Duration
	seed     maphash.Seed

	mu      sync.Mutex // guards each bucket's empty
	buckets [1 << 13]bucket
}

type bucket struct {
	attempt sync.Mutex // held during a login, so that guesses come one at a time
	empty   time.Time  // when all failures will have leaked out
}

func newThrottle(burst int, interval time.Duration) *throttle {
	return &throttle{burst: burst, interval: interval, seed: maphash.MakeSeed()}
}

func (t *throttle) bucket(key string) *bucket {
	return &t.buckets[maphash.String(t.seed, key)%uint64(len(t.buckets))]
}

// wait returns how long it is until b has room, which is not positive if it has.
func (t *throttle) wait(b *bucket, now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.level(b, now) - time.Duration(t.burst-1)*t.interval
}

func (t *throttle) charge(b *bucket, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	b.empty = now.Add(t.level(b, now) + t.interval)
}

func (t *throttle) clear(b *bucket) {
	t.mu.Lock()
	defer t.mu.Unlock()
	b.empty = time.Time{}
}

func (t *throttle) clearAll() {
	for i := range t.buckets {
		t.clear(&t.buckets[i])
	}
}

// level returns how long b takes to drain. It spills what is more than full,
// as after the clock was set back.
func (t *throttle) level(b *bucket, now time.Time) time.Duration {
	level := min(max(b.empty.Sub(now), 0), time.Duration(t.burst)*t.interval)
	b.empty = now.Add(level)
	return level
}

// nameKey is the same for all spellings of a name. It does not ask the
// directory, lest the throttle show which uid belongs to which DN.
func nameKey(name string) string {
	if parsed, err := dn.Parse(name); err == nil {
		return parsed.Key()
	}
	return dn.DN{}.Child("uid", name).Key()
}

// peerKey drops the port, and the half of an IPv6 address that a host chooses.
func peerKey(peer string) string {
	addrPort, err := netip.ParseAddrPort(peer)
	if err != nil {
		return peer
	}
	addr := addrPort.Addr().Unmap()
	return netip.PrefixFrom(addr, min(addr.BitLen(), 64)).Masked().String()
}
