package api

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// The files authzen*.go are the OpenID AuthZEN Authorization API 1.0.

const (
	authzenPrefix = "/access/v1"
	subjectType   = "user"
	resourceType  = "resource"
)

func (s *server) authzenRoutes() []route {
	authzen := func(rt *route) { rt.audience, rt.plainErrors = enforcers, true }
	const evaluate, batch, search = authzenPrefix + "/evaluation", authzenPrefix + "/evaluations", authzenPrefix + "/search/"
	base := s.PublicURL
	metadata := authzenMetadata{base, base + evaluate, base + batch, base + search + "subject", base + search + "resource", base + search + "action"}
	return []route{
		handle("POST "+evaluate, "AuthZEN: decide", (*httpRequest).evaluate, authzen),
		handle("POST "+batch, "AuthZEN: decide a batch", evaluateAll, authzen),
		handle("POST "+search+"subject", "AuthZEN: find the subjects who may", searchSubjects, authzen),
		handle("POST "+search+"resource", "AuthZEN: find the resources on which a subject may", searchResources, authzen),
		handle("POST "+search+"action", "AuthZEN: find the actions that a subject may take", searchActions, authzen),
		handle("GET /.well-known/authzen-configuration", "AuthZEN: list the endpoints",
			func(*httpRequest, noBody) (authzenMetadata, error) { return metadata, nil }, public),
	}
}

// question translates e into a question to the PDP, except for the name of its
// subject.
func (req *httpRequest) question(e *evaluation) pdp.Question {
	q := pdp.Question{
		Resource: e.Resource.ID, Environment: e.Context.texts(), Pushed: e.Subject.Properties.AttributeCertificates, Asker: req.asker(),
	}
	if e.Action != nil {
		q.Action, q.Arguments = e.Action.Name, e.Action.Properties.texts()
	}
	return q
}

// subjectNamed returns the DN for a subject's id. One that names nobody gives
// the root, who holds no role, and the reason.
func (req *httpRequest) subjectNamed(id string) (subject dn.DN, unnamed string, err error) {
	if strings.Contains(id, "=") { // or the parser would only compose an error
		if subject, err = dn.Parse(id); err == nil {
			return subject, "", nil
		}
	}
	return req.accounts.withUID(id)
}

func (req *httpRequest) evaluate(e evaluation) (v verdict, err error) {
	if err := e.check(noPart); err != nil {
		return v, err
	}
	if !e.hasKnownTypes() {
		v.Context.Effect = policy.Deny.String()
		v.Context.Reason = fmt.Sprintf("the subject must be of the type %q, and the resource of the type %q", subjectType, resourceType)
		return v, nil
	}
	q := req.question(&e)
	if q.Subject, q.Unnamed, err = req.subjectNamed(e.Subject.ID); err != nil {
		return v, err
	}
	d := req.PDP.Decide(q)
	v.Decision = d.Effect == policy.Permit
	v.Context.Effect, v.Context.Reason, v.Context.Obligations = d.Effect.String(), d.Reason, d.Obligations
	return v, nil
}

func evaluateAll(req *httpRequest, batch evaluations) (verdicts, error) {
	stopsAt, err := stopRule(batch.Options.Semantic)
	switch {
	case err != nil:
		return verdicts{}, err
	case len(batch.Evaluations) > pdp.MaxBatch:
		return verdicts{}, errLongBatch
	case len(batch.Evaluations) == 0:
		single, err := req.evaluate(batch.evaluation)
		return verdicts{verdict: &single}, err
	}
	var all verdicts
	for _, item := range batch.Evaluations {
		item.Subject, item.Action, item.Resource = cmp.Or(item.Subject, batch.Subject), cmp.Or(item.Action, batch.Action), cmp.Or(item.Resource, batch.Resource)
		if item.Context == nil {
			item.Context = batch.Context
		}
		v, err := req.evaluate(item)
		if err != nil {
			problem := req.problemOf(err)
			v.Context.Error = &itemError{problem.Status, problem.Detail}
		}
		if all.Evaluations = append(all.Evaluations, v); stopsAt(v.Decision) {
			break
		}
	}
	return all, nil
}

func stopRule(semantic string) (stopsAt func(permitted bool) bool, err error) {
	switch semantic {
	case "", "execute_all":
		return func(bool) bool { return false }, nil
	case "deny_on_first_deny":
		return func(permitted bool) bool { return !permitted }, nil
	case "permit_on_first_permit":
		return func(permitted bool) bool { return permitted }, nil
	}
	return nil, access.Refuse(access.Invalid, "no evaluations_semantic %.40q: choose execute_all, deny_on_first_deny or permit_on_first_permit", semantic)
}
