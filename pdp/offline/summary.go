package offline

import (
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A Summary is what a policy says, with its references resolved.
type Summary struct {
	OID         string              `json:"oid"`
	SOAs        []string            `json:"soas"`
	RoleTypes   []policy.RoleType   `json:"roleTypes"`
	Roles       []Rank              `json:"roles"`
	Actions     []string            `json:"actions"`
	Assignments []policy.Assignment `json:"assignments"`
	Permissions []policy.Permission `json:"permissions"`
}

// A Rank is a role and those directly below it.
type Rank struct {
	policy.Role
	Juniors []policy.Role `json:"juniors,omitempty"`
}

// String names the role and its juniors.
func (r Rank) String() string {
	if len(r.Juniors) == 0 {
		return r.Role.String()
	}
	return fmt.Sprintf("%s, above %s", r.Role, prose.List(r.Juniors, "and"))
}

// Summarize returns all that p says.
func Summarize(p *policy.Policy) Summary {
	s := Summary{
		OID: p.OID(), SOAs: p.SOAs(), RoleTypes: p.RoleTypes(), Roles: []Rank{}, Actions: p.Actions(),
		Assignments: p.Assignments(), Permissions: p.Permissions(p.Hold(p.Roles()...)),
	}
	for _, role := range p.Roles() {
		s.Roles = append(s.Roles, Rank{role, p.Juniors(role)})
	}
	return s
}

// Permissions returns what the holder of the named roles may do.
func Permissions(p *policy.Policy, roleNames []string) ([]policy.Permission, error) {
	roles := make([]policy.Role, len(roleNames))
	for i, name := range roleNames {
		var err error
		if roles[i], err = p.LookupRole(name); err != nil {
			return nil, err
		}
	}
	return p.Permissions(p.Hold(roles...)), nil
}

// Requirements returns the ways to be granted an action on a target.
func Requirements(p *policy.Policy, target, action string) ([]policy.Requirement, error) {
	parsed, err := parseTarget(p, target)
	if err != nil {
		return nil, err
	}
	if actions := p.Actions(); !slices.Contains(actions, action) {
		return nil, fmt.Errorf("the policy has no action %.100q%s", action, prose.Hint(action, slices.Values(actions)))
	}
	return p.Requirements(parsed, action), nil
}
