package rows

import (
	"bytes"
	"context"
	"fmt"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// A decider puts questions to a server, over one connection.
type decider func(*population.Question) (permitted bool, err error)

// answering returns the operation that asks questions in turn and checks the answers.
func (d decider) answering(questions []population.Question) measure.Operation {
	return func(n int) error {
		q := &questions[n%len(questions)]
		permitted, err := d(q)
		if err != nil {
			return err
		}
		return q.Check(permitted)
	}
}

// bearer returns the header that carries the token in one of pmibox's files.
func bearer(own *child.Process, file string) (string, error) {
	token, err := own.Files().Read(file)
	return "Authorization: Bearer " + string(token), err
}

const (
	pepTokenFile = appliance.PEPName + ".token"
	jsonType     = "Content-Type: application/json"
)

// evaluation returns an AuthZEN request. It names every other user by uid, and the rest by DN.
func evaluation(q population.Question, authorization string) []byte {
	if q.User%2 == 0 {
		return evaluationOf(q.User.DN(), q, authorization)
	}
	return evaluationOf(q.User.UID(), q, authorization)
}

func evaluationOf(subject string, q population.Question, authorization string) []byte {
	body := fmt.Appendf(nil, `{"subject":{"type":"user","id":%q},"action":{"name":%q},"resource":{"type":"resource","id":%q}}`, subject, q.Action, q.Resource)
	return lean.Request("POST /access/v1/evaluation", body, authorization, jsonType)
}

func evaluate(conn *lean.HTTP, request []byte) (permitted bool, err error) {
	body, err := conn.Do(request)
	switch {
	case err != nil:
		return false, err
	case bytes.HasPrefix(body, []byte(`{"decision":true`)):
		return true, nil
	case bytes.HasPrefix(body, []byte(`{"decision":false`)) && bytes.Contains(body, []byte(`"effect":"Deny"`)):
		return false, nil
	}
	return false, fmt.Errorf("the answer is neither Permit nor Deny: %.300q", body)
}

// dialAuthZEN returns a decider that encodes each request as it goes.
func dialAuthZEN(ctx context.Context, own *child.Process) (decider, error) {
	authorization, err := bearer(own, pepTokenFile)
	if err != nil {
		return nil, err
	}
	conn, err := lean.DialHTTP(ctx, own.URLs.HTTP, nil)
	return func(q *population.Question) (bool, error) { return evaluate(conn, evaluation(*q, authorization)) }, err
}

// deciding starts pmibox with every user's AC verified, as it is after some time in use.
func (s *stage) deciding(questions []population.Question) (*child.Process, error) {
	own, err := s.pmibox(privileged)
	if err != nil {
		return nil, err
	}
	ctx, hangUp := context.WithCancel(s.calls)
	defer hangUp()
	callers, err := connect(connections, func() (measure.Operation, error) {
		decide, err := dialAuthZEN(ctx, own)
		return decide.answering(questions), err
	})
	if err != nil {
		return nil, err
	}
	return own, measure.Cover(ctx, callers, s.Population.Users)
}

func evaluations(s *stage) (sides []measure.Side, err error) {
	questions := s.Population.Questions()
	own, err := s.deciding(questions)
	if err != nil {
		return nil, err
	}
	fixed, err := s.peer(child.FixedBody)
	if err != nil {
		return nil, err
	}
	authorization, err := bearer(own, pepTokenFile)
	if err != nil {
		return nil, err
	}
	requests := encodeEach(questions, func(q population.Question) []byte { return evaluation(q, authorization) })
	for _, server := range []*child.Process{own, fixed} {
		callers, err := connect(connections, func() (measure.Operation, error) {
			conn, err := lean.DialHTTP(s.calls, server.URLs.HTTP, nil)
			return func(n int) error {
				n %= len(requests)
				permitted, err := evaluate(conn, requests[n])
				if err != nil || server == fixed {
					return err
				}
				return questions[n].Check(permitted)
			}, err
		})
		if err != nil {
			return nil, err
		}
		sides = append(sides, served(string(server.Role), server.PID(), callers))
	}
	return sides, nil
}
