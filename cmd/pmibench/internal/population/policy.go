package population

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// RoleOID identifies permisRole, the type of every role here.
const RoleOID = "1.2.826.0.1.3344810.1.1.14"

// Each role has ten rules. Each resource has four: two roles may read it, and
// two others may write it.
const rulesPerRole, rulesPerResource = 10, 4

var actions = [...]string{"read", "write"}

// A Rule lets a role take an action on a resource.
type Rule struct{ Role, Resource, Action string }

func (p Population) roles() int { return p.Rules / rulesPerRole }

func roleName(n int) string { return fmt.Sprint("role", n) }

// Grants returns the rules. All else is denied.
func (p Population) Grants() []Rule {
	rules := make([]Rule, p.Rules)
	for i := range rules {
		resource := fmt.Sprint("https://app.example/reports/", i/rulesPerResource)
		rules[i] = Rule{roleName(i % p.roles()), resource, actions[i/2%2]}
	}
	return rules
}

// roleNumbers returns two that differ.
func (p Population) roleNumbers(u User) [2]int {
	first, apart := int(u)%p.roles(), 1+int(u)/p.roles()%(p.roles()-1)
	return [2]int{first, (first + apart) % p.roles()}
}

// Roles returns the two that u holds.
func (p Population) Roles(u User) []string {
	numbers := p.roleNumbers(u)
	return []string{roleName(numbers[0]), roleName(numbers[1])}
}

// CheckRoles returns an error unless roles are those of u, in any order.
func (p Population) CheckRoles(u User, roles []string) error {
	if held := p.Roles(u); len(roles) != len(held) || !slices.Contains(roles, held[0]) || !slices.Contains(roles, held[1]) {
		return fmt.Errorf("the roles of %s are given as %q, and must be %q", u.UID(), roles, held)
	}
	return nil
}

// Assignments returns the CSV file that issues an AC to each of users.
func (p Population) Assignments(users []User) []byte {
	file := []byte("holder,role\n")
	for _, u := range users {
		file = fmt.Appendf(file, "%s,%s\n", u.UID(), strings.Join(p.Roles(u), "|"))
	}
	return file
}

// A Question asks whether a user may do something, and knows the answer.
type Question struct {
	User             User
	Resource, Action string
	Permit           bool
}

// Questions returns two for each user. The first of every Users go once
// through all of them. Half are about something that the user may do, and half
// about anything.
func (p Population) Questions() []Question {
	rules, users, random := p.Grants(), p.Shuffled(), seeded()
	granted := make(map[Rule]bool)
	for _, rule := range rules {
		granted[rule] = true
	}
	questions := make([]Question, 2*p.Users)
	for i := range questions {
		u, about := users[i%p.Users], rules[random.IntN(p.Rules)]
		if random.IntN(2) == 0 {
			about = rules[p.roleNumbers(u)[random.IntN(2)]+random.IntN(rulesPerRole)*p.roles()]
		}
		permit := slices.ContainsFunc(p.Roles(u), func(role string) bool { return granted[Rule{role, about.Resource, about.Action}] })
		questions[i] = Question{u, about.Resource, about.Action, permit}
	}
	return questions
}

// Check returns an error unless permitted is the answer to q.
func (q *Question) Check(permitted bool) error {
	if permitted != q.Permit {
		return fmt.Errorf("may %s %s %s? the answer is %t, and must be %t", q.User.UID(), q.Action, q.Resource, permitted, q.Permit)
	}
	return nil
}

// Policy returns the rules in the PERMIS language.
func (p Population) Policy() []byte {
	var roles, domains, grants bytes.Buffer
	for n := range p.roles() {
		fmt.Fprintf(&roles, `<SupRole Value="%s"/>`, roleName(n))
	}
	for i, rule := range p.Grants() {
		domain := i / rulesPerResource
		if i%rulesPerResource == 0 {
			fmt.Fprintf(&domains, `<TargetDomainSpec ID="d%d"><Include URL="%s"/></TargetDomainSpec>`, domain, rule.Resource)
		}
		fmt.Fprintf(&grants, `
<TargetAccess><RoleList><Role Type="permisRole" Value="%s"/></RoleList>
<TargetList><Target><TargetDomain ID="d%d"/><AllowedAction ID="%s"/></Target></TargetList></TargetAccess>`, rule.Role, domain, rule.Action)
	}
	return fmt.Appendf(nil, `<X.509_PMI_RBAC_Policy OID="benchmark">
<SubjectPolicy><SubjectDomainSpec ID="people"><Include LDAPDN="`+People+`"/></SubjectDomainSpec></SubjectPolicy>
<RoleHierarchyPolicy><RoleSpec Type="permisRole" OID="`+RoleOID+`">%s</RoleSpec></RoleHierarchyPolicy>
<SOAPolicy><SOASpec ID="AA" LDAPDN="cn=AA,ou=authorities,`+Suffix+`"/></SOAPolicy>
<RoleAssignmentPolicy><RoleAssignment><SubjectDomain ID="people"/><RoleList/><Delegate Depth="0"/><SOA ID="AA"/><Validity/></RoleAssignment></RoleAssignmentPolicy>
<TargetPolicy>%s</TargetPolicy>
<ActionPolicy><Action ID="read" Name="read"/><Action ID="write" Name="write"/></ActionPolicy>
<TargetAccessPolicy>%s</TargetAccessPolicy>
</X.509_PMI_RBAC_Policy>`, &roles, &domains, &grants)
}
