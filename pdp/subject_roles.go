package pdp

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// subjectRoles is the result of validating a subject's ACs. It stays true while
// the trustState is the same, its validity lasts and its entries are unchanged.
type subjectRoles struct {
	// Every decision reads these fields, so they are adjacent in memory.
	validity   validity
	version    atomic.Uint64 // the repository's version when the entries were last read
	roles      policy.RoleSet
	known      bool // whether the subject has an entry
	rejections rejections

	entries  []entryDigest
	findings []Finding
	assigned []policy.Role
}

// weight estimates the size of the findings. Whoever can write the entry can make
// them many and long.
func (s *subjectRoles) weight() int {
	const usual, perItem = 2 << 10, 128 // bytes
	size := 0
	for _, f := range s.findings {
		size += perItem + len(f.Serial) + len(f.Issuer) + len(f.Reason)
		for _, role := range f.Claimed {
			size += perItem + len(role.Type) + len(role.Value)
		}
	}
	return 1 + size/usual
}

// rolesOf validates the subject's ACs under the policy in force, or returns the
// cached result. The cache is not used if the caller pushes ACs, or asks about another time.
func (v view) rolesOf(subject dn.DN, pushed [][]byte) (*subjectRoles, error) {
	if len(pushed) > 0 || !v.at.IsZero() {
		return v.validate(v.policy, subject, pushed)
	}
	if s, ok := v.subjects.get(subject.Key()); ok && s.validity.contains(v.now) && v.entriesUnchanged(s) {
		return s, nil
	}
	s, err := v.validate(v.policy, subject, nil)
	if err != nil {
		return nil, err
	}
	// Unknown and very long names are not cached. Callers could otherwise evict the
	// real users, or fill the memory with spaces that a DN's key leaves out.
	if s.known && len(subject.String()) <= maxCacheKey {
		v.subjects.put(subject.Key(), s, v.pdp.config.MaxSubjects)
	}
	return s, nil
}

// entriesUnchanged reports whether the entries that s was made from are unchanged.
// After a write it reads them again, which costs far less than verifying them.
func (v view) entriesUnchanged(s *subjectRoles) bool {
	if s.version.Load() == v.version {
		return true
	}
	for _, read := range s.entries {
		if entry, err := v.pdp.config.Repository.Entry(read.name); err != nil || entry.digest() != read.digest {
			return false
		}
	}
	s.version.Store(v.version)
	return true
}

// ErrUnknownSubject means that the directory has no entry of the subject's name.
var ErrUnknownSubject = errors.New("the directory has no such entry")

// Roles returns the roles that are validly assigned to subject now, without
// their juniors: one item for each of the policy's types, even if it is empty.
func (p *PDP) Roles(subject dn.DN) ([]RoleValues, error) {
	inForce, s, err := p.rolesOfKnown(subject)
	if inForce == nil {
		return nil, err
	}
	var all []RoleValues
	for _, t := range inForce.RoleTypes() {
		all = append(all, RoleValues{Type: t})
	}
	for _, role := range s.assigned {
		i := slices.IndexFunc(all, func(roles RoleValues) bool { return roles.Type.Name == role.Type })
		all[i].Values = append(all[i].Values, role.Value)
	}
	return all, nil
}

// rolesOfKnown returns the policy in force and the roles of a subject that has an
// entry. The policy is nil after an error, and also if none is in force.
func (p *PDP) rolesOfKnown(subject dn.DN) (*Policy, *subjectRoles, error) {
	v, err := p.viewWithPolicy()
	if errors.Is(err, ErrNoPolicy) {
		return nil, nil, p.checkKnown(subject)
	}
	if err != nil {
		return nil, nil, err
	}
	s, err := v.rolesOf(subject, nil)
	if err != nil {
		return nil, nil, err
	}
	if !s.known {
		return nil, nil, ErrUnknownSubject
	}
	return v.policy, s, nil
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
