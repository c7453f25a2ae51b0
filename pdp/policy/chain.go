package policy

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/names"
)

// A chainCheck is a chain of credentials matched against a policy's role
// assignments. It does not depend on the time.
type chainCheck struct {
	policy  *Policy
	soa     *authority
	chain   []Credential
	holders []names.Name
	held    []RoleSet // the roles in each credential, with juniors
	hops    int       // the delegations in the chain, and any that is to follow
	matches []assignmentMatch
}

// An assignmentMatch is what one role assignment allows for a chain.
type assignmentMatch struct {
	*assignment
	assignable    []*role // with juniors
	rejection     string  // set if it allows them at no time
	outsideDomain bool    // the rejection is that a holder is not in the subject domain
	// The roles count from notBefore to notAfter. The reasons say what sets each end.
	notBefore, notAfter             time.Time
	notBeforeReason, notAfterReason string
}

// checkChain makes the checks that do not depend on a role assignment, and then
// matches the assignments. The last holder must be able to delegate onward more
// times.
func (p *Policy) checkChain(soa string, chain []Credential, onward int) (*chainCheck, error) {
	issuer, err := names.Parse(soa)
	if err != nil {
		return nil, fmt.Errorf("issuer: %w", err)
	}
	c := &chainCheck{policy: p, soa: p.authorities.get(issuer.Key()), chain: chain, hops: len(chain) - 1 + onward}
	switch {
	case c.soa == nil:
		return nil, fmt.Errorf("%s is not a source of authority in the policy", printable(issuer))
	case len(chain) == 0:
		return nil, errors.New("there is no credential")
	case c.hops >= MaxChain:
		return nil, fmt.Errorf("the delegation chain would be longer than the limit of %d credentials", MaxChain)
	}
	for i := range chain {
		if err := c.addLink(i); err != nil {
			return nil, err
		}
	}
	common := c.held[0].members()
	for _, held := range c.held[1:] {
		common = slices.DeleteFunc(common, func(r *role) bool { return !held.has(r) })
	}
	for _, a := range c.soa.assignments {
		if assignable := p.allowed(a, common); len(assignable) > 0 {
			c.matches = append(c.matches, c.match(a, assignable))
		}
	}
	return c, nil
}

// printable returns a name from a certificate as one line that is safe to print.
func printable(n names.Name) string { return prose.Text(n.String()) }

// addLink checks the credential at index i, and records its holder and its roles.
func (c *chainCheck) addLink(i int) error {
	credential, following := c.chain[i], c.hops-i
	holder, err := names.Parse(credential.Holder)
	switch {
	case err != nil:
		return fmt.Errorf("holder: %w", err)
	case credential.NotBefore.After(credential.NotAfter):
		return fmt.Errorf("the credential of %s ends before it starts", printable(holder))
	case slices.ContainsFunc(c.holders, func(n names.Name) bool { return n.Key() == holder.Key() }):
		return fmt.Errorf("%s is in the delegation chain twice: nobody may delegate to themselves", printable(holder))
	case following > 0 && !credential.Delegable:
		return fmt.Errorf("the credential of %s is not delegable", printable(holder))
	case credential.PathLength >= 0 && following-1 > credential.PathLength:
		return fmt.Errorf("the credential of %s has the path length %d, and the chain needs %d", printable(holder), credential.PathLength, following-1)
	}
	c.holders, c.held = append(c.holders, holder), append(c.held, c.policy.Hold(credential.Roles...))
	return nil
}

func (c *chainCheck) match(a *assignment, assignable []*role) assignmentMatch {
	m := assignmentMatch{assignment: a, assignable: assignable, notAfter: forever}
	if a.depth != unlimited && c.hops > a.depth {
		m.rejection = fmt.Sprintf("the role assignment on %s allows delegation to depth %d, and this needs %d", a.Cite(), a.depth, c.hops)
	}
	for i, credential := range c.chain {
		if !a.subjects.names.Contains(&c.holders[i]) {
			m.rejection = fmt.Sprintf("%s is not in the subject domain %q of the role assignment on %s", printable(c.holders[i]), a.subjects.id, a.Cite())
			m.outsideDomain = true
			return m
		}
		whose := "the credential"
		if i < len(c.chain)-1 {
			whose += " of the delegator " + printable(c.holders[i])
		}
		m.narrow(credential, whose, c.policy.zone)
	}
	if !a.start.IsZero() {
		m.startAt(a.start, fmt.Sprintf("the role assignment on %s does not apply before", a.Cite()))
	}
	if !a.end.IsZero() {
		m.endAt(a.end, fmt.Sprintf("the role assignment on %s ended at", a.Cite()))
	}
	if m.rejection == "" && m.notBefore.After(m.notAfter) {
		m.rejection = m.whyNot(m.notBefore) + ", and " + m.notBeforeReason + " " + formatTime(m.notBefore)
	}
	return m
}

// narrow shortens the period to the time in which the assignment accepts the credential.
func (m *assignmentMatch) narrow(credential Credential, whose string, zone *time.Location) {
	m.startAt(credential.NotBefore, whose+" is not valid before")
	m.endAt(credential.NotAfter, whose+" expired at")
	if m.age != nil {
		m.endAt(m.age.After(credential.NotBefore.In(zone)),
			fmt.Sprintf("%s is older than the %s that the role assignment on %s allows, since", whose, m.age, m.Cite()))
	}
	if m.minimum != nil {
		m.endAt(m.minimum.Before(credential.NotAfter.In(zone)),
			fmt.Sprintf("%s has less than the %s left that the role assignment on %s asks for, since", whose, m.minimum, m.Cite()))
	}
}

func (m *assignmentMatch) startAt(t time.Time, why string) {
	if t.After(m.notBefore) {
		m.notBefore, m.notBeforeReason = t, why
	}
}

func (m *assignmentMatch) endAt(t time.Time, why string) {
	if !t.After(m.notAfter) {
		m.notAfter, m.notAfterReason = t, why
	}
}

// whyNot says why the assignment gives no roles at the time now.
func (m *assignmentMatch) whyNot(now time.Time) string {
	switch {
	case m.rejection != "":
		return m.rejection
	case now.Before(m.notBefore):
		return m.notBeforeReason + " " + formatTime(m.notBefore)
	}
	return m.notAfterReason + " " + formatTime(m.notAfter)
}
