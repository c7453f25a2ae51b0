package rows

import (
	"errors"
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

// awaitReady waits while the node refuses, but not once it has hung up.
func (s *stage) awaitReady(node *child.Process) error {
	conn, err := lean.DialHTTP(s.calls, node.URLs.HTTP, nil)
	for err == nil {
		if _, err := conn.Do(lean.Request("GET /readyz", nil)); !errors.Is(err, lean.ErrRefused) {
			return err
		}
		err = pause(s.calls, 50*time.Millisecond)
	}
	return err
}

// warmByDN returns the side of a server that has been asked about every user.
// It names them by DN, as a node demands.
func (s *stage) warmByDN(name string, server *child.Process) (side measure.Side, err error) {
	exam, err := newExam(server, s.Population.Questions(), population.User.DN)
	if err != nil {
		return side, err
	}
	callers, err := exam.callers(s.calls, server)
	if err != nil {
		return side, err
	}
	return served(name, server.PID(), callers), measure.Cover(s.calls, callers, s.Population.Users)
}
