package policy

import (
	"slices"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// Warnings returns what is allowed in the policy but probably not meant, such
// as a rule that can never grant, a role that nobody may assign, or unlimited
// delegation. It works them out at each call.
func (p *Policy) Warnings() Problems {
	report := &source.Report{Warnings: slices.Clone(p.warnings)}
	for _, soa := range p.authorities.values {
		if len(soa.assignments) == 0 {
			report.Warnf(soa.Position, "no role assignment names this SOA, so its credentials count for nothing")
		}
	}
	assignable := p.assignable(report)
	for _, r := range assignable.lacks(p.roles) {
		report.Warnf(r.Position, "nobody may assign the role %.200q of the type %.200q; list it in a <RoleAssignment>", r.Value, r.Type)
	}
	for _, r := range p.rules {
		if why := p.neverGrants(r, assignable); why != "" {
			report.Warnf(r.Position, "this rule can never grant: %s", why)
		}
		p.checkArguments(r, report)
	}
	return problems(report.Warnings)
}

// assignable returns the roles that somebody may give to somebody.
func (p *Policy) assignable(report *source.Report) RoleSet {
	all := new(assignment)
	empty := make(map[*domain]bool)
	for _, a := range p.assignments {
		if _, known := empty[a.subjects]; !known {
			empty[a.subjects] = region{a.subjects}.empty()
		}
		if empty[a.subjects] {
			report.Warnf(a.Position, "this role assignment can never apply: the subject domain %.200q excludes all that it includes", a.subjects.id)
			continue
		}
		all.everyRole = all.everyRole || a.everyRole
		all.types, all.roles = appendNew(all.types, a.types...), append(all.roles, a.roles...)
	}
	return p.closure(p.listed(all))
}

func (p *Policy) neverGrants(r *rule, assignable RoleSet) (why string) {
	if missing := assignable.lacks(r.roles); len(missing) > 0 {
		return "nobody may assign " + prose.List(collect(missing, (*role).name), "or")
	}
	if r.condition != nil && r.condition.Never() {
		return "its condition is always false"
	}
	for range p.rights(r) {
		return ""
	}
	return "its target domains are empty, or its actions are limited to other domains"
}

func (p *Policy) checkArguments(r *rule, report *source.Report) {
	if r.condition == nil {
		return
	}
	var declared []string
	for _, g := range r.grants {
		for _, a := range p.actionsOf(g) {
			declared = append(declared, a.arguments...)
		}
	}
	for name := range r.condition.Arguments() {
		if !slices.Contains(declared, name) {
			report.Warnf(r.Position, "no action of this rule declares the argument %.200q%s", name, prose.Hint(name, slices.Values(declared)))
			declared = append(declared, name)
		}
	}
}
