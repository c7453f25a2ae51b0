package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/condition"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// An Obligation is something that the enforcer of a Permit must also do.
type Obligation struct {
	ID string `json:"id"`
	// Chronicle is when: Before, With or After the action, or empty.
	Chronicle string `json:"chronicle,omitempty"`
	// Content is the XML inside the element, which means nothing to the policy.
	Content string `json:"content,omitempty"`
}

// String returns the obligation on one line.
func (o Obligation) String() string {
	text := prose.Text(o.ID)
	if o.Chronicle != "" {
		text += " (" + strings.ToLower(o.Chronicle) + " the action)"
	}
	if o.Content != "" {
		text += ": " + prose.Text(strings.Join(strings.Fields(o.Content), " "))
	}
	return text
}

type action struct {
	name      string
	arguments []string
	limits    []*domain // the only domains in which it exists, if any
}

func (a *action) limitedTo(d *domain) bool { return slices.Contains(a.limits, d) }

// A rule is a TargetAccess.
type rule struct {
	source.Position
	id          string
	order       int
	roles       []*role // all are needed
	grants      []grant
	condition   *condition.Condition
	obligations []Obligation
	granted     string // the reason for a Permit
}

// A grant is a Target: some actions, or all if there are none, in a domain.
type grant struct {
	domain  *domain
	actions []*action
}

func (g grant) allows(a *action) bool { return len(g.actions) == 0 || slices.Contains(g.actions, a) }

// A ruleIndex holds rules in the policy's order. Each rule is listed under just
// one of its roles, so a decision tries only rules for which the subject holds at
// least that role.
type ruleIndex struct {
	public []*rule
	groups []ruleGroup
	byRole map[*role]int // an index into groups
}

// A ruleGroup holds the rules that are listed under one role.
type ruleGroup struct {
	role  *role
	rules []*rule
}

func (x *ruleIndex) rulesOf(r *role) []*rule {
	if i, ok := x.byRole[r]; ok {
		return x.groups[i].rules
	}
	return nil
}

// addRule indexes r under the action a, or under every action if a is nil.
func (d *domain) addRule(r *rule, a *action) {
	if a == nil {
		d.everyAction.add(r)
		return
	}
	if d.byAction == nil {
		d.byAction = make(map[*action]*ruleIndex)
	}
	if d.byAction[a] == nil {
		d.byAction[a] = new(ruleIndex)
	}
	d.byAction[a].add(r)
}

func (x *ruleIndex) add(r *rule) {
	if len(r.roles) == 0 {
		x.public = append(x.public, r)
		return
	}
	if x.byRole == nil {
		x.byRole = make(map[*role]int)
	}
	rarest := slices.MinFunc(r.roles, func(a, b *role) int { return len(x.rulesOf(a)) - len(x.rulesOf(b)) })
	if i, ok := x.byRole[rarest]; ok {
		x.groups[i].rules = append(x.groups[i].rules, r)
		return
	}
	x.byRole[rarest] = len(x.groups)
	x.groups = append(x.groups, ruleGroup{rarest, []*rule{r}})
}

func (l *loader) loadActions(actionPolicy *source.Element) {
	for e := range actionPolicy.All("Action") {
		a := &action{name: e.Get("Name")}
		a.arguments = strings.Fields(strings.ReplaceAll(e.Get("Args"), ",", " "))
		for argument := range e.All("Argument") {
			a.arguments = append(a.arguments, argument.Get("Name"))
		}
		for limit := range e.All("TargetDomain") {
			a.limits = append(a.limits, l.domains.resolve(l, limit, "target domain", limit.Get("ID")))
		}
		if l.actions.declare(l, e, "action", a.name, a) {
			l.actionIDs.declare(l, e, "action ID", cmp.Or(e.Get("ID"), a.name), a)
		}
	}
}

func (l *loader) loadRules(accessPolicy *source.Element) {
	for e := range accessPolicy.All("TargetAccess") {
		r := &rule{
			Position: e.Position, id: e.Get("ID"), order: len(l.rules),
			condition: condition.Compile(e.First("IF"), l.zone, &l.Report),
		}
		r.granted = "granted by " + ruleName(r.id, r.Cite())
		needed := make(map[*role]bool)
		for listed := range e.First("RoleList").All("Role") {
			if role := l.roleOf(listed); role != nil {
				needed[role] = true
			}
		}
		r.roles = inOrder(needed)
		for target := range e.First("TargetList").All("Target") {
			l.loadGrant(r, target)
		}
		for obligation := range e.First("Obligations").All("Obligation") {
			r.obligations = append(r.obligations, l.obligation(obligation))
		}
		l.rules = append(l.rules, r)
		l.rulesByRole.add(r)
	}
}

func ruleName(id, place string) string {
	if id == "" {
		return "the rule on " + place
	}
	return fmt.Sprintf("the rule %.100q on %s", id, place)
}

func (l *loader) loadGrant(r *rule, target *source.Element) {
	var g grant
	for _, name := range l.splitActions(target.Get("Actions")) {
		g.actions = append(g.actions, l.actions.resolve(l, target, "action", name))
	}
	for e := range target.All("AllowedAction") {
		g.actions = append(g.actions, l.actionIDs.resolve(l, e, "action with the ID", e.Get("ID")))
	}
	if _, listed := target.Lookup("Actions"); listed && len(g.actions) == 0 {
		l.Warnf(target.Position, "an empty Actions grants every action; if that is meant, leave it out")
	}
	if e := target.First("TargetName"); e != nil {
		g.domain = l.singleTarget(e)
	} else {
		e := target.First("TargetDomain")
		g.domain = l.domains.resolve(l, e, "target domain", e.Get("ID"))
	}
	if g.domain == nil {
		return
	}
	r.grants = append(r.grants, g)
	if len(g.actions) == 0 {
		g.domain.addRule(r, nil)
	}
	for _, a := range g.actions {
		g.domain.addRule(r, a)
	}
}

// splitActions reads the Actions attribute. Version 4 has commas between
// names, and two for a comma in a name; version 3 has blanks.
func (l *loader) splitActions(list string) (actions []string) {
	if strings.TrimSpace(list) == "" {
		return nil
	}
	const comma = "\x00" // which XML cannot hold
	for item := range strings.SplitSeq(strings.ReplaceAll(list, ",,", comma), ",") {
		item = strings.TrimSpace(strings.ReplaceAll(item, comma, ","))
		if item == "" || l.actions.get(item) != nil {
			actions = append(actions, item)
		} else {
			actions = append(actions, strings.Fields(item)...)
		}
	}
	return actions
}

var chronicles = []string{"Before", "With", "After"}

func (l *loader) obligation(e *source.Element) Obligation {
	o := Obligation{ID: cmp.Or(e.Get("ObligationID"), e.Get("ObligationId")), Content: e.Content()}
	if o.ID == "" {
		l.Errorf(e.Position, "<Obligation> lacks the attribute ObligationID")
	}
	if on, ok := e.Lookup("FulfillOn"); ok && on != "Permit" {
		l.Errorf(e.Position, "FulfillOn=%.40q is not supported: obligations come only with a Permit", on)
	}
	if when, ok := e.Lookup("Chronicle"); ok {
		if i := slices.IndexFunc(chronicles, func(c string) bool { return strings.EqualFold(c, when) }); i >= 0 {
			o.Chronicle = chronicles[i]
		} else {
			l.Unknown(e.Position, "chronicle", when, slices.Values(chronicles))
		}
	}
	return o
}
