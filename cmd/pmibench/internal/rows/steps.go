package rows

import (
	"context"
	"crypto/tls"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/api"
)

// visitors is how many users log in, in the rows that need each to be set up.
const visitors = 64

// sixSteps is from a user's new TLS connection to the PEP's verified decision,
// with both assertions as evidence. The client is the pep package, which
// verifies every answer. The services sign three times.
func sixSteps(s *stage) ([]measure.Side, error) {
	own, err := s.pmibox(privileged)
	if err != nil {
		return nil, err
	}
	questions := s.Population.Questions()[:visitors]
	pkcs, err := issuePKCs(s.calls, own, questions)
	if err != nil {
		return nil, err
	}
	trust, err := pepTLS(own)
	if err != nil {
		return nil, err
	}
	config := pep.Config{EntityID: data.LabPEP, Certificate: trust.Certificates[0], RootCAs: trust.RootCAs}
	if config.Metadata, err = metadataOf(s.calls, own); err != nil {
		return nil, err
	}
	enforcer, err := pep.New(config)
	if err != nil {
		return nil, err
	}
	s.stops = append(s.stops, enforcer.Close)
	sixSteps := func(n int) error {
		user := config
		user.Certificate = pkcs[n%visitors]
		return s.walk(user, enforcer, &questions[n%visitors])
	}
	return s.besideSigning(served("pmibox", own.PID(), slices.Repeat([]measure.Operation{sixSteps}, connections)), 3)
}

// issuePKCs returns a certificate and its key for the user of each question.
func issuePKCs(ctx context.Context, own *child.Process, questions []population.Question) ([]tls.Certificate, error) {
	admin, err := dialAdmin(ctx, own)
	if err != nil {
		return nil, err
	}
	pairs := make([]tls.Certificate, len(questions))
	for i, q := range questions {
		var pkc api.PKC
		if err := admin.post("/pkcs", api.PKCOrder{Holder: q.User.UID()}, &pkc); err != nil {
			return nil, err
		}
		if pairs[i], err = tls.X509KeyPair([]byte(pkc.Certificate), []byte(pkc.Key)); err != nil {
			return nil, err
		}
	}
	return pairs, nil
}

func (s *stage) walk(user pep.Config, enforcer *pep.PEP, q *population.Question) error {
	presented, err := pep.Authenticate(s.calls, user)
	if err != nil {
		return err
	}
	login, err := enforcer.Accept(presented.XML(), user.Certificate.Leaf)
	if err != nil {
		return err
	}
	attributes, err := enforcer.Attributes(s.calls, login.Subject(), login)
	if err != nil {
		return err
	}
	if err := s.Population.CheckRoles(q.User, attributes.Roles()); err != nil {
		return err
	}
	decision, err := enforcer.Decide(s.calls, pep.Query{
		Subject: login.Subject(), Resource: q.Resource, Action: q.Action, Evidence: []*pep.Assertion{login, attributes},
	})
	if err != nil {
		return err
	}
	if decision.Effect == pep.Indeterminate {
		return fmt.Errorf("the answer is Indeterminate: %s", decision.Reason)
	}
	return q.Check(decision.Effect == pep.Permit)
}
