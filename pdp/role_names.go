package pdp

import (
	"github.com/pmibox/pmibox/directory/dn"
)

// RoleNames returns the roles that subject holds now, with their juniors, in the
// policy's order. Each is its value, or type=value if two types have that value.
func (p *PDP) RoleNames(subject dn.DN) ([]string, error) {
	inForce, s, err := p.rolesOfKnown(subject)
	if inForce == nil {
		return nil, err
	}
	var names []string
	for _, role := range s.roles.Roles() {
		name := role.Value
		if found, err := inForce.LookupRole(name); err != nil || found != role {
			name = role.Type + "=" + name
		}
		names = append(names, name)
	}
	return names, nil
}
