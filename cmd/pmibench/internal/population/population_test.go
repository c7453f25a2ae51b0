package population

import (
	"slices"
	"testing"
)

func TestQuestionsAreVaried(t *testing.T) {
	p := Population{Users: 10_000, Rules: 1000}
	questions := p.Questions()
	users, deeds, permits := make(map[User]bool), make(map[[2]string]bool), 0
	for _, q := range questions[:p.Users] {
		users[q.User], deeds[[2]string{q.Resource, q.Action}] = true, true
		if q.Permit {
			permits++
		}
	}
	if len(users) != p.Users || len(deeds) != p.Rules/2 || permits < 4500 || permits > 6000 {
		t.Errorf("the first questions have %d users, %d deeds and %d Permits", len(users), len(deeds), permits)
	}
	if !slices.Equal(questions, p.Questions()) {
		t.Error("the questions differ from one call to the next")
	}
}

func TestNoRuleOrRoleIsGivenTwice(t *testing.T) {
	for _, p := range []Population{{200, 20}, {600, 60}, {10_000, 1000}} {
		rules := make(map[Rule]bool)
		for _, rule := range p.Grants() {
			rules[rule] = true
		}
		if len(rules) != p.Rules {
			t.Errorf("%v has %d rules", p, len(rules))
		}
		for u := range User(p.Users) {
			if roles := p.Roles(u); roles[0] == roles[1] {
				t.Fatalf("%v: %s has %v", p, u.UID(), roles)
			}
		}
	}
}

func TestNewcomersAreNew(t *testing.T) {
	p, seen := Population{Users: 200}, make(map[User]bool)
	for n := range 100_000 {
		u := p.Newcomer(n)
		if seen[u] || int(u) < p.Users {
			t.Fatalf("newcomer %d is %s", n, u.UID())
		}
		seen[u] = true
	}
}

func TestCheckRoles(t *testing.T) {
	p := Population{Users: 1000, Rules: 100}
	if err := p.CheckRoles(3, []string{"role4", "role3"}); err != nil {
		t.Error(err)
	}
	for _, wrong := range [][]string{nil, {"role3"}, {"role3", "role3"}, {"role3", "role4", "role5"}} {
		if p.CheckRoles(3, wrong) == nil {
			t.Errorf("%q passes", wrong)
		}
	}
}
