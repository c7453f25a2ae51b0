package pdp

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/pdp/policy"
)

// A rejection is an AC of which some or all roles do not count.
type rejection struct {
	lost []policy.Role
	text string
}

// rejections holds one subject's rejected ACs. It serves only to explain a denial.
type rejections struct {
	list         []rejection    // the oldest first
	ifAllCounted policy.RoleSet // the roles that the subject would hold if all counted
}

// rejections collects the rejected ACs among findings. If several lose the same
// roles, it keeps only the latest.
func (p *Policy) rejections(assigned []policy.Role, findings []Finding) rejections {
	var list []rejection
	for _, finding := range findings {
		if lost := finding.lost(); len(lost) > 0 {
			list = slices.DeleteFunc(list, func(r rejection) bool { return slices.Equal(r.lost, lost) })
			list = append(list, rejection{lost, finding.String()})
		}
	}
	return rejections{list, p.holdWithRejected(assigned, list)}
}

// holdWithRejected returns the assigned roles together with those that the listed ACs lost.
func (p *Policy) holdWithRejected(assigned []policy.Role, list []rejection) policy.RoleSet {
	roles := slices.Clone(assigned)
	for _, r := range list {
		roles = append(roles, r.lost...)
	}
	return p.Hold(roles...)
}

// A denial is a request that was not permitted.
type denial struct {
	policy  *Policy
	request *policy.Request
	effect  policy.Effect
}

// cause returns a clause to append to the reason, if the request failed because
// the evidence left out a role or because ACs were rejected. It names only the ACs
// that would have made a difference.
func (d denial) cause(held *subjectRoles, narrowed bool) string {
	if narrowed && d.helpedBy(held.roles) {
		return "; the evidence leaves out a role that the subject holds now: ask for their attributes again"
	}
	relevant := held.rejections.list
	if len(relevant) == 0 || !d.helpedBy(held.rejections.ifAllCounted) {
		return ""
	}
	for i := 0; i < len(relevant) && len(relevant) > 1; {
		if others := slices.Concat(relevant[:i], relevant[i+1:]); d.helpedBy(d.policy.holdWithRejected(held.assigned, others)) {
			relevant = others
		} else {
			i++
		}
	}
	var text strings.Builder
	for _, r := range relevant {
		text.WriteString("; ")
		text.WriteString(r.text)
	}
	return text.String()
}

// helpedBy reports whether a holder of roles would have got a better effect.
func (d denial) helpedBy(roles policy.RoleSet) bool {
	request := *d.request
	request.Roles, request.Explain = roles, false
	effect := d.policy.Decide(request).Effect
	return effect != policy.Deny && effect != d.effect
}
