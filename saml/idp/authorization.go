package idp

import (
	"net/http"

	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// maxEvidence bounds the signatures that one query has us verify.
const maxEvidence = 16

// ServeAuthorization is steps 5 and 6: it answers an AuthzDecisionQuery with
// the PDP's decision on each of its actions.
func (s *responder) ServeAuthorization(w http.ResponseWriter, r *http.Request) {
	s.serve(w, r, service{path: AuthorizationPath, kind: message.KindAuthz, answer: s.authorize})
}

func (s *responder) authorize(req *soapRequest) (*message.Assertion, error) {
	query, err := message.ReadAuthzQuery(req.Request, req.element)
	if err != nil {
		return nil, err
	}
	question, err := s.question(req, query)
	if err != nil {
		return nil, err
	}
	assertion := s.newAssertion(req, query.Subject, decisionLifetime)
	size := 0
	for _, action := range query.Actions {
		question.Action = action.Name
		outcome := s.config.PDP.Decide(question)
		decision := message.Decision{Resource: query.Resource, Action: action, Effect: outcome.Effect.String(), Reason: outcome.Reason}
		for _, obligation := range outcome.Obligations {
			decision.Obligations = append(decision.Obligations, message.Obligation(obligation))
			size += len(obligation.Content)
		}
		// Each statement repeats the resource, so a small query could have a huge answer.
		if size += len(decision.Resource) + len(decision.Reason); size > xmltree.MaxSize {
			return nil, message.Refuse(message.Requester, "", "the answer would be larger than the limit of 1 MiB: ask about fewer actions at once")
		}
		assertion.Decisions = append(assertion.Decisions, decision)
	}
	return assertion, nil
}

// question returns what query asks, but for its action.
func (s *responder) question(req *soapRequest, query *message.AuthzQuery) (q pdp.Question, err error) {
	switch {
	case len(query.Actions) > pdp.MaxBatch:
		return q, message.Refuse(message.Requester, "", "the query has %d actions, and the limit is a batch of %d decisions", len(query.Actions), pdp.MaxBatch)
	case len(query.Evidence) > maxEvidence:
		return q, message.Refuse(message.Requester, "", "the evidence has %d assertions, and the limit is %d", len(query.Evidence), maxEvidence)
	}
	q = pdp.Question{
		Resource: query.Resource, Arguments: query.Arguments, Environment: query.Environment,
		Pushed: query.Certificates, Asker: req.Issuer,
	}
	if q.Subject, err = s.users.subjectOf(query.Subject, req.Issuer); err != nil {
		return q, err
	}
	for _, el := range query.Evidence {
		evidence, err := s.verifyEvidence(req, el, q.Subject)
		if err != nil {
			return q, err
		}
		q.Evidence = append(q.Evidence, rolesIn(evidence.Attributes)...)
	}
	return q, nil
}
