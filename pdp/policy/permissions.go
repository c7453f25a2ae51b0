package policy

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/names"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// A Permission is one action that one rule grants in one domain.
type Permission struct {
	Action string `json:"action"`
	Domain Domain `json:"domain"`
	// Within is set if the action exists in only a part of Domain: the target
	// must then lie in both.
	Within *Domain `json:"within,omitempty"`
	// Roles are those that the rule asks for, all together.
	Roles []Role `json:"roles"`
	// Condition is empty unless the permission depends on one.
	Condition   string       `json:"condition,omitempty"`
	Obligations []Obligation `json:"obligations,omitempty"`
	// Line is the line on which the rule begins.
	Line int `json:"line"`
	// Source is that line as FILE:LINE of the file that the policy was generated from, if any.
	Source string `json:"source,omitempty"`
}

func (p Permission) cite() string { return source.Cite(p.Line, p.Source) }

// String says what may be done where, and on what condition.
func (p Permission) String() string {
	text := prose.Text(p.Action) + " on " + p.Domain.String()
	if p.Within != nil {
		text += ", within " + p.Within.String()
	}
	if p.Condition != "" {
		text += " if " + p.Condition
	}
	if len(p.Obligations) > 0 {
		text += ", obliged to " + allOf(collect(p.Obligations, func(o Obligation) string { return o.ID }))
	}
	return text
}

// Permissions returns all that the holder of roles may do, what is public
// included, in the policy's order.
func (p *Policy) Permissions(roles RoleSet) []Permission {
	return collect(rightsOf(p, roles), right.describe)
}

// A Requirement is one way to be granted a request.
type Requirement struct {
	// Roles must all be held, directly or through seniors. None means everybody.
	Roles []Role `json:"roles"`
	// Condition is empty unless the grant depends on one.
	Condition string `json:"condition,omitempty"`
	// ObjectClasses are those that the target must have.
	ObjectClasses []string `json:"objectClasses,omitempty"`
	// Line is the line on which the rule begins.
	Line int `json:"line"`
	// Source is that line as FILE:LINE of the file that the policy was generated from, if any.
	Source string `json:"source,omitempty"`
}

// MetBy reports whether roles has all the roles that are required.
func (r Requirement) MetBy(roles RoleSet) bool {
	return !slices.ContainsFunc(r.Roles, func(needed Role) bool {
		return !slices.ContainsFunc(roles.held, func(h heldRole) bool { return h.Role == needed })
	})
}

// Conditional reports whether the grant depends on more than roles.
func (r Requirement) Conditional() bool { return r.Condition != "" || len(r.ObjectClasses) > 0 }

// String says who is granted the request, and on what condition.
func (r Requirement) String() string {
	if !r.Conditional() {
		return Holders(r.Roles)
	}
	return Holders(r.Roles) + " if " + describeConditions(r.ObjectClasses, r.Condition)
}

// describeConditions says what a grant depends on besides roles.
func describeConditions(classes []string, condition string) string {
	if len(classes) == 0 {
		return condition
	}
	text := "the target is of the class " + allOf(classes)
	if condition != "" {
		text += " and (" + condition + ")"
	}
	return text
}

// Requirements returns the ways to be granted an action on a target, any one
// of which is enough, in the policy's order.
func (p *Policy) Requirements(target Target, actionName string) []Requirement {
	requirements := []Requirement{}
	a, domains := p.actions.get(actionName), p.domainsOf(target, nil)
	if outOfScope(target, a, domains) != "" {
		return requirements
	}
	for _, r := range p.rules {
		var ways [][]string // the sets of classes that will do
		for _, g := range r.grants {
			if !g.allows(a) || !slices.Contains(domains, g.domain) {
				continue
			}
			for where := range regionsOf(g.domain, a) {
				classes := where.classes()
				if where.contains(target.name) && !slices.ContainsFunc(ways, func(way []string) bool { return subset(way, classes) }) {
					ways = append(ways, classes)
				}
			}
		}
		for _, classes := range ways {
			requirements = append(requirements, Requirement{collect(r.roles, (*role).name), r.condition.String(), classes, r.Line, r.Source})
		}
	}
	return requirements
}

// A right is a [Permission] in the policy's own terms.
type right struct {
	*rule
	action *action
	where  region
}

func (r right) describe() Permission {
	permission := Permission{
		Action: r.action.name, Domain: r.where[0].describe(), Roles: collect(r.roles, (*role).name),
		Condition: r.condition.String(), Obligations: slices.Clone(r.obligations), Line: r.Line, Source: r.Source,
	}
	if len(r.where) > 1 {
		permission.Within = new(r.where[1].describe())
	}
	return permission
}

func rightsOf(p *Policy, roles RoleSet) (rights []right) {
	if p == nil {
		return nil
	}
	rules := slices.Clone(p.rulesByRole.public)
	for _, h := range roles.held {
		rules = append(rules, p.rulesByRole.rulesOf(h.role)...)
	}
	slices.SortFunc(rules, func(a, b *rule) int { return a.order - b.order })
	for _, r := range rules {
		if roles.hasAll(r.roles) {
			rights = slices.AppendSeq(rights, p.rights(r))
		}
	}
	return rights
}

func (p *Policy) rights(r *rule) iter.Seq[right] {
	return func(yield func(right) bool) {
		for _, g := range r.grants {
			for _, a := range p.actionsOf(g) {
				for where := range regionsOf(g.domain, a) {
					if !yield(right{r, a, where}) {
						return
					}
				}
			}
		}
	}
}

func (p *Policy) actionsOf(g grant) []*action {
	if len(g.actions) == 0 {
		return p.actions.values
	}
	return g.actions
}

// A region is the targets that lie in all of some domains.
type region []*domain

// regionsOf yields the parts of d in which the action a exists. None is empty.
func regionsOf(d *domain, a *action) iter.Seq[region] {
	regions := []region{{d}}
	if len(a.limits) > 0 && !a.limitedTo(d) {
		regions = collect(a.limits, func(limit *domain) region { return region{d, limit} })
	}
	return slices.Values(slices.DeleteFunc(regions, region.empty))
}

func (r region) contains(name *names.Name) bool {
	return !slices.ContainsFunc(r, func(d *domain) bool { return !d.names.Contains(name) })
}

// probes yields a name from each part into which others cut the region.
func (r region) probes(others ...region) iter.Seq[*names.Name] {
	cutters := collect(slices.Concat(r[1:], slices.Concat(others...)), func(d *domain) names.Domain { return d.names })
	return func(yield func(*names.Name) bool) {
		for probe := range r[0].names.Probes(cutters...) {
			if r[1:].contains(probe) && !yield(probe) {
				return
			}
		}
	}
}

func (r region) empty() bool {
	for range r.probes() {
		return false
	}
	return true
}

// classes returns the object classes that the region asks for.
func (r region) classes() (classes []string) {
	for _, d := range r {
		classes = append(classes, missingClasses(d.classes, classes)...)
	}
	return classes
}

// key is the same for regions that differ only in IDs, order and spelling.
func (r region) key() string {
	classes := collect(r.classes(), strings.ToLower)
	slices.Sort(classes)
	return fmt.Sprintf("%s %q", collect(r, func(d *domain) string { return d.names.Key() }), classes)
}

func subset(classes, of []string) bool { return missingClasses(classes, of) == nil }
