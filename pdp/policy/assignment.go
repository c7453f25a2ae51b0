package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/calendar"
	"github.com/pmibox/pmibox/pdp/internal/names"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// An Assignment describes a RoleAssignment: the right of a source of
// authority to give roles, and their juniors, to the subjects in a domain.
type Assignment struct {
	Line int `json:"line"`
	// Source is that line as FILE:LINE of the file that the policy was generated from, if any.
	Source   string `json:"source,omitempty"`
	SOA      string `json:"soa"`
	Roles    []Role `json:"roles"`
	Subjects Domain `json:"subjects"`
	// Depth is how many times a role may be passed on, or -1 for no limit.
	Depth int `json:"depth"`
	// Validity is the limits on a credential's period, in words.
	Validity string `json:"validity,omitempty"`
}

// String returns the assignment as a sentence, without its line.
func (a Assignment) String() string {
	text := fmt.Sprintf("%s may assign %s to %s", prose.Text(a.SOA), prose.List(a.Roles, "and"), a.Subjects)
	switch {
	case a.Depth < 0:
		text += ", with unlimited delegation"
	case a.Depth > 0:
		text += fmt.Sprintf(", with delegation to depth %d", a.Depth)
	}
	if a.Validity != "" {
		text += ", " + a.Validity
	}
	return text
}

// Assignments returns the role assignments, in the policy's order.
func (p *Policy) Assignments() []Assignment {
	return collect(p.assignments, func(a *assignment) Assignment { return a.describe(p.listed(a)) })
}

// An authority is a source of authority.
type authority struct {
	source.Position
	name        names.Name
	assignments []*assignment
}

const unlimited = -1

type assignment struct {
	source.Position
	soa      *authority
	subjects *domain
	// The assignment covers every role, or else all roles of the types and the listed roles.
	everyRole bool
	types     []string
	roles     []*role
	depth     int
	validity
}

type validity struct {
	start, end            time.Time // zero if open
	age, maximum, minimum *calendar.Span
}

func (a *assignment) describe(roles []*role) Assignment {
	return Assignment{
		Line: a.Line, Source: a.Source, SOA: a.soa.name.String(), Roles: collect(roles, (*role).name),
		Subjects: a.subjects.describe(), Depth: a.depth, Validity: a.describeLimits(),
	}
}

// listed returns the roles that a lists, with its wildcards filled in.
func (p *Policy) listed(a *assignment) []*role {
	if a.everyRole {
		return p.roles
	}
	roles := slices.Clone(a.roles)
	for _, t := range a.types {
		roles = append(roles, p.roleTypes.get(t).roles.values...)
	}
	return roles
}

// allowed returns the roles among the given ones that a may assign.
func (p *Policy) allowed(a *assignment, roles []*role) []*role {
	listed := p.closure(a.roles)
	return slices.DeleteFunc(slices.Clone(roles), func(r *role) bool {
		return !a.everyRole && !slices.Contains(a.types, r.Type) && !listed.has(r)
	})
}

func (v validity) describeLimits() string {
	var limits []string
	if !v.start.IsZero() {
		limits = append(limits, "from "+formatTime(v.start))
	}
	if !v.end.IsZero() {
		limits = append(limits, "until "+formatTime(v.end))
	}
	if v.age != nil {
		limits = append(limits, fmt.Sprintf("at most %s old", v.age))
	}
	if v.maximum != nil {
		limits = append(limits, fmt.Sprintf("counted at most %s ahead", v.maximum))
	}
	if v.minimum != nil {
		limits = append(limits, fmt.Sprintf("with at least %s left", v.minimum))
	}
	return strings.Join(limits, ", ")
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (l *loader) loadAuthorities(soaPolicy *source.Element) {
	for e := range soaPolicy.All("SOASpec") {
		name, err := names.Parse(e.Get("LDAPDN"))
		soa := l.authorities.get(name.Key()) // one DN may have several IDs
		if soa == nil {
			soa = &authority{Position: e.Position, name: name}
			l.authorities.declare(l, e, "SOA", name.Key(), soa)
		}
		if err != nil {
			l.Errorf(e.Position, "%v", err)
		}
		l.soaIDs.declare(l, e, "SOA", e.Get("ID"), soa)
	}
}

func (l *loader) loadAssignments(assignmentPolicy *source.Element) {
	for e := range assignmentPolicy.All("RoleAssignment") {
		subjects, soa := e.First("SubjectDomain"), e.First("SOA")
		a := &assignment{
			Position: e.Position,
			subjects: l.subjectIDs.resolve(l, subjects, "subject domain", subjects.Get("ID")),
			soa:      l.soaIDs.resolve(l, soa, "SOA", soa.Get("ID")),
			depth:    l.depth(e.First("Delegate")),
			validity: l.validity(e.First("Validity")),
		}
		list := e.First("RoleList")
		if list == nil {
			list = e // the oldest dialect has one bare Role
		}
		l.loadAssignable(a, slices.Collect(list.All("Role")))
		if a.soa != nil {
			a.soa.assignments = append(a.soa.assignments, a)
		}
		l.assignments = append(l.assignments, a)
	}
}

func (l *loader) loadAssignable(a *assignment, roles []*source.Element) {
	a.everyRole = len(roles) == 0
	for _, e := range roles {
		typ, typed := e.Lookup("Type")
		switch _, valued := e.Lookup("Value"); {
		case valued:
			a.roles = append(a.roles, l.roleOf(e))
		case typed:
			l.roleTypes.resolve(l, e, "role type", typ)
			a.types = append(a.types, typ)
		default:
			a.everyRole = true
		}
	}
}

func (l *loader) depth(delegate *source.Element) int {
	if delegate == nil {
		return 0
	}
	depth := l.count(delegate, "Depth", unlimited)
	if depth == unlimited {
		l.Warnf(delegate.Position, `<Delegate> without Depth allows unlimited delegation; write Depth="0" to allow none`)
	}
	return depth
}

func (l *loader) validity(e *source.Element) validity {
	absolute := e.First("Absolute")
	v := validity{
		start: l.time(absolute, "Start"), end: l.time(absolute, "End"),
		age: l.span(e.First("Age")), maximum: l.span(e.First("Maximum")), minimum: l.span(e.First("Minimum")),
	}
	if !v.end.IsZero() && v.start.After(v.end) {
		l.Errorf(absolute.Position, "Start is after End")
	}
	return v
}

func (l *loader) time(e *source.Element, name string) time.Time {
	text, ok := e.Lookup(name)
	if !ok {
		return time.Time{}
	}
	t, err := calendar.ParseTime(text, l.zone)
	if err != nil {
		l.Errorf(e.Position, "%s: %v", name, err)
	}
	return t
}

func (l *loader) span(e *source.Element) *calendar.Span {
	if e == nil {
		return nil
	}
	span, err := calendar.ParseSpan(e.Get("Time"))
	if err != nil {
		l.Errorf(e.Position, "%v", err)
	}
	return &span
}
