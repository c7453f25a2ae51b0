package pdp

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/pdp/policy"
)

// A setback is an AC that gives less than it claims.
type setback struct {
	lost []policy.Role
	text string
}

type setbacks struct {
	list   []setback      // the oldest first
	undone policy.RoleSet // what the subject would hold without them
}

// setbacks keeps the latest of those that lose the same roles.
func (p *Policy) setbacks(assigned []policy.Role, findings []Finding) setbacks {
	var list []setback
	for _, finding := range findings {
		if lost := finding.lost(); len(lost) > 0 {
			list = slices.DeleteFunc(list, func(s setback) bool { return slices.Equal(s.lost, lost) })
			list = append(list, setback{lost, finding.String()})
		}
	}
	return setbacks{list, p.undo(assigned, list)}
}

func (p *Policy) undo(assigned []policy.Role, list []setback) policy.RoleSet {
	roles := slices.Clone(assigned)
	for _, s := range list {
		roles = append(roles, s.lost...)
	}
	return p.Hold(roles...)
}

// A refusal is a request that was not permitted.
type refusal struct {
	policy  *Policy
	request *policy.Request
	effect  policy.Effect
}

// cause returns the end of the refusal's reason: what stood in the way, if that
// was the evidence or some ACs that fell short. It changes no effect.
func (r refusal) cause(h *holding, narrowed bool) string {
	if narrowed && r.easedBy(h.roles) {
		return "; the evidence leaves out a role that the subject holds now: ask for their attributes again"
	}
	blamed := h.setbacks.list
	if len(blamed) == 0 || !r.easedBy(h.setbacks.undone) {
		return ""
	}
	for i := 0; i < len(blamed) && len(blamed) > 1; {
		if others := slices.Concat(blamed[:i], blamed[i+1:]); r.easedBy(r.policy.undo(h.assigned, others)) {
			blamed = others
		} else {
			i++
		}
	}
	var text strings.Builder
	for _, s := range blamed {
		text.WriteString("; ")
		text.WriteString(s.text)
	}
	return text.String()
}

// easedBy reports whether the holder of roles would have come nearer to a Permit.
func (r refusal) easedBy(roles policy.RoleSet) bool {
	request := *r.request
	request.Roles, request.Explain = roles, false
	effect := r.policy.Decide(request).Effect
	return effect != policy.Deny && effect != r.effect
}
