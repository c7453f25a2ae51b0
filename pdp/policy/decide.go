package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/condition"
)

// A Request asks whether the holder of some roles may act on a target.
type Request struct {
	// Roles must come from the policy that is asked.
	Roles  RoleSet
	Target Target
	Action string
	// Arguments and Environment hold what conditions read, by name. Nothing
	// in them sets the clock.
	Arguments, Environment map[string]string
	// Time is the clock. If it is zero, reading it is an evaluation error.
	Time time.Time
	// ObjectClasses returns the target's object classes. It is called at most once,
	// and only if a rule needs them. If it is nil or fails, that rule has an
	// evaluation error.
	ObjectClasses func() ([]string, error)
	// Explain asks for an [Explanation], which takes time in proportion to the
	// size of the policy.
	Explain bool
}

// Opaque stands in a [Request] for a value that no condition can read, such as
// a list. Like a text that is not UTF-8 it is present, but to compare it is an
// evaluation error.
const Opaque = string(utf8.RuneError)

// An Effect is the answer to a request. Only Permit allows it.
type Effect int

const (
	// Deny means that no rule grants the request.
	Deny Effect = iota
	// Permit means that a rule grants it.
	Permit
	// Indeterminate means that no rule grants it, but one could not be evaluated.
	Indeterminate
)

var effectNames = []string{Deny: "Deny", Permit: "Permit", Indeterminate: "Indeterminate"}

// String returns Deny, Permit or Indeterminate.
func (e Effect) String() string {
	if e < 0 || int(e) >= len(effectNames) {
		return fmt.Sprintf("Effect(%d)", int(e))
	}
	return effectNames[e]
}

// MarshalText implements [encoding.TextMarshaler].
func (e Effect) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It ignores case.
func (e *Effect) UnmarshalText(text []byte) error {
	i := slices.IndexFunc(effectNames, func(name string) bool { return strings.EqualFold(name, string(text)) })
	if i < 0 {
		return fmt.Errorf("%.40q is not a decision%s", text, prose.Hint(string(text), slices.Values(effectNames)))
	}
	*e = Effect(i)
	return nil
}

// A Decision is an effect with its grounds.
type Decision struct {
	Effect Effect `json:"effect"`
	// Reason is always set, to one short line.
	Reason string `json:"reason"`
	// Obligations come with a Permit, from the first rule in the policy that grants.
	Obligations []Obligation `json:"obligations,omitempty"`
	// Explanation is set if the request asked for it.
	Explanation *Explanation `json:"explanation,omitempty"`
}

// Decide answers a request. Any one rule can grant it: a rule that fails, or
// that has an evaluation error, vetoes no other.
func (p *Policy) Decide(request Request) Decision {
	e := evaluation{
		Request: request,
		action:  p.actions.get(request.Action),
		facts:   condition.Facts{Arguments: request.Arguments, Environment: request.Environment, Time: request.Time},
	}
	var buf [8]*domain
	domains := p.domainsOf(request.Target, buf[:])
	if request.Explain {
		e.results = make(map[*rule]ruleResult)
	}

	var decision Decision
	if request.Roles.policy != p && len(request.Roles.held) > 0 {
		decision = Decision{Effect: Indeterminate, Reason: "the roles are those of another policy"}
	} else if decision.Reason = outOfScope(request.Target, e.action, domains); decision.Reason == "" {
		decision = e.decide(domains)
	}
	if request.Explain {
		decision.Explanation = p.explain(&e, domains)
	}
	return decision
}

// outOfScope says why no rule at all can apply, if that is so.
func outOfScope(t Target, a *action, domains []*domain) string {
	switch {
	case a == nil:
		return "the policy does not declare this action"
	case len(domains) == 0 && t.name != nil && t.name.Ambiguity() != "":
		return t.name.Ambiguity()
	case len(domains) == 0:
		return "the target lies in no target domain"
	case len(a.limits) > 0 && !slices.ContainsFunc(domains, a.limitedTo):
		return "the action is limited to other target domains"
	}
	return ""
}

// An evaluation is the state of one decision.
type evaluation struct {
	Request
	action *action
	facts  condition.Facts

	classes      []string
	classesError error
	classesAsked bool

	// The first rule in the policy that grants, and the first with an error.
	granted, failed *rule
	failure         error
	results         map[*rule]ruleResult // kept for an explanation only
}

// A ruleResult is the result of evaluating a rule whose roles, target name and
// action all match. The zero value means that the rule grants.
type ruleResult struct {
	missingClasses []string
	failedPart     *condition.Condition
	err            error
}

func (r ruleResult) grants() bool {
	return r.missingClasses == nil && r.failedPart == nil && r.err == nil
}

func (e *evaluation) decide(domains []*domain) Decision {
	for _, d := range domains {
		if index := d.byAction[e.action]; index != nil {
			e.search(index, d, domains)
		}
		e.search(&d.everyAction, d, domains)
	}
	switch {
	case e.granted != nil:
		return Decision{Effect: Permit, Reason: e.granted.granted, Obligations: slices.Clone(e.granted.obligations)}
	case e.failed != nil:
		return Decision{Effect: Indeterminate, Reason: ruleName(e.failed.id, e.failed.Cite()) + " cannot be evaluated: " + e.failure.Error()}
	}
	return Decision{Effect: Deny, Reason: "no rule grants this action on this target"}
}

// search tries the rules in one index of the domain d. It iterates over the
// subject's roles if they are far fewer than the index's.
func (e *evaluation) search(index *ruleIndex, d *domain, domains []*domain) {
	e.try(index.public, d, domains)
	if len(e.Roles.held) < len(index.groups)/4 {
		for _, h := range e.Roles.held {
			e.try(index.rulesOf(h.role), d, domains)
		}
		return
	}
	for _, group := range index.groups {
		if e.Roles.has(group.role) {
			e.try(group.rules, d, domains)
		}
	}
}

func (e *evaluation) try(rules []*rule, d *domain, domains []*domain) {
	for _, r := range rules {
		if e.granted != nil && e.granted.order <= r.order {
			return
		}
		if !e.Roles.hasAll(r.roles) {
			continue
		}
		result := e.check(r, d, domains)
		if result.grants() {
			e.granted = r
		} else if result.err != nil && (e.failed == nil || r.order < e.failed.order) {
			e.failed, e.failure = r, result.err
		}
		// A rule may be tried in several domains. An error in one of them is kept.
		if e.results != nil && e.results[r].err == nil {
			e.results[r] = result
		}
	}
}

// check tests the condition of r and then, if need be, the target's classes.
// An error in one does not count if the other rules out a grant anyway.
func (e *evaluation) check(r *rule, d *domain, domains []*domain) (result ruleResult) {
	if r.condition != nil {
		if result.failedPart, result.err = r.condition.Evaluate(&e.facts); result.failedPart != nil && result.err == nil {
			return result
		}
	}
	if classes := e.checkClasses(d, domains); !classes.grants() {
		return classes
	}
	return result
}

// checkClasses checks that the target has the object classes of the domain d,
// and of one of the domains to which the action is limited.
func (e *evaluation) checkClasses(d *domain, domains []*domain) ruleResult {
	result := e.hasClasses(d)
	if !result.grants() {
		return result
	}
	for _, limit := range domains {
		if e.action.limitedTo(limit) {
			if result = e.hasClasses(limit); result.grants() {
				break
			}
		}
	}
	return result
}

func (e *evaluation) hasClasses(d *domain) ruleResult {
	if len(d.classes) == 0 {
		return ruleResult{}
	}
	if !e.classesAsked {
		e.classesAsked = true
		if e.ObjectClasses == nil {
			e.classesError = errors.New("the target's object classes are not known")
		} else if e.classes, e.classesError = e.ObjectClasses(); e.classesError != nil {
			e.classesError = fmt.Errorf("the target's object classes are not known: %s", prose.Text(e.classesError.Error()))
		}
	}
	if e.classesError != nil {
		return ruleResult{err: e.classesError}
	}
	return ruleResult{missingClasses: missingClasses(d.classes, e.classes)}
}
