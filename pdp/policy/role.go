package policy

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// A Role is one value of a role type. Both compare exactly.
type Role struct {
	// Type is the policy's name for the attribute, such as permisRole.
	Type  string `json:"type"`
	Value string `json:"value"`
}

// String returns type=value, which [Policy.LookupRole] reads.
func (r Role) String() string { return prose.Text(r.Type + "=" + r.Value) }

// Holders names, for people, those who hold all of roles: "a with b", or
// "everybody" for none.
func Holders(roles []Role) string { return cmp.Or(prose.List(roles, "with"), "everybody") }

// A RoleType is the policy's name for an attribute of certificates.
type RoleType struct {
	Name string `json:"name"`
	OID  string `json:"oid"`
}

type roleType struct {
	RoleType
	roles table[*role]
}

type role struct {
	Role
	source.Position
	policy  *Policy
	id      int
	oid     string // of its type
	juniors []junior
}

// A junior is an edge of the hierarchy: a SubRole.
type junior struct {
	*role
	at source.Position
}

func (r *role) name() Role { return r.Role }

// RoleTypes returns the role types, in the policy's order.
func (p *Policy) RoleTypes() []RoleType {
	return collect(p.roleTypes.values, func(t *roleType) RoleType { return t.RoleType })
}

// Roles returns the roles, in the policy's order.
func (p *Policy) Roles() []Role { return collect(p.roles, (*role).name) }

// Juniors returns the roles directly below r.
func (p *Policy) Juniors(r Role) []Role {
	if senior := p.role(r); senior != nil {
		return collect(senior.juniors, junior.name)
	}
	return nil
}

// role returns nil for a role that p does not declare.
func (p *Policy) role(r Role) *role {
	if t := p.roleTypes.get(r.Type); t != nil {
		return t.roles.get(r.Value)
	}
	return nil
}

// LookupRole finds the role written as type=value, or as a value that only
// one type has. The error suggests the nearest.
func (p *Policy) LookupRole(text string) (Role, error) {
	typ, value, qualified := strings.Cut(text, "=")
	if r := p.role(Role{typ, value}); qualified && r != nil {
		return r.Role, nil
	}
	var found []Role
	for _, t := range p.roleTypes.values {
		if r := t.roles.get(text); r != nil {
			found = append(found, r.Role)
		}
	}
	switch len(found) {
	case 1:
		return found[0], nil
	case 0:
		known := collect(p.roles, func(r *role) string {
			if qualified {
				return r.Type + "=" + r.Value
			}
			return r.Value
		})
		return Role{}, fmt.Errorf("the policy has no role %.200q%s", text, prose.Hint(text, slices.Values(known)))
	}
	return Role{}, fmt.Errorf("several types have a role %q; write %s", text, prose.List(found, "or"))
}

// A RoleSet is some roles of one policy with all their juniors. It is immutable.
// The zero RoleSet holds nothing, and a policy ignores the roles in another
// policy's set.
type RoleSet struct {
	policy *Policy
	held   []heldRole // by id
	// first is a bitmap of held for the policy's first roles, which in most policies
	// are all of them. It saves a memory access: with many subjects, held is seldom in
	// the processor's cache.
	first [firstRoles / 64]uint64
}

const firstRoles = 128

// A heldRole is a role, and the step in the hierarchy that led to it, if any.
type heldRole struct {
	*role
	senior *role
	at     source.Position // of the SubRole
}

// Hold returns the set of roles and all their juniors. Roles that the policy
// does not declare are left out.
func (p *Policy) Hold(roles ...Role) RoleSet { return p.closure(collect(roles, p.role)) }

func (p *Policy) closure(roles []*role) RoleSet {
	var held []heldRole
	seen := make(map[*role]bool)
	add := func(h heldRole) {
		if h.role != nil && !seen[h.role] {
			held, seen[h.role] = append(held, h), true
		}
	}
	for _, r := range roles {
		add(heldRole{role: r})
	}
	for i := 0; i < len(held); i++ { //nolint:intrange // held grows on the way
		for _, j := range held[i].juniors {
			add(heldRole{j.role, held[i].role, j.at})
		}
	}
	slices.SortFunc(held, func(a, b heldRole) int { return a.id - b.id })
	set := RoleSet{policy: p, held: held}
	for _, h := range held {
		if h.id < firstRoles {
			set.first[h.id/64] |= 1 << (h.id % 64)
		}
	}
	return set
}

// Roles returns all the roles in the set, juniors too, in the policy's order.
func (s RoleSet) Roles() []Role { return collect(s.held, heldRole.name) }

func (s RoleSet) members() []*role { return collect(s.held, func(h heldRole) *role { return h.role }) }

func (s RoleSet) has(r *role) bool {
	if r.id < firstRoles {
		return r.policy == s.policy && s.first[r.id/64]&(1<<(r.id%64)) != 0
	}
	i, found := slices.BinarySearchFunc(s.held, r.id, func(h heldRole, id int) int { return h.id - id })
	return found && s.held[i].role == r
}

func (s RoleSet) hasAll(roles []*role) bool {
	return !slices.ContainsFunc(roles, func(r *role) bool { return !s.has(r) })
}

// lacks returns those of roles that are not in the set.
func (s RoleSet) lacks(roles []*role) []*role { return slices.DeleteFunc(slices.Clone(roles), s.has) }

func (l *loader) loadRoles(hierarchy *source.Element) {
	for spec := range hierarchy.All("RoleSpec") {
		t := &roleType{RoleType: RoleType{spec.Get("Type"), strings.TrimSpace(spec.Get("OID"))}}
		if _, err := x509.ParseOID(t.OID); err != nil {
			l.Warnf(spec.Position, "%.100q is not an OID, so no attribute of its own can carry these roles; that of permisRole is 1.2.826.0.1.3344810.1.1.14", t.OID)
		}
		if l.roleTypes.declare(l, spec, "role type", t.Name, t) {
			l.roleOIDs.declare(l, spec, "role type with the OID", t.OID, t)
			l.loadRoleType(t, spec)
		}
	}
	l.refuseCycles()
}

func (l *loader) loadRoleType(t *roleType, spec *source.Element) {
	for e := range spec.All("SupRole") {
		r := &role{Role: Role{t.Name, e.Get("Value")}, Position: e.Position, policy: l.Policy, id: len(l.roles), oid: t.OID}
		if t.roles.declare(l, e, "role", r.Value, r) {
			l.roles = append(l.roles, r)
		}
	}
	for e := range spec.All("SupRole") {
		senior := t.roles.get(e.Get("Value"))
		for sub := range e.All("SubRole") {
			if r := t.roles.resolve(l, sub, "<SupRole> declares the role", sub.Get("Value")); r != nil {
				senior.juniors = append(senior.juniors, junior{r, sub.Position})
			}
		}
	}
}

func (l *loader) refuseCycles() {
	const unseen, onPath, done = 0, 1, 2
	state := make([]int, len(l.roles))
	var visit func(*role)
	visit = func(r *role) {
		state[r.id] = onPath
		for _, j := range r.juniors {
			switch state[j.id] {
			case unseen:
				visit(j.role)
			case onPath:
				l.Errorf(j.at, "the hierarchy has a cycle: %.200q would be its own junior; remove this <SubRole> or another on the way to it", j.Value)
			}
		}
		state[r.id] = done
	}
	for _, r := range l.roles {
		if state[r.id] == unseen {
			visit(r)
		}
	}
}

// roleOf returns the one role that a Role element names, or nil.
func (l *loader) roleOf(e *source.Element) *role {
	typ, typed := e.Lookup("Type")
	value, valued := e.Lookup("Value")
	if !typed || !valued {
		l.Errorf(e.Position, "<Role> needs both Type and Value here")
		return nil
	}
	if t := l.roleTypes.resolve(l, e, "role type", typ); t != nil {
		return t.roles.resolve(l, e, "role", value)
	}
	return nil
}

// inOrder returns the members of a set of roles in the policy's order.
func inOrder(set map[*role]bool) []*role {
	return slices.SortedFunc(maps.Keys(set), func(a, b *role) int { return a.id - b.id })
}
