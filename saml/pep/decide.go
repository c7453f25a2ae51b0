package pep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
)

func nameOf(subject string) message.NameID {
	return message.NameID{Value: subject, Format: message.NameX509}
}

// Attributes is steps 3 and 4: it asks for the roles of the subject with the
// given DN. Login is their authentication assertion, or nil if the PEP knows
// who they are by other means.
func (p *PEP) Attributes(ctx context.Context, subject string, login *Assertion) (*Assertion, error) {
	return p.attributes(ctx, identity{subject: subject, evidence: login})
}

func (p *PEP) attributes(ctx context.Context, id identity) (*Assertion, error) {
	attributes, err := p.sendWithFailover(ctx, p.attributeServices, "", func(ctx context.Context, to *endpoint) (*Assertion, error) {
		return p.attributesAt(ctx, to, id)
	})
	if err != nil {
		return nil, fmt.Errorf("pep: asking for attributes: %w", err)
	}
	return attributes, nil
}

func (p *PEP) attributesAt(ctx context.Context, to *endpoint, id identity) (*Assertion, error) {
	query := message.AttributeQuery{Subject: nameOf(id.subject), SessionIndex: id.sessionIndex}
	if id.evidence != nil {
		query.Authentication = id.evidence.element
	}
	return p.query(ctx, to, query.Subject, func(request message.Request) *etree.Element {
		query.Request = request
		return query.Element()
	})
}

// A Query asks whether a subject may act on a resource.
type Query struct {
	Subject  string // a DN
	Resource string // a URL, ldap:///DN or a DN
	Action   string
	// Evidence may hold the subject's authentication assertion, their attribute
	// assertion, both or neither. It can only narrow what they may do.
	Evidence []*Assertion
	// Arguments and Environment are what the policy's conditions read.
	Arguments, Environment map[string]string
	// Certificates are attribute certificates, in DER, that the directory lacks.
	Certificates [][]byte
}

// An Effect is the outcome of a decision. Only Permit allows anything.
type Effect string

// The effects.
const (
	Permit        Effect = "Permit"
	Deny          Effect = "Deny"
	Indeterminate Effect = "Indeterminate" // the service could not decide
)

// A Decision answers a [Query].
type Decision struct {
	Effect Effect
	Reason string // if the service gives one
	// Obligations must all be met by whoever enforces a Permit.
	Obligations []Obligation
}

// An Obligation is something that the policy wants done along with an action.
type Obligation struct {
	ID string
	// Chronicle is when: Before, With or After the action, or empty.
	Chronicle string
	// Content is the XML that the policy has inside the obligation.
	Content string
}

// Decide is steps 5 and 6. With an error, the effect is Indeterminate.
func (p *PEP) Decide(ctx context.Context, q Query) (Decision, error) {
	q = q.clone()
	var server string // whoever gave the evidence is sure to accept it
	for _, evidence := range q.Evidence {
		server = cmp.Or(evidence.server, server)
	}
	answer, err := p.sendWithFailover(ctx, p.authorizationServices, server, func(ctx context.Context, to *endpoint) (*Assertion, error) {
		return p.decideAt(ctx, to, q)
	})
	if err != nil {
		return Decision{Effect: Indeterminate}, fmt.Errorf("pep: asking for a decision: %w", err)
	}
	statement := answer.verified.Decisions[0]
	decision := Decision{Effect: Effect(statement.Effect), Reason: statement.Reason}
	for _, obligation := range statement.Obligations {
		decision.Obligations = append(decision.Obligations, Obligation(obligation))
	}
	return decision, nil
}

// clone returns a deep copy of q without nil evidence. A request may still be
// running after Decide has returned.
func (q Query) clone() Query {
	q.Evidence = slices.DeleteFunc(slices.Clone(q.Evidence), func(a *Assertion) bool { return a == nil })
	q.Arguments, q.Environment = maps.Clone(q.Arguments), maps.Clone(q.Environment)
	q.Certificates = slices.Clone(q.Certificates)
	for i, der := range q.Certificates {
		q.Certificates[i] = slices.Clone(der)
	}
	return q
}

// decideAt returns an assertion with exactly one decision, on q. A node need not
// know another node's key, so if the endpoint refuses an attribute assertion from
// another server, decideAt asks this server for its own and tries again.
func (p *PEP) decideAt(ctx context.Context, to *endpoint, q Query) (*Assertion, error) {
	answer, err := p.authorize(ctx, to, q)
	refusal, refused := errors.AsType[*StatusError](err)
	if !refused || message.Code(refusal.Detail) != message.RequestDenied {
		return answer, err
	}
	sibling := p.attributeServices.at(to.server)
	i := slices.IndexFunc(q.Evidence, func(a *Assertion) bool { return a.server != "" && a.server != to.server })
	if sibling == nil || i < 0 || q.Evidence[i].Subject() != q.Subject || !p.config.Now().Before(q.Evidence[i].Expires()) {
		return nil, err
	}
	own, err := p.attributesAt(ctx, sibling, identity{subject: q.Subject})
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(own.Roles(), func(role string) bool { return !slices.Contains(q.Evidence[i].Roles(), role) }) {
		return nil, fmt.Errorf("the subject has gained a role that the evidence leaves out: ask for their attributes again: %w", refusal)
	}
	q.Evidence = slices.Concat(q.Evidence[:i], []*Assertion{own}, q.Evidence[i+1:])
	return p.decideAt(ctx, to, q)
}

func (p *PEP) authorize(ctx context.Context, to *endpoint, q Query) (*Assertion, error) {
	query := message.AuthzQuery{
		Subject: nameOf(q.Subject), Resource: q.Resource, Actions: []message.Action{{Name: q.Action}},
		Arguments: q.Arguments, Environment: q.Environment, Certificates: q.Certificates,
	}
	for _, evidence := range q.Evidence {
		query.Evidence = append(query.Evidence, evidence.element)
	}
	answer, err := p.query(ctx, to, query.Subject, func(request message.Request) *etree.Element {
		query.Request = request
		return query.Element()
	})
	if err == nil {
		err = checkDecision(q, answer.verified.Decisions)
	}
	if err != nil {
		return nil, err
	}
	return answer, nil
}

// checkDecision demands that statements are one decision, on q and nothing else.
func checkDecision(q Query, statements []message.Decision) error {
	if len(statements) != 1 {
		return fmt.Errorf("the answer has %d decisions: expected one", len(statements))
	}
	switch statement := statements[0]; {
	case statement.Resource != q.Resource:
		return fmt.Errorf("the decision is about the resource %.200q, and the query was about %q", statement.Resource, q.Resource)
	case statement.Action.Name != q.Action:
		return fmt.Errorf("the decision is about the action %.60q, and the query was about %q", statement.Action.Name, q.Action)
	case !slices.Contains([]Effect{Permit, Deny, Indeterminate}, Effect(statement.Effect)):
		return fmt.Errorf("the decision is %.40q, which SAML does not know", statement.Effect)
	}
	return nil
}
