package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/data/text/prose"
)

// A Credential is what an attribute certificate says, once the caller has
// checked its signature and that it is not revoked.
type Credential struct {
	// Holder is a DN, or a URL.
	Holder string
	Roles  []Role
	// NotBefore and NotAfter both belong to the period.
	NotBefore, NotAfter time.Time
	// Delegable lets the holder issue credentials for these roles.
	Delegable bool
	// PathLength is how many more issuers may follow the holder: 0 lets it
	// issue to end users only, and -1 sets no limit.
	PathLength int
	// NoAssertion lets the holder pass the roles on, but not use them.
	NoAssertion bool
}

// A Validation is the result of checking a chain of credentials against a policy.
type Validation struct {
	// Roles are what the last holder may use, as assigned, without juniors. A
	// claim that is too senior is lowered to the juniors that are allowed.
	Roles []Role `json:"roles"`
	// Reason says why any claimed role was dropped or lowered. It is empty if
	// none was.
	Reason string `json:"reason,omitempty"`
	// Lines are the line numbers of the role assignments that gave the roles or, if
	// there are no roles, of those that came nearest.
	Lines []int `json:"lines,omitempty"`
	// Source is the first assignment that gave roles, as FILE:LINE of the file that the
	// policy was generated from, if any.
	Source string `json:"source,omitempty"`
	// Until is for caches: the result holds from the time asked about until
	// at least just before then. It is never zero, but may be in the year 9999.
	Until time.Time `json:"until"`
}

var forever = time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC)

// Validate says which roles the holder of the last credential may use at the
// time now. The source of authority soa issued chain[0], and each holder
// issued the next credential.
func (p *Policy) Validate(soa string, chain []Credential, now time.Time) Validation {
	c, err := p.checkChain(soa, chain, 0)
	if err != nil {
		return Validation{Reason: err.Error(), Until: forever}
	}
	if chain[len(chain)-1].NoAssertion {
		return Validation{Reason: "the credential is marked noAssertion: its holder may pass the roles on, but not use them", Until: forever}
	}
	return c.validate(now)
}

// CheckAssignment is for an issuer, before it signs the last credential of
// chain. It returns nil if the policy would honour all of its roles at some
// time in its period and, if it is delegable, lets them be passed on. Time
// before now counts only for a period that is already over.
func (p *Policy) CheckAssignment(soa string, chain []Credential, now time.Time) error {
	onward := 0
	if len(chain) > 0 && chain[len(chain)-1].Delegable {
		onward = 1
	}
	c, err := p.checkChain(soa, chain, onward)
	if err != nil {
		return err
	}
	last := chain[len(chain)-1]
	if now.Before(last.NotBefore) || now.After(last.NotAfter) {
		now = last.NotBefore
	}
	v := c.validate(now)
	// Roles can be gained only at the moment when an assignment's period starts.
	startsInTime := func(m assignmentMatch) bool { return m.notBefore.After(now) && c.validate(m.notBefore).Reason == "" }
	if v.Reason == "" || slices.ContainsFunc(c.matches, startsInTime) {
		return nil
	}
	return assignmentError{v.Reason, c.fieldAtFault(v.Roles)}
}

// An assignmentError is a refusal by the role assignments.
type assignmentError struct{ reason, field string }

func (e assignmentError) Error() string { return e.reason }

// Field names the term of the last credential that would have to change, or is "".
func (e assignmentError) Field() string { return e.field }

// fieldAtFault names the term that keeps the first claimed role from being among
// those that are honoured.
func (c *chainCheck) fieldAtFault(honoured []Role) string {
	last := c.chain[len(c.chain)-1]
	for _, claimed := range last.Roles {
		r := c.policy.role(claimed)
		if slices.ContainsFunc(honoured, func(h Role) bool { return c.policy.role(h) == r }) {
			continue
		}
		// Each test leaves the assignments that come nearer to allowing the role.
		matches := slices.Clone(c.matches)
		for _, test := range []struct {
			field string
			fails func(assignmentMatch) bool
		}{
			{"roles", func(m assignmentMatch) bool { return !slices.Contains(m.assignable, r) }},
			{"holder", func(m assignmentMatch) bool { return m.outsideDomain }},
			{"", func(m assignmentMatch) bool { return m.depth != unlimited && len(c.chain)-1 > m.depth }},
			{"delegable", func(m assignmentMatch) bool { return m.depth != unlimited && c.hops > m.depth }},
		} {
			if matches = slices.DeleteFunc(matches, test.fails); len(matches) == 0 {
				return test.field
			}
		}
		return "notAfter"
	}
	return "roles"
}

// validate returns the union of the roles that the assignments allow at the time now.
func (c *chainCheck) validate(now time.Time) Validation {
	v := Validation{Until: forever}
	honoured := make(map[*role]bool)
	for _, m := range c.matches {
		if m.rejection != "" || now.After(m.notAfter) {
			continue
		}
		change := m.notBefore
		if !now.Before(m.notBefore) {
			change = m.notAfter
			if m.maximum != nil {
				change = earlier(change, m.maximum.After(now.In(c.policy.zone)))
			}
			v.Lines, v.Source = append(v.Lines, m.Line), cmp.Or(v.Source, m.Source)
			for _, r := range m.assignable {
				honoured[r] = true
			}
		}
		v.Until = earlier(v.Until, change)
	}

	var kept []*role
	var reasons []string
	var nearest []int
	for _, claimed := range c.chain[len(c.chain)-1].Roles {
		if r := c.policy.role(claimed); honoured[r] {
			kept = appendNew(kept, r)
		} else {
			reason, lines := c.whyNot(claimed, now)
			reasons, nearest = appendNew(reasons, reason), appendNew(nearest, lines...)
		}
	}
	lowered := seniors(c.policy.closure(kept).lacks(inOrder(honoured)))
	if len(lowered) > 0 {
		reasons = append(reasons, "lowered to "+prose.List(collect(lowered, (*role).name), "and"))
	}
	v.Roles, v.Reason = collect(append(kept, lowered...), (*role).name), strings.Join(reasons, "; ")
	if len(v.Roles) == 0 {
		v.Lines = nearest
	}
	return v
}

// whyNot says why a role is not honoured at the time now, and by which lines.
func (c *chainCheck) whyNot(claimed Role, now time.Time) (reason string, lines []int) {
	r := c.policy.role(claimed)
	if r == nil {
		return fmt.Sprintf("the policy has no role %s", claimed), nil
	}
	for i, held := range c.held {
		if !held.has(r) {
			return fmt.Sprintf("%s does not hold %s, and so cannot pass it on", printable(c.holders[i]), claimed), nil
		}
	}
	// An assignment whose domain has the holders is nearer than any other.
	matches := slices.DeleteFunc(slices.Clone(c.matches), func(m assignmentMatch) bool { return !slices.Contains(m.assignable, r) })
	if slices.ContainsFunc(matches, func(m assignmentMatch) bool { return !m.outsideDomain }) {
		matches = slices.DeleteFunc(matches, func(m assignmentMatch) bool { return m.outsideDomain })
	}
	if len(matches) == 0 {
		return fmt.Sprintf("the policy does not let %s assign %s", printable(c.soa.name), claimed), nil
	}
	const enough = 3
	var reasons []string
	for _, m := range matches[:min(len(matches), enough)] {
		reasons, lines = appendNew(reasons, m.whyNot(now)), append(lines, m.Line)
	}
	return strings.Join(reasons, "; "), lines
}

// seniors returns those of roles that are not directly below another of them.
func seniors(roles []*role) []*role {
	below := make(map[*role]bool)
	for _, r := range roles {
		for _, j := range r.juniors {
			below[j.role] = true
		}
	}
	return slices.DeleteFunc(roles, func(r *role) bool { return below[r] })
}

func appendNew[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
