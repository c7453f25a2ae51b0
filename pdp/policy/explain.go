package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/names"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// An Explanation says how a decision came about. It is the record of the
// evaluation that decided: no condition is evaluated again.
type Explanation struct {
	// Roles are all that the subject holds.
	Roles []HeldRole `json:"roles"`
	// Domains are the target domains that hold the target, or that would but
	// for an exclusion or a bound on levels.
	Domains []DomainMatch `json:"domains"`
	// UnknownAction is set, with a hint, if the policy does not declare the action.
	UnknownAction string `json:"unknownAction,omitempty"`
	// Granted is the rule that gave a Permit.
	Granted *RuleMatch `json:"granted,omitempty"`
	// Nearest are, without a Permit, up to five rules that came nearest.
	Nearest []RuleMatch `json:"nearest,omitempty"`
}

// A HeldRole is a role that was assigned, or that follows from a senior one.
type HeldRole struct {
	Role Role `json:"role"`
	// Senior is the role directly above, by the SubRole on Line.
	Senior *Role `json:"senior,omitempty"`
	Line   int   `json:"line,omitempty"`
	// Source is that line as FILE:LINE of the file that the policy was generated from, if any.
	Source string `json:"source,omitempty"`
}

// A DomainMatch says whether the target's name is in a target domain.
type DomainMatch struct {
	ID     string `json:"id"`
	Inside bool   `json:"inside"`
	// Line is the line of the domain, or else of the element that keeps the target out of it.
	Line int `json:"line"`
	// Source is that line as FILE:LINE of the file that the policy was generated from, if any.
	Source string `json:"source,omitempty"`
}

// A RuleMatch says how far a request meets an access rule.
type RuleMatch struct {
	ID   string `json:"id,omitempty"`
	Line int    `json:"line"`
	// Source is that line as FILE:LINE of the file that the policy was generated from, if any.
	Source string `json:"source,omitempty"`
	// Roles and Condition are what the rule asks for.
	Roles     []Role `json:"roles"`
	Condition string `json:"condition,omitempty"`

	// The other fields say what the request lacked.
	MissingRoles   []Role   `json:"missingRoles,omitempty"`
	MissingClasses []string `json:"missingClasses,omitempty"`
	// OtherActions are what the rule grants on the target instead.
	OtherActions []string `json:"otherActions,omitempty"`
	// OtherTargets are where the rule grants the action instead.
	OtherTargets []Domain `json:"otherTargets,omitempty"`
	// Failed is the part of the condition, on FailedLine, that was false or had
	// an error, and Values says what its variables were.
	Failed     string   `json:"failed,omitempty"`
	FailedLine int      `json:"failedLine,omitempty"`
	Values     []string `json:"values,omitempty"`
	Error      string   `json:"error,omitempty"`
}

const maxNearest = 5

func (p *Policy) explain(e *evaluation, domains []*domain) *Explanation {
	x := &Explanation{Roles: collect(e.Roles.held, heldRole.describe), Domains: p.matchDomains(e.Target)}
	switch {
	case e.action == nil:
		x.UnknownAction = fmt.Sprintf("no action %.100q%s", e.Action, prose.Hint(e.Action, slices.Values(p.actions.keys)))
	case e.granted != nil:
		x.Granted = new(e.granted.match())
	default:
		x.Nearest = p.nearest(e, domains)
	}
	return x
}

func (h heldRole) describe() HeldRole {
	if h.senior == nil {
		return HeldRole{Role: h.Role}
	}
	return HeldRole{h.Role, new(h.senior.Role), h.at.Line, h.at.Source}
}

func (p *Policy) matchDomains(t Target) []DomainMatch {
	matches := []DomainMatch{}
	if t.name == nil {
		return matches
	}
	for _, d := range p.domains.values {
		above := slices.IndexFunc(d.names, func(in *names.Include) bool { return in.Above(t.name) })
		if d.names.Contains(t.name) {
			matches = append(matches, DomainMatch{d.id, true, d.Line, d.Source})
		} else if above >= 0 {
			obstacle := cmp.Or(d.names[above].Excluding(t.name), &d.names[above].Subtree)
			matches = append(matches, DomainMatch{d.id, false, obstacle.Line, ""})
		}
	}
	return matches
}

func (r *rule) match() RuleMatch {
	return RuleMatch{ID: r.id, Line: r.Line, Source: r.Source, Roles: collect(r.roles, (*role).name), Condition: r.condition.String()}
}

// nearest returns the rules that were tried, then those for this target and
// action that need more roles, then the subject's rules for another action on
// this target, then those for this action elsewhere.
func (p *Policy) nearest(e *evaluation, domains []*domain) []RuleMatch {
	var tried, forOthers, otherAction, elsewhere []*rule
	here := func(g grant) bool { return slices.Contains(domains, g.domain) }
	asked := func(g grant) bool { return g.allows(e.action) }
	for _, r := range p.rules {
		_, wasTried := e.results[r]
		switch held := e.Roles.hasAll(r.roles); {
		case wasTried:
			tried = append(tried, r)
		case slices.ContainsFunc(r.grants, func(g grant) bool { return here(g) && asked(g) }):
			if !held { // or else the action's own limits were in the way
				forOthers = append(forOthers, r)
			}
		case held && slices.ContainsFunc(r.grants, here):
			otherAction = append(otherAction, r)
		case held && slices.ContainsFunc(r.grants, asked):
			elsewhere = append(elsewhere, r)
		}
	}
	slices.SortStableFunc(forOthers, func(a, b *rule) int { return len(e.Roles.lacks(a.roles)) - len(e.Roles.lacks(b.roles)) })

	var matches []RuleMatch
	add := func(rules []*rule, fill func(*rule, *RuleMatch)) {
		for _, r := range rules[:min(len(rules), maxNearest-len(matches))] {
			m := r.match()
			fill(r, &m)
			matches = append(matches, m)
		}
	}
	add(tried, e.fillFromResult)
	add(forOthers, func(r *rule, m *RuleMatch) { m.MissingRoles = collect(e.Roles.lacks(r.roles), (*role).name) })
	add(otherAction, func(r *rule, m *RuleMatch) {
		for _, g := range r.grants {
			if here(g) {
				m.OtherActions = appendNew(m.OtherActions, collect(g.actions, func(a *action) string { return a.name })...)
			}
		}
	})
	add(elsewhere, func(r *rule, m *RuleMatch) {
		for _, g := range r.grants {
			if asked(g) {
				m.OtherTargets = append(m.OtherTargets, g.domain.describe())
			}
		}
	})
	return matches
}

func (e *evaluation) fillFromResult(r *rule, m *RuleMatch) {
	result := e.results[r]
	m.MissingClasses = result.missingClasses
	if result.failedPart != nil {
		m.Failed, m.FailedLine, m.Values = result.failedPart.String(), result.failedPart.Line, result.failedPart.Values(&e.facts)
	}
	if result.err != nil {
		m.Error = result.err.Error()
	}
}

// String returns the explanation for people, a line for each fact.
func (x *Explanation) String() string { return strings.Join(x.Lines(), "\n") }

// Lines returns the lines of [Explanation.String].
func (x *Explanation) Lines() []string {
	lines := collect(x.Roles, HeldRole.String)
	if len(lines) == 0 {
		lines = append(lines, "the subject holds no role")
	}
	lines = append(lines, collect(x.Domains, DomainMatch.String)...)
	if x.UnknownAction != "" {
		lines = append(lines, x.UnknownAction)
	}
	if x.Granted != nil {
		lines = append(lines, x.Granted.String())
	}
	return append(lines, collect(x.Nearest, RuleMatch.String)...)
}

// String says how the role came to be held.
func (h HeldRole) String() string {
	if h.Senior == nil {
		return fmt.Sprintf("the subject holds %s", h.Role)
	}
	return fmt.Sprintf("the subject holds %s as a junior of %s (%s)", h.Role, h.Senior, source.Cite(h.Line, h.Source))
}

// String says whether the target is in the domain.
func (m DomainMatch) String() string {
	if m.Inside {
		return fmt.Sprintf("the target is in the domain %q (%s)", m.ID, source.Cite(m.Line, m.Source))
	}
	return fmt.Sprintf("line %d keeps the target out of the domain %q", m.Line, m.ID)
}

// String says why the rule granted, or what it lacked.
func (m RuleMatch) String() string {
	name := ruleName(m.ID, source.Cite(m.Line, m.Source))
	switch {
	case len(m.MissingRoles) > 0:
		return name + " needs " + prose.List(m.MissingRoles, "and")
	case len(m.MissingClasses) > 0:
		return name + " needs a target of the class " + allOf(m.MissingClasses)
	case len(m.OtherActions) > 0:
		return name + " grants only " + allOf(m.OtherActions) + " on this target"
	case len(m.OtherTargets) > 0:
		return name + " grants this action only on " + strings.Join(collect(m.OtherTargets, Domain.String), "; ")
	case m.Error != "" && m.Failed != "":
		return fmt.Sprintf("%s cannot evaluate %s (line %d): %s", name, m.Failed, m.FailedLine, m.Error)
	case m.Error != "":
		return name + " cannot be evaluated: " + m.Error
	case len(m.Values) > 0:
		return fmt.Sprintf("%s needs %s (line %d), but %s", name, m.Failed, m.FailedLine, prose.List(m.Values, "and"))
	case m.Failed != "":
		return fmt.Sprintf("%s needs %s (line %d), which is never so", name, m.Failed, m.FailedLine)
	case m.Condition != "":
		return name + " grants this to " + Holders(m.Roles) + ", since " + m.Condition
	}
	return name + " grants this to " + Holders(m.Roles)
}

func allOf(names []string) string { return prose.List(collect(names, prose.Text), "and") }
