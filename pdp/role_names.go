package pdp

import (
	"errors"

	"github.com/pmibox/pmibox/directory/dn"
)

// RoleNames returns the roles that subject holds now, with their juniors, in the
// policy's order. Each is its value, or type=value if two types have that value.
func (p *PDP) RoleNames(subject dn.DN) ([]string, error) {
	v, err := p.viewWithPolicy()
	if errors.Is(err, ErrNoPolicy) {
		return nil, p.checkKnown(subject)
	}
	if err != nil {
		return nil, err
	}
	s, err := v.rolesOf(subject, nil)
	if err != nil {
		return nil, err
	}
	if !s.known {
		return nil, ErrUnknownSubject
	}
	var names []string
	for _, role := range s.roles.Roles() {
		name := role.Value
		if found, err := v.policy.LookupRole(name); err != nil || found != role {
			name = role.Type + "=" + name
		}
		names = append(names, name)
	}
	return names, nil
}
