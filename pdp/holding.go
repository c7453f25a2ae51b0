package pdp

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A holding is the outcome of validating a subject's ACs. It is true under its
// basis, within its span, and while its sources are unchanged.
type holding struct {
	// What every decision reads lies together.
	span     span
	version  atomic.Uint64 // of the repository, when the sources were last read
	roles    policy.RoleSet
	known    bool // whether the subject has an entry
	setbacks setbacks

	sources  []source
	findings []Finding
	assigned []policy.Role
}

// weight goes by the findings, which whoever writes the entry can make many and long.
func (h *holding) weight() int {
	const usual, perItem = 2 << 10, 128 // bytes
	size := 0
	for _, f := range h.findings {
		size += perItem + len(f.Serial) + len(f.Issuer) + len(f.Reason)
		for _, role := range f.Claimed {
			size += perItem + len(role.Type) + len(role.Value)
		}
	}
	return 1 + size/usual
}

// holding validates the subject's ACs under the policy in force, or recalls
// that it has. Nothing is remembered of a question that brings its own.
func (v view) holding(subject dn.DN, pushed [][]byte) (*holding, error) {
	if len(pushed) > 0 {
		return v.validate(v.policy, subject, pushed)
	}
	if h, ok := v.holdings.get(subject.Key()); ok && h.span.covers(v.now) && v.confirms(h) {
		return h, nil
	}
	h, err := v.validate(v.policy, subject, nil)
	if err != nil {
		return nil, err
	}
	// Or callers could crowd out the users with names of nobody, and fill the
	// memory with spaces that a key leaves out.
	if h.known && len(subject.String()) <= maxCacheKey {
		v.holdings.put(subject.Key(), h, v.pdp.config.MaxSubjects)
	}
	return h, nil
}

// confirms reports whether the sources of h are unchanged. After a write it
// reads them again, which costs far less than verifying them.
func (v view) confirms(h *holding) bool {
	if h.version.Load() == v.version {
		return true
	}
	for _, s := range h.sources {
		if entry, err := v.pdp.config.Repository.Entry(s.name); err != nil || entry.digest() != s.digest {
			return false
		}
	}
	h.version.Store(v.version)
	return true
}

// ErrUnknownSubject means that the directory has no entry of the subject's name.
var ErrUnknownSubject = errors.New("the directory has no such entry")

// Roles returns the roles that are validly assigned to subject now, without
// their juniors: one item for each of the policy's types, even if it is empty.
func (p *PDP) Roles(subject dn.DN) ([]RoleValues, error) {
	v, err := p.withPolicy()
	if errors.Is(err, ErrNoPolicy) {
		return nil, p.checkKnown(subject)
	}
	if err != nil {
		return nil, err
	}
	h, err := v.holding(subject, nil)
	if err != nil {
		return nil, err
	}
	if !h.known {
		return nil, ErrUnknownSubject
	}
	var all []RoleValues
	for _, t := range v.policy.RoleTypes() {
		all = append(all, RoleValues{Type: t})
	}
	for _, role := range h.assigned {
		i := slices.IndexFunc(all, func(roles RoleValues) bool { return roles.Type.Name == role.Type })
		all[i].Values = append(all[i].Values, role.Value)
	}
	return all, nil
}

func (p *PDP) checkKnown(subject dn.DN) error {
	switch entry, err := p.config.Repository.Entry(subject); {
	case err != nil:
		return unreadable(err)
	case entry == nil:
		return ErrUnknownSubject
	}
	return nil
}
