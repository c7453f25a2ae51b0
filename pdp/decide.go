package pdp

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// MaxBatch is the most decisions that a front may ask for in one message.
const MaxBatch = 1000

// A Question asks whether a subject may do something.
type Question struct {
	Subject dn.DN
	// Unnamed says why Subject is empty, if the caller's name for the subject could
	// not be resolved to a DN.
	Unnamed  string
	Resource string // a URL, ldap:///DN, a DN, TYPE or TYPE/ID
	Action   string
	// Arguments and Environment are what the policy's conditions read.
	Arguments, Environment map[string]string
	// Pushed are ACs, in DER, to consider beside those in the directory.
	Pushed [][]byte
	// Evidence, unless it is nil, is the roles that the subject was said to
	// hold. It only narrows: a role counts if it is also valid now.
	Evidence []RoleValues
	// At, unless it is zero, asks about another time. The policy and the periods of
	// the ACs are judged by it, but keys and revocations as they are now. Such a
	// decision is for nobody to enforce, and is not logged.
	At      time.Time
	Explain bool
	// Asker names the caller in the log of decisions.
	Asker string
}

// RoleValues are a subject's roles of one type.
type RoleValues struct {
	Type   policy.RoleType
	Values []string
}

// A Decision answers a [Question].
type Decision struct {
	Effect      policy.Effect       `json:"decision"`
	Reason      string              `json:"reason"`
	Obligations []policy.Obligation `json:"obligations,omitempty"`
	Explanation *Explanation        `json:"explanation,omitempty"`
}

// Decide answers q and logs the decision. If anything fails, the effect is not Permit.
func (p *PDP) Decide(q Question) Decision {
	v, err := p.viewWithPolicy()
	if err != nil {
		d := undecided(err)
		p.log.add(p.config.Now(), &q, &d)
		return d
	}
	v.at = q.At
	d := v.decide(&q)
	if q.At.IsZero() {
		p.log.add(v.now, &q, &d)
	}
	return d
}

func (v view) decide(q *Question) Decision {
	held, err := v.rolesOf(q.Subject, q.Pushed)
	if err != nil {
		return undecided(err)
	}
	r, err := v.resource(q.Resource)
	if err != nil {
		return undecided(err)
	}
	request := v.request(q, held, r)
	outcome := v.policy.Decide(request)
	d := Decision{Effect: outcome.Effect, Reason: outcome.Reason, Obligations: outcome.Obligations}
	if d.Effect != policy.Permit {
		d.Reason += denial{v.policy, &request, d.Effect}.cause(held, q.Evidence != nil)
	}
	if d.Effect == policy.Deny && !held.known && len(held.assigned) == 0 {
		d.Reason += "; " + cmp.Or(q.Unnamed, "the subject has no entry in the directory")
	}
	if q.Explain {
		d.Explanation = &Explanation{slices.Clone(held.findings), outcome.Explanation}
	}
	return d
}

// request translates q into the policy's terms.
func (v view) request(q *Question, held *subjectRoles, r resource) policy.Request {
	roles := held.roles
	if q.Evidence != nil {
		roles = v.policy.narrow(roles, q.Evidence)
	}
	return policy.Request{
		Roles: roles, Target: r.target, Action: q.Action, Arguments: q.Arguments, Environment: q.Environment,
		Time: v.requestTime(), ObjectClasses: r.objectClasses, Explain: q.Explain,
	}
}

// undecided turns an error into a decision: Deny if there is no policy, and
// otherwise Indeterminate.
func undecided(err error) Decision {
	if errors.Is(err, ErrNoPolicy) {
		return Decision{Effect: policy.Deny, Reason: err.Error()}
	}
	return Decision{Effect: policy.Indeterminate, Reason: err.Error()}
}

// narrow returns the roles in held that evidence also confers, juniors included.
func (p *Policy) narrow(held policy.RoleSet, evidence []RoleValues) policy.RoleSet {
	var said []policy.Role
	for _, t := range p.RoleTypes() {
		for _, roles := range evidence {
			if roles.Type.OID != t.OID {
				continue
			}
			for _, value := range roles.Values {
				said = append(said, policy.Role{Type: t.Name, Value: value})
			}
		}
	}
	conferred := p.Hold(said...).Roles()
	return p.Hold(slices.DeleteFunc(held.Roles(), func(role policy.Role) bool { return !slices.Contains(conferred, role) })...)
}
