// Package offline asks questions with no running appliance: of a policy alone, for
// pmibox policy eval, test and show, and of a loaded seed, for pmibox seed test.
//
// The package is the appliance's own and makes no compatibility promise.
package offline

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/internal/calendar"
	"github.com/pmibox/pmibox/pdp/internal/condition"
	"github.com/pmibox/pmibox/pdp/internal/names"
	"github.com/pmibox/pmibox/pdp/policy"
)

// An Evaluator decides by one policy.
type Evaluator struct {
	Policy *policy.Policy
	// Zone is the time zone of the policy and of the questions.
	Zone *time.Location
	Now  func() time.Time
}

// A Question is a request as a person writes it.
type Question struct {
	// Subject holds Roles in a valid credential from Issuer, which by default
	// is the policy's first SOA.
	Subject, Issuer string
	Roles           []string

	Target, Action         string
	Arguments, Environment map[string]string
	// ObjectClasses are the target's. If there are none, a DN's classes are unknown
	// and a URL has none, as in the appliance.
	ObjectClasses []string
	// Time is when the request is made; by default, now.
	Time string
}

// An Answer is an explained decision.
type Answer struct {
	policy.Decision
	// Credential is what the policy made of the roles, if there were any.
	Credential *policy.Validation `json:"credential,omitempty"`
	// Warnings name the parts of the question that mean nothing to the policy.
	Warnings []string `json:"warnings,omitempty"`
}

// Evaluate answers q. It fails only if q cannot be read.
func (e Evaluator) Evaluate(q Question) (Answer, error) {
	target, errTarget := parseTarget(e.Policy, q.Target)
	now, errTime := e.time(q.Time)
	if err := cmp.Or(checkName("subject", q.Subject), checkName("issuer", q.Issuer), errTarget, errTime); err != nil {
		return Answer{}, err
	}
	request := policy.Request{Target: target, Action: q.Action, Arguments: q.Arguments, Environment: q.Environment, Time: now, Explain: true}
	if _, isDN := target.DN(); len(q.ObjectClasses) > 0 || !isDN {
		request.ObjectClasses = func() ([]string, error) { return q.ObjectClasses, nil }
	}

	var answer Answer
	var roles []policy.Role
	for _, text := range q.Roles {
		if role, err := e.Policy.LookupRole(text); err != nil {
			answer.Warnings = append(answer.Warnings, err.Error())
		} else {
			roles = append(roles, role)
		}
	}
	if len(roles) > 0 {
		if q.Subject == "" {
			return Answer{}, errors.New("roles need a subject, since the policy says who may hold them")
		}
		answer.Credential = new(e.validate(q, roles, now))
		request.Roles = e.Policy.Hold(answer.Credential.Roles...)
	}
	for _, name := range slices.Sorted(maps.Keys(q.Environment)) {
		if condition.IsClock(name) {
			answer.Warnings = append(answer.Warnings, fmt.Sprintf("env.%s is ignored: a caller cannot set the clock", name))
		}
	}
	answer.Decision = e.Policy.Decide(request)
	return answer, nil
}

// parseTarget also reads TYPE/ID, if the policy has a target of that type under the
// base DN of its first SOA. There is no directory here to say which types exist.
func parseTarget(p *policy.Policy, text string) (policy.Target, error) {
	aa, _ := dn.Parse(cmp.Or(p.SOAs()...))
	name, typ, typed := pdp.TypedResource(text, aa.Parent().Parent())
	if typed && slices.ContainsFunc(p.Targets(), func(target string) bool {
		known, err := dn.Parse(target)
		return err == nil && known.Within(typ)
	}) {
		text = name.String()
	}
	return policy.ParseTarget(text)
}

// validate passes the roles through the policy's role assignments. It makes up a
// credential that starts now and lasts 1,000 years, so that it meets every Age and
// Minimum.
func (e Evaluator) validate(q Question, roles []policy.Role, now time.Time) policy.Validation {
	issuer := cmp.Or(q.Issuer, cmp.Or(e.Policy.SOAs()...))
	if issuer == "" {
		return policy.Validation{Reason: "the policy has no source of authority"}
	}
	credential := policy.Credential{Holder: q.Subject, Roles: roles, NotBefore: now, NotAfter: now.AddDate(1000, 0, 0)}
	return e.Policy.Validate(issuer, []policy.Credential{credential}, now)
}

func (e Evaluator) time(text string) (time.Time, error) {
	if text == "" {
		return e.Now(), nil
	}
	return calendar.ParseTime(text, e.Zone)
}

func checkName(what, text string) error {
	if _, err := names.Parse(text); err != nil && text != "" {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

// Grounds returns the reason and the explanation for people, a line each.
func (a Answer) Grounds() []string {
	lines := append([]string{a.Reason}, a.Warnings...)
	if a.Credential != nil && a.Credential.Reason != "" {
		lines = append(lines, "not every role counts: "+a.Credential.Reason)
	}
	lines = append(lines, a.Explanation.Lines()...)
	for _, o := range a.Obligations {
		lines = append(lines, "obligation: "+o.String())
	}
	return lines
}
