package policy

import (
	"fmt"
	"slices"
)

// A Difference is what changes from one policy to another.
type Difference struct {
	Roles []RoleChange `json:"roles"`
	// Added and Removed are the role assignments that only one policy has,
	// cut down to the roles for which that is so.
	Added   []Assignment `json:"addedAssignments"`
	Removed []Assignment `json:"removedAssignments"`
}

// Empty reports whether nothing changes.
func (d Difference) Empty() bool { return len(d.Roles)+len(d.Added)+len(d.Removed) == 0 }

// A RoleChange is what changes for a subject that was assigned exactly Roles.
type RoleChange struct {
	Roles []Role `json:"roles"`
	Comparison
}

// Diff compares two policies as [Compare] does: for a subject without roles,
// for each role, and for each set of roles that a rule asks for. Role types
// correspond by their OIDs.
func Diff(before, after *Policy) Difference {
	d := Difference{Roles: []RoleChange{}, Added: after.assignmentsBeyond(before), Removed: before.assignmentsBeyond(after)}
	seen := make(map[string]bool)
	for _, p := range []*Policy{after, before} {
		for _, roles := range p.roleSets() {
			attributes := collect(roles, (*role).attribute)
			key := fmt.Sprintf("%q", slices.Sorted(slices.Values(attributes)))
			if seen[key] {
				continue
			}
			seen[key] = true
			if c := Compare(before, before.holdLike(roles), after, after.holdLike(roles)); !c.Empty() {
				d.Roles = append(d.Roles, RoleChange{collect(roles, (*role).name), c})
			}
		}
	}
	return d
}

// attribute names a role as a certificate does, the same for every policy.
func (r *role) attribute() string { return r.oid + "=" + r.Value }

func (p *Policy) roleSets() [][]*role {
	sets := [][]*role{nil}
	for _, r := range p.roles {
		sets = append(sets, []*role{r})
	}
	for _, r := range p.rules {
		sets = append(sets, r.roles)
	}
	return sets
}

// holdLike returns the set of p's roles that have the same OID and value as roles,
// which may be another policy's.
func (p *Policy) holdLike(roles []*role) RoleSet {
	var own []*role
	for _, r := range roles {
		if t := p.roleOIDs.get(r.oid); t != nil {
			own = append(own, t.roles.get(r.Value))
		}
	}
	return p.closure(own)
}

func (p *Policy) assignmentsBeyond(other *Policy) []Assignment {
	type entitlement struct{ terms, role string }
	entitlements := make(map[entitlement]bool)
	for _, a := range other.assignments {
		terms := a.terms()
		for _, h := range other.closure(other.listed(a)).held {
			entitlements[entitlement{terms, h.attribute()}] = true
		}
	}
	beyond := []Assignment{}
	for _, a := range p.assignments {
		terms := a.terms()
		roles := slices.DeleteFunc(p.closure(p.listed(a)).members(), func(r *role) bool { return entitlements[entitlement{terms, r.attribute()}] })
		if len(roles) > 0 {
			beyond = append(beyond, a.describe(roles))
		}
	}
	return beyond
}

// terms is the same for assignments that differ only in roles, IDs and spelling.
func (a *assignment) terms() string {
	return fmt.Sprintf("%q %s %d %s", a.soa.name.Key(), a.subjects.names.Key(), a.depth, a.describeLimits())
}
