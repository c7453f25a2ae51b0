package directory

import (
	"strings"
	"sync"

	"github.com/pmibox/pmibox/directory/dn"
)

// Resolve returns the name of the entry that a login stands for: its DN, or a
// uid that no other entry has.
func (tx *Tx) Resolve(login string) (dn.DN, error) {
	var outside string
	if name, err := dn.Parse(login); err == nil && !name.IsRoot() {
		if r := tx.rowNamed(name); r.exists() {
			return r.name(), nil
		}
		if name.Depth() > 1 && !name.Within(tx.store.Suffix()) {
			outside = ", which is outside the base DN " + tx.store.Suffix().String()
		}
	}
	found, err := tx.withUID(login)
	if err != nil {
		return dn.DN{}, err
	}
	if len(found) > 1 {
		return dn.DN{}, refuse(UnwillingToPerform, "both %s and %s have the uid %.200q: give a DN", found[0].DN, found[1].DN, login)
	}
	if len(found) == 0 {
		kind := "uid"
		if strings.Contains(login, "=") {
			kind = "DN"
		}
		return dn.DN{}, refuse(NoSuchObject, "no entry has the %s %.200q%s", kind, login, outside)
	}
	return found[0].DN, nil
}

// Resolve is [Tx.Resolve] in a transaction of its own. What it finds is
// remembered until the next write.
func (s *Store) Resolve(login string) (name dn.DN, err error) {
	version := s.Version() // read first, so that the answer is no older than this version
	if name, ok := s.resolved.get(version, login); ok {
		return name, nil
	}
	err = s.View(func(tx *Tx) error {
		name, err = tx.Resolve(login)
		return err
	})
	if err == nil {
		s.resolved.put(version, login, name)
	}
	return name, err
}

// These bound the memory of [resolutions].
const (
	maxResolved      = 1 << 17
	maxResolvedLogin = 128
)

// resolutions caches what logins stand for in one version of the store. Without
// it, every decision about a uid would search the index.
type resolutions struct {
	mu      sync.RWMutex
	version uint64
	names   map[string]dn.DN
}

func (r *resolutions) get(version uint64, login string) (dn.DN, bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	name, ok := r.names[login]
	return name, ok && r.version == version
}

func (r *resolutions) put(version uint64, login string, name dn.DN) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.version < version || r.names == nil {
		r.version, r.names = version, make(map[string]dn.DN)
	}
	if r.version == version && len(r.names) < maxResolved && len(login) <= maxResolvedLogin {
		r.names[strings.Clone(login)] = name // a part of a request must not keep the whole
	}
}
