// Package rows has the comparisons that pmibench makes, and the mixed load.
package rows

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// connections is how many a client keeps busy.
const connections = 8

// A Row is one kind of work, done by pmibox and by its peers.
type Row struct {
	// Name chooses the row on the command line.
	Name string

	target measure.Target
	work   func(population.Population) string
	// prepare starts the sides, pmibox first, and checks their answers in full.
	prepare func(*stage) ([]measure.Side, error)
}

// All are the rows, in the order of the table.
var All = []Row{
	{"lookup", measure.Target{Must: 1, Goal: 1.5}, ofUsers("LDAP lookup by `uid`, %s entries, 8 connections"), lookups},
	{"scan", measure.Target{Must: 1.5, Goal: 3}, ofUsers("LDAP scan of %s entries, in entries"), scans},
	{"add", measure.Target{Must: 1, Goal: 2}, ofUsers("Durable LDAP add to %s entries, 8 connections"), adds},
	{"decide", measure.Target{Must: 20, Goal: 50}, ofPolicy("Decision in process"), workers(child.PDP, child.OPA, child.Casbin)},
	{"authzen", measure.Target{Must: .6, Goal: .85, Share: true}, ofPolicy("AuthZEN over HTTP"), evaluations},
	{"node", measure.Target{Must: .8, Goal: .95, Share: true}, ofPolicy("AuthZEN at a warm decision node"), nodeEvaluations},
	{"saml", measure.Target{Must: .65, Goal: .85, Share: true}, ofPolicy("Signed SAML decision, no evidence"), signedDecisions},
	{"sso", measure.Target{Must: 1, Goal: 1.2}, ofUsers("SSO response, %s users"), singleSignOn},
	{"token", measure.Target{Must: .8, Goal: .9, Share: true}, ofTokens, accessTokens},
	{"batch", measure.Target{Must: .7, Goal: .9, Share: true}, ofBatch, batches},
	{"bind", measure.Target{}, ofUsers("LDAP bind with `{SSHA}`, %s entries, 8 connections"), binds},
	{"cold", measure.Target{Share: true}, ofPolicy("Cold decision, which verifies an AC"), workers(child.ColdPDP, child.Verification)},
	{"steps", measure.Target{Share: true}, ofPolicy("The six steps, with the user's and the PEP's part"), sixSteps},
}

func ofUsers(format string) func(population.Population) string {
	return func(p population.Population) string { return fmt.Sprintf(format, measure.Count(p.Users)) }
}

func ofPolicy(work string) func(population.Population) string {
	return func(p population.Population) string {
		return fmt.Sprintf("%s, %s users, %s rules", work, measure.Count(p.Users), measure.Count(p.Rules))
	}
}

// Measure runs a row on servers of its own. A wrong answer is an error.
func (l *Lab) Measure(ctx context.Context, row Row) (result measure.Result, err error) {
	const mostSides = 3
	s := l.newStage(ctx, row.Name, l.Schedule.Turn*time.Duration(mostSides*(1+l.Schedule.Rounds)))
	defer func() { err = s.clear(err) }()
	sides, err := row.prepare(s)
	if err != nil {
		return result, err
	}
	if err := l.Schedule.WarmUp(s.ctx, sides); err != nil {
		return result, err
	}
	if err := s.startProfiles(); err != nil {
		return result, err
	}
	figures, err := l.Schedule.Compare(s.ctx, sides)
	if err != nil {
		return result, err
	}
	for _, audit := range s.audits {
		err = errors.Join(err, audit())
	}
	return measure.Result{Work: row.work(l.Population), Target: row.target, Sides: figures}, err
}

// workers prepares a row that is all in process. The first role is pmibox's.
func workers(own child.Role, peers ...child.Role) func(*stage) ([]measure.Side, error) {
	return func(s *stage) ([]measure.Side, error) {
		spec, err := s.ownSpec(privileged)
		if err != nil {
			return nil, err
		}
		spec.Role = own
		pdp, err := s.keep(child.Start(s.ctx, spec))
		if err != nil {
			return nil, err
		}
		sides := []measure.Side{pdp.Worker()}
		for _, role := range peers {
			peer, err := s.peer(role)
			if err != nil {
				return nil, err
			}
			sides = append(sides, peer.Worker())
		}
		return sides, nil
	}
}

// A dialer connects one caller, until ctx ends.
type dialer func(ctx context.Context) (measure.Operation, error)

// connect returns so many callers.
func connect(ctx context.Context, count int, dial dialer) (callers []measure.Operation, err error) {
	callers = make([]measure.Operation, count)
	for i := range callers {
		if callers[i], err = dial(ctx); err != nil {
			return nil, err
		}
	}
	return callers, nil
}

// cover is [measure.Cover] on connections of its own.
func cover(ctx context.Context, dial dialer, count int) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	callers, err := connect(ctx, connections, dial)
	if err != nil {
		return err
	}
	return measure.Cover(ctx, callers, count)
}

// served returns the side of a server that callers keep busy.
func served(name string, pid int, callers []measure.Operation) measure.Side {
	return measure.Side{Name: name, PID: pid, Run: (&measure.Load{Callers: callers}).Run}
}

// besideSigning adds to own the side that only makes the signatures that each
// unit of its work needs.
func (s *stage) besideSigning(own measure.Side, signatures int) ([]measure.Side, error) {
	signer, err := s.peer(child.Signing)
	if err != nil {
		return nil, err
	}
	raw := signer.Worker()
	if raw.Units = 1 / float64(signatures); signatures > 1 {
		raw.Name += fmt.Sprintf(", %d times", signatures)
	}
	return []measure.Side{own, raw}, nil
}
