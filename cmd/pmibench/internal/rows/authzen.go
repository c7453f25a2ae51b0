package rows

import (
	"bytes"
	"context"
	"fmt"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// A decider puts questions to a server, over one connection.
type decider func(*population.Question) (permitted bool, err error)

// A binding connects a decider by one protocol, until ctx ends.
type binding func(ctx context.Context) (decider, error)

// answering dials callers who ask questions in turn and check the answers.
func (b binding) answering(questions []population.Question) dialer {
	return func(ctx context.Context) (measure.Operation, error) {
		decide, err := b(ctx)
		return func(n int) error {
			q := &questions[n%len(questions)]
			permitted, err := decide(q)
			if err != nil {
				return err
			}
			return q.Check(permitted)
		}, err
	}
}

// bearer returns the header that carries the token in one of pmibox's files.
func bearer(own *child.Process, file string) (string, error) {
	token, err := own.Files().Read(file)
	return "Authorization: Bearer " + string(token), err
}

const (
	pepTokenFile = labfiles.PEPToken
	jsonType     = "Content-Type: application/json"
)

// A naming gives the id by which a request names its subject.
type naming func(population.User) string

// byDNOrUID names every other user in each way.
func byDNOrUID(u population.User) string {
	if u%2 == 0 {
		return u.DN()
	}
	return u.UID()
}

// evaluation returns an AuthZEN request.
func evaluation(q population.Question, name naming, authorization string) []byte {
	body := fmt.Appendf(nil, `{"subject":{"type":"user","id":%q},"action":{"name":%q},"resource":{"type":"resource","id":%q}}`, name(q.User), q.Action, q.Resource)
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

// byAuthZEN encodes each request as it goes.
func byAuthZEN(own *child.Process) binding {
	return func(ctx context.Context) (decider, error) {
		authorization, err := bearer(own, pepTokenFile)
		if err != nil {
			return nil, err
		}
		conn, err := lean.DialHTTP(ctx, own.URLs.HTTP, nil)
		return func(q *population.Question) (bool, error) {
			return evaluate(conn, evaluation(*q, byDNOrUID, authorization))
		}, err
	}
}

// deciding starts pmibox with every user's AC verified, as it is after some time in use.
func (s *stage) deciding(questions []population.Question) (*child.Process, error) {
	own, err := s.pmibox(privileged)
	if err != nil {
		return nil, err
	}
	return own, cover(s.calls, byAuthZEN(own).answering(questions), s.Population.Users)
}

// An exam is questions, and the AuthZEN request for each.
type exam struct {
	questions []population.Question
	requests  [][]byte
}

// newExam encodes the questions with the PEP's token of server.
func newExam(server *child.Process, questions []population.Question, name naming) (exam, error) {
	authorization, err := bearer(server, pepTokenFile)
	return exam{questions, encodeEach(questions, func(q population.Question) []byte { return evaluation(q, name, authorization) })}, err
}

// callers returns those who put the exam to server. Only a fixed body may answer wrongly.
func (e exam) callers(ctx context.Context, server *child.Process) ([]measure.Operation, error) {
	return connect(ctx, connections, func(ctx context.Context) (measure.Operation, error) {
		conn, err := lean.DialHTTP(ctx, server.URLs.HTTP, nil)
		return func(n int) error {
			n %= len(e.requests)
			permitted, err := evaluate(conn, e.requests[n])
			if err != nil || server.Role == child.FixedBody {
				return err
			}
			return e.questions[n].Check(permitted)
		}, err
	})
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
	exam, err := newExam(own, questions, byDNOrUID)
	if err != nil {
		return nil, err
	}
	for _, server := range []*child.Process{own, fixed} {
		callers, err := exam.callers(s.calls, server)
		if err != nil {
			return nil, err
		}
		sides = append(sides, served(string(server.Role), server.PID(), callers))
	}
	return sides, nil
}
