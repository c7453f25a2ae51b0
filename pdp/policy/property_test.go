package policy_test

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/pdp/policy"
)

// to returns q as a request to p, but for its target and action.
func (q modelRequest) to(p *policy.Policy) policy.Request {
	request := policy.Request{Roles: p.Hold(roles(each("%d ", q.roles))...), Arguments: map[string]string{}}
	for name, value := range q.arguments {
		request.Arguments[name] = strconv.Itoa(value)
	}
	if q.class != "" {
		request.ObjectClasses = func() ([]string, error) { return []string{q.class}, nil }
	}
	return request
}

// everywhere returns q for each name and action.
func (q modelRequest) everywhere() (requests []modelRequest) {
	for _, q.name = range universe {
		for q.action = range modelActions {
			requests = append(requests, q)
		}
	}
	return requests
}

func TestDecidesAsThePlainEvaluator(t *testing.T) {
	var targets []policy.Target
	for _, name := range universe {
		targets = append(targets, target(t, name.String()))
	}
	seen, another := make(map[policy.Effect]bool), parse(t, draft{}.xml())
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t, false)
		p := parse(t, m.xml(oneOf(t, false, true)))
		locate := oneOf(t, func(t policy.Target) policy.Target { return t }, p.Locate, another.Locate)
		subject := modelRequest{
			roles: numbers(t, 0, modelRoles, 3), class: oneOf(t, "c", "d", ""),
			arguments: rapid.MapOfN(rapid.SampledFrom([]string{"a", "b"}), rapid.IntRange(0, 2), 0, 2).Draw(t, "arguments"),
		}
		request, fewer := subject.to(p), modelRequest{roles: subject.roles[:len(subject.roles)/2]}.to(p).Roles
		for i, q := range subject.everywhere() {
			request.Target, request.Action, request.Explain = locate(targets[i/modelActions]), strconv.Itoa(q.action), i%7 == 0
			got := p.Decide(request)
			want, first := m.decide(q)
			if seen[want] = true; got.Effect != want || want == policy.Permit && got.Obligations[0].ID != strconv.Itoa(first) {
				t.Fatalf("%+v: got %+v, want %v by rule %d in\n%s", q, got, want, first, m.xml(false))
			}
			if request.Explain && (got.Explanation.Granted != nil) != (want == policy.Permit) {
				t.Fatalf("%v is explained so:\n%s", want, got.Explanation)
			}
			poorer := request
			if poorer.Roles = fewer; want != policy.Permit && p.Decide(poorer).Effect == policy.Permit {
				t.Fatalf("%+v is refused, but granted with fewer roles", q)
			}
			checkRequirements(t, p, request, want)
		}
	})
	if len(seen) != 3 {
		t.Errorf("only these effects came up: %v", seen)
	}
}

func checkRequirements(t *rapid.T, p *policy.Policy, request policy.Request, decided policy.Effect) {
	met := slices.DeleteFunc(p.Requirements(request.Target, request.Action), func(r policy.Requirement) bool { return !r.MetBy(request.Roles) })
	certain := slices.ContainsFunc(met, func(r policy.Requirement) bool { return !r.Conditional() })
	if certain && decided != policy.Permit || len(met) == 0 && decided != policy.Deny {
		t.Fatalf("%s on %s is %v, but these requirements are met: %v", request.Action, request.Target, decided, met)
	}
}

// covers reads a permission back in terms of the model, whose domains have
// their numbers for IDs.
func (m model) covers(permission policy.Permission, q modelRequest) bool {
	in := func(d policy.Domain) bool {
		i, _ := strconv.Atoi(d.ID)
		return m.domains[i].admits(q) == policy.Permit
	}
	return permission.Action == strconv.Itoa(q.action) && in(permission.Domain) && (permission.Within == nil || in(*permission.Within))
}

func TestPermissionsAreWhatIsGranted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, subject := drawModel(t, true), modelRequest{roles: numbers(t, 0, modelRoles, 3)}
		p := parse(t, m.xml(false))
		permissions := p.Permissions(subject.to(p).Roles)
		used := make(map[int]bool)
		for _, q := range subject.everywhere() {
			listed := false
			for i, permission := range permissions {
				if m.covers(permission, q) {
					listed, used[i] = true, true
				}
			}
			if want, _ := m.decide(q); effect(listed) != want {
				t.Fatalf("%+v is %v, but the permissions are %v", q, want, permissions)
			}
		}
		if len(used) != len(permissions) {
			t.Fatalf("only %v of %v cover anything", used, permissions)
		}
	})
}

func TestCompareFindsExactlyWhatChanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before, after, subject := drawModel(t, true), drawModel(t, true), modelRequest{roles: numbers(t, 0, modelRoles, 3)}
		if oneOf(t, false, true) { // a small change is the harder case
			after.juniors, after.limits, after.rules = before.juniors, before.limits, before.rules
			copy(after.domains[1:], before.domains[1:])
		}
		was, is := parse(t, before.xml(false)), parse(t, after.xml(true))
		c := policy.Compare(was, subject.to(was).Roles, is, subject.to(is).Roles)
		checkChanges(t, c.Gained, after, before, subject)
		checkChanges(t, c.Lost, before, after, subject)
	})
}

func checkChanges(t *rapid.T, changes []policy.Change, has, lacks model, subject modelRequest) {
	witnessed, partial := make(map[int]bool), make(map[int]bool)
	for _, q := range subject.everywhere() {
		here, _ := has.decide(q)
		there, _ := lacks.decide(q)
		changed, listed := here == policy.Permit && there != policy.Permit, false
		for i, change := range changes {
			if has.covers(change.Permission, q) {
				listed, witnessed[i], partial[i] = true, witnessed[i] || changed, partial[i] || !changed
			}
		}
		if changed && !listed {
			t.Fatalf("%+v changes, but is not among %v", q, changes)
		}
	}
	for i, change := range changes {
		if !witnessed[i] || partial[i] != (len(change.At) > 0) {
			t.Fatalf("%v: something changes: %v; something does not: %v", change, witnessed[i], partial[i])
		}
	}
}

func TestCompareHidesNoChangeOfACondition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before := drawCondition(t, oneOf(t, 0, 2))
		was := parse(t, conditional(before.xml()).xml())
		for range 10 {
			after := drawCondition(t, oneOf(t, 0, 1))
			if joiner := oneOf(t, "", "AND", "OR"); joiner != "" {
				after = &modelCondition{operator: joiner, terms: rapid.Permutation([]*modelCondition{before, after}).Draw(t, "terms")}
			}
			is := parse(t, conditional(after.xml()).xml())
			c := policy.Compare(was, was.Hold(), is, is.Hold())
			if after.operator == "AND" && slices.Contains(after.terms, before) && len(c.Gained) > 0 {
				t.Fatalf("one more term %v", c.Lines())
			}
			for n := range 6 * 6 { // each argument is from -1 to 3, or absent
				arguments := map[string]int{"a": n%6 - 1, "b": n/6 - 1}
				maps.DeleteFunc(arguments, func(_ string, value int) bool { return value > 3 })
				had, has := before.evaluate(arguments) == policy.Permit, after.evaluate(arguments) == policy.Permit
				if has && !had && len(c.Gained) == 0 || had && !has && len(c.Lost) == 0 {
					t.Fatalf("from %s to %s with %v: %v", before.xml(), after.xml(), arguments, c.Lines())
				}
			}
		}
	})
}

// A modelAssignment lets roles be assigned below l=LEVEL,o=x between two days.
type modelAssignment struct {
	roles                  []int
	level                  string
	depth, start, end, age int
}

func day(n int) time.Time { return time.Date(2030, time.January, 1+n, 0, 0, 0, 0, time.UTC) }

// gives walks down the chain, hop by hop.
func (a modelAssignment) gives(m model, credentials []policy.Credential, role int, at time.Time) bool {
	ok := (len(a.roles) == 0 || m.holds(a.roles, role)) && !at.Before(day(a.start)) && !at.After(day(a.end))
	remaining := a.depth + 1
	for _, c := range credentials {
		var claimed []int
		for _, r := range c.Roles {
			n, _ := strconv.Atoi(r.Value)
			claimed = append(claimed, n)
		}
		ok = ok && remaining > 0 && m.holds(claimed, role) && strings.HasSuffix(c.Holder, a.level+"o=x") &&
			!at.Before(c.NotBefore) && !at.After(c.NotAfter) && !c.NotBefore.Before(at.AddDate(0, 0, -a.age))
		if remaining--; !c.Delegable {
			remaining = 0
		} else if c.PathLength >= 0 {
			remaining = min(remaining, c.PathLength+1)
		}
	}
	return ok
}

func TestValidatesAsThePlainEvaluator(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, d := drawModel(t, true), draft{subjects: `<SubjectDomainSpec ID=""><Include/></SubjectDomainSpec><SubjectDomainSpec ID="l=a,"><Include LDAPDN="l=a,o=x"/></SubjectDomainSpec>`}
		d.roles = m.hierarchy()
		var assignments []modelAssignment
		for range oneOf(t, 1, 2, 3) {
			a := modelAssignment{numbers(t, 0, modelRoles, 2), oneOf(t, "", "l=a,"), oneOf(t, 2, 1, 0), oneOf(t, 0, 2), oneOf(t, 8, 4), oneOf(t, 9, 3)}
			assignments = append(assignments, a)
			d.assignments += fmt.Sprintf(`<RoleAssignment><SubjectDomain ID="%s"/>%s<Delegate Depth="%d"/><SOA ID="soa"/><Validity>`+
				`<Absolute Start="2030-1-%d" End="2030-1-%d"/><Age Time="+0-0-%d"/></Validity></RoleAssignment>`,
				a.level, roleList(roles(each("%d ", a.roles))...), a.depth, 1+a.start, 1+a.end, a.age)
		}
		var credentials []policy.Credential
		for i := range oneOf(t, 1, 2, 3) {
			credentials = append(credentials, policy.Credential{
				Holder: fmt.Sprintf("cn=%d,l=%s,o=x", i, oneOf(t, "a", "a", "b")), Roles: roles(each("%d ", append(numbers(t, 0, modelRoles, 2), oneOf(t, 0, 1, 3)))),
				NotBefore: day(oneOf(t, 0, 1, 3)), NotAfter: day(oneOf(t, 7, 5, 3)), Delegable: oneOf(t, true, true, false), PathLength: oneOf(t, -1, 1, 0),
			})
		}
		p := parse(t, d.xml())
		var previous policy.Validation
		for at := day(-1); at.Before(day(10)); at = at.Add(12 * time.Hour) {
			var want []policy.Role
			for role, name := range p.Roles() {
				if slices.ContainsFunc(assignments, func(a modelAssignment) bool { return a.gives(m, credentials, role, at) }) {
					want = append(want, name)
				}
			}
			got := p.Validate(soa, credentials, at)
			whole := slices.Equal(want, p.Hold(credentials[len(credentials)-1].Roles...).Roles())
			if !slices.Equal(p.Hold(got.Roles...).Roles(), want) || whole != (got.Reason == "") {
				t.Fatalf("at %v: got %+v, want %v", at, got, want)
			}
			if at.Before(previous.Until) && !slices.Equal(got.Roles, previous.Roles) {
				t.Fatalf("at %v: got %+v, but was promised %+v", at, got, previous)
			}
			previous = got
		}
	})
}
