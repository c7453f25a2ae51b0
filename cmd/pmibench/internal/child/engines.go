package child

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// asking returns one caller who goes round the questions. Each engine gets the
// subject in the form that it works with, which subjectOf makes beforehand.
func asking[S any](p population.Population, subjectOf func(population.User) S, permits func(S, *population.Question) (bool, error)) *measure.Load {
	questions := p.Questions()
	subjects := make([]S, len(questions))
	for i, q := range questions {
		subjects[i] = subjectOf(q.User)
	}
	return &measure.Load{Untimed: 15, Callers: []measure.Operation{func(n int) error {
		n %= len(questions)
		permitted, err := permits(subjects[n], &questions[n])
		if err != nil {
			return err
		}
		return questions[n].Check(permitted)
	}}}
}

// withAppliance works on the PDP of a whole appliance, over its store.
func (s Spec) withAppliance() error {
	config, err := spec.Resolve(spec.Spec{
		Data: s.Data, BaseDN: population.Suffix, LDAP: endpoint.Off, LDAPS: endpoint.Off, HTTP: AnyPort, HTTPS: endpoint.Off,
	})
	if err != nil {
		return err
	}
	a, err := appliance.Start(context.Background(), config)
	if err != nil {
		return err
	}
	debug.FreeOSMemory() // as "pmibox serve" does
	if s.Role == ColdPDP {
		err = work(s.cold(a.NewPDP()), nil)
	} else {
		err = work(s.warm(a.NewPDP()))
	}
	return errors.Join(err, a.Close())
}

func (s Spec) askingPDP(decider *pdp.PDP) *measure.Load {
	nameOf := func(u population.User) dn.DN { return dn.MustParse(u.DN()) }
	return asking(s.Population, nameOf, func(subject dn.DN, q *population.Question) (bool, error) {
		d := decider.Decide(pdp.Question{Subject: subject, Resource: q.Resource, Action: q.Action})
		if d.Effect == policy.Indeterminate {
			return false, errors.New(d.Reason)
		}
		return d.Effect == policy.Permit, nil
	})
}

// warm has asked about every user once, as the peers have loaded every user's roles.
func (s Spec) warm(decider *pdp.PDP) (*measure.Load, error) {
	load := s.askingPDP(decider)
	return load, measure.Cover(context.Background(), load.Callers, s.Population.Users)
}

// cold shares the users among the turns, so that it asks about none twice.
func (s Spec) cold(decider *pdp.PDP) *measure.Load {
	ask := s.askingPDP(decider).Callers[0]
	return &measure.Load{Limit: max(1, s.Population.Users/s.Turns), Callers: []measure.Operation{func(n int) error {
		before := decider.Validations()
		if err := ask(n); err != nil {
			return err
		}
		if decider.Validations() == before {
			return fmt.Errorf("decision %d verified no AC, and so was not cold", n)
		}
		return nil
	}}}
}

// regoPolicy only looks up keys, as "Use objects over arrays" in OPA's manual advises.
const regoPolicy = `package rbac

default allow := false

allow if {
	some role in data.roles[input.subject]
	data.grants[input.resource][input.action][role]
}`

// opa has a prepared query, data and input that need no conversion, and one
// transaction for all questions. It is spared metrics, and the goroutine that
// would watch each question's context.
func (s Spec) opa() (*measure.Load, error) {
	roles, grants := make(map[string][]string), make(map[string]map[string]map[string]bool)
	for u := range population.User(s.Population.Users) {
		roles[u.DN()] = s.Population.Roles(u)
	}
	for _, rule := range s.Population.Grants() {
		inner(inner(grants, rule.Resource), rule.Action)[rule.Role] = true
	}
	ctx := context.Background()
	store := inmem.NewFromObjectWithOpts(map[string]any{"roles": roles, "grants": grants}, inmem.OptReturnASTValuesOnRead(true))
	query, err := rego.New(rego.Query("data.rbac.allow"), rego.Module("rbac.rego", regoPolicy), rego.Store(store)).PrepareForEval(ctx)
	if err != nil {
		return nil, err
	}
	transaction, err := store.NewTransaction(ctx)
	if err != nil {
		return nil, err
	}
	lean := []rego.EvalOption{
		rego.EvalTransaction(transaction), rego.EvalMetrics(metrics.NoOp()), rego.EvalExternalCancel(topdown.NewCancel()), rego.EvalBaseCache(noCache{}),
	}
	subjectKey, resourceKey, actionKey := ast.StringTerm("subject"), ast.StringTerm("resource"), ast.StringTerm("action")
	termOf := func(u population.User) *ast.Term { return ast.StringTerm(u.DN()) }
	return asking(s.Population, termOf, func(subject *ast.Term, q *population.Question) (bool, error) {
		input := ast.NewObject(ast.Item(subjectKey, subject), ast.Item(resourceKey, ast.StringTerm(q.Resource)), ast.Item(actionKey, ast.StringTerm(q.Action)))
		results, err := query.Eval(ctx, append(lean, rego.EvalParsedInput(input))...)
		return results.Allowed(), err
	}), nil
}

// noCache replaces OPA's cache of converted data, which here would only cost it time.
type noCache struct{}

func (noCache) Get(ast.Ref) ast.Value  { return nil }
func (noCache) Put(ast.Ref, ast.Value) {}

// inner returns the map under key, which it makes if need be.
func inner[V any](outer map[string]map[string]V, key string) map[string]V {
	if outer[key] == nil {
		outer[key] = make(map[string]V)
	}
	return outer[key]
}

// casbinModel is Casbin's RBAC model, with the costly g last in the matcher, as
// its manual advises.
const casbinModel = `
[request_definition]
r = sub, obj, act
[policy_definition]
p = sub, obj, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.obj == p.obj && r.act == p.act && g(r.sub, p.sub)`

// casbin does without the CachedEnforcer, which remembers whole answers.
func (s Spec) casbin() (*measure.Load, error) {
	var rules, assignments [][]string
	for _, rule := range s.Population.Grants() {
		rules = append(rules, []string{rule.Role, rule.Resource, rule.Action})
	}
	for u := range population.User(s.Population.Users) {
		for _, role := range s.Population.Roles(u) {
			assignments = append(assignments, []string{u.DN(), role})
		}
	}
	rbac, err := model.NewModelFromString(casbinModel)
	if err != nil {
		return nil, err
	}
	enforcer, err := casbin.NewEnforcer(rbac)
	if err != nil {
		return nil, err
	}
	_, rulesErr := enforcer.AddPolicies(rules)
	_, assignmentsErr := enforcer.AddGroupingPolicies(assignments)
	return asking(s.Population, population.User.DN, func(subject string, q *population.Question) (bool, error) {
		return enforcer.Enforce(subject, q.Resource, q.Action)
	}), errors.Join(rulesErr, assignmentsErr)
}
