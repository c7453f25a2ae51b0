package rows

import (
	"time"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// nodeEvaluations sets a decision node beside the appliance whose directory it reads.
func nodeEvaluations(s *stage) ([]measure.Side, error) {
	spec, err := s.ownSpec(privileged)
	if err != nil {
		return nil, err
	}
	own, err := s.keep(child.Serve(s.ctx, child.Spec{Data: spec.Data}, s.Program))
	if err != nil {
		return nil, err
	}
	spec.Data = s.folder("node")
	node, err := s.keep(child.ServeNode(s.ctx, spec, s.Program, own))
	if err != nil {
		return nil, err
	}
	if err := s.awaitReady(node); err != nil {
		return nil, err
	}
	atNode, err := s.warmByDN("a decision node", node)
	if err != nil {
		return nil, err
	}
	atHome, err := s.warmByDN("the appliance", own)
	return []measure.Side{atNode, atHome}, err
}

func (s *stage) awaitReady(node *child.Process) error {
	conn, err := lean.DialHTTP(s.calls, node.URLs.HTTP, nil)
	for err == nil {
		if _, err := conn.Do(lean.Request("GET /readyz", nil)); err == nil {
			return nil
		}
		err = pause(s.calls, 50*time.Millisecond)
	}
	return err
}

// warmByDN returns the side of a server that has been asked about every user.
// It names them by DN, as a node demands.
func (s *stage) warmByDN(name string, server *child.Process) (side measure.Side, err error) {
	authorization, err := bearer(server, pepTokenFile)
	if err != nil {
		return side, err
	}
	questions := s.Population.Questions()
	requests := encodeEach(questions, func(q population.Question) []byte { return evaluationOf(q.User.DN(), q, authorization) })
	callers, err := connect(connections, func() (measure.Operation, error) {
		conn, err := lean.DialHTTP(s.calls, server.URLs.HTTP, nil)
		return func(n int) error {
			n %= len(requests)
			permitted, err := evaluate(conn, requests[n])
			if err != nil {
				return err
			}
			return questions[n].Check(permitted)
		}, err
	})
	if err != nil {
		return side, err
	}
	return served(name, server.PID(), callers), measure.Cover(s.calls, callers, s.Population.Users)
}
