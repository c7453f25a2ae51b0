package pdp

import (
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// Rights say what a subject may do, and by which ACs.
type Rights struct {
	Subject      dn.DN               `json:"subject"`
	NoEntry      bool                `json:"noEntry,omitempty"` // the directory does not know the subject
	Certificates []Finding           `json:"certificates"`
	Roles        []policy.Role       `json:"roles"` // with their juniors
	Permissions  []policy.Permission `json:"permissions"`
}

// Rights answers "what may this subject do?".
func (p *PDP) Rights(subject dn.DN) (*Rights, error) {
	v, err := p.viewWithPolicy()
	if err != nil {
		return nil, err
	}
	held, err := v.rolesOf(subject, nil)
	if err != nil {
		return nil, err
	}
	return &Rights{subject, !held.known, slices.Clone(held.findings), held.roles.Roles(), v.policy.Permissions(held.roles)}, nil
}

// Access says who may do something.
type Access struct {
	// Requirements are the ways to be allowed. One without roles admits
	// everybody, also those whom the directory does not know.
	Requirements []policy.Requirement `json:"requirements"`
	Subjects     []PermittedSubject   `json:"subjects"`
}

// A PermittedSubject is a subject who meets a requirement.
type PermittedSubject struct {
	Subject dn.DN `json:"subject"`
	// By is a requirement that the subject meets, preferably one without a condition.
	By policy.Requirement `json:"by"`
}

// ErrAction marks an action that the policy does not declare.
var ErrAction = access.Refuse(access.Invalid, "the policy has no action")

// Access answers "who may do this?".
func (p *PDP) Access(resource, action string) (*Access, error) {
	v, err := p.viewWithPolicy()
	if err != nil {
		return nil, err
	}
	target, err := v.parseResource(resource)
	if err != nil {
		return nil, err
	}
	if actions := v.policy.Actions(); !slices.Contains(actions, action) {
		return nil, fmt.Errorf("%w %.100q%s", ErrAction, action, prose.Hint(action, slices.Values(actions)))
	}
	subjects, err := p.config.Repository.Subjects()
	if err != nil {
		return nil, unreadable(err)
	}
	result := &Access{v.policy.Requirements(target, action), []PermittedSubject{}}
	for _, subject := range subjects {
		held, err := v.rolesOf(subject, nil)
		if err != nil {
			return nil, err
		}
		met := slices.DeleteFunc(slices.Clone(result.Requirements), func(r policy.Requirement) bool { return !r.MetBy(held.roles) })
		if len(met) > 0 {
			best := max(0, slices.IndexFunc(met, func(r policy.Requirement) bool { return !r.Conditional() }))
			result.Subjects = append(result.Subjects, PermittedSubject{subject, met[best]})
		}
	}
	return result, nil
}

// An Impact is what one subject would gain and lose.
type Impact struct {
	Subject dn.DN `json:"subject"`
	policy.Comparison
}

// Preview answers "who would gain or lose what?" for a policy that is not in
// force. It validates everybody's ACs under both.
func (p *PDP) Preview(document []byte) ([]Impact, error) {
	proposed, err := p.Parse(document)
	if err != nil {
		return nil, err
	}
	v, err := p.viewWithPolicy()
	if err := unlessNoPolicy(err); err != nil {
		return nil, err
	}
	subjects, err := p.config.Repository.Subjects()
	if err != nil {
		return nil, unreadable(err)
	}

	impacts := []Impact{}
	compared := make(map[string]policy.Comparison)
	for _, subject := range subjects {
		comparison, err := v.compare(subject, proposed, compared)
		if err != nil {
			return nil, err
		}
		if !comparison.Empty() {
			impacts = append(impacts, Impact{subject, comparison})
		}
	}
	return impacts, nil
}

// compare says what subject would gain and lose. Most subjects share their
// roles with others, so it keeps its results in compared.
func (v view) compare(subject dn.DN, proposed *Policy, compared map[string]policy.Comparison) (policy.Comparison, error) {
	var current *policy.Policy
	before := &subjectRoles{}
	after, err := v.validate(proposed, subject, nil)
	if err == nil && v.policy != nil {
		current = v.policy.Policy
		before, err = v.rolesOf(subject, nil)
	}
	if err != nil {
		return policy.Comparison{}, err
	}
	key := fmt.Sprintf("%q %q", before.assigned, after.assigned)
	if _, ok := compared[key]; !ok {
		compared[key] = policy.Compare(current, before.roles, proposed.Policy, after.roles)
	}
	return compared[key], nil
}
