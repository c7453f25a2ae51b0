package pep_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/soap"
	"github.com/pmibox/pmibox/saml/pep"
)

const failoverAfter = 500 * time.Millisecond

// A mockNode permits, and knows no other's evidence. It is reached without a
// network, so that a test's time can be synthetic.
type mockNode struct {
	id    string
	key   tls.Certificate
	asked atomic.Int32
	fault atomic.Pointer[fault]
}

// A fault spoils a reply, or keeps it from being sent.
type fault func(*http.Request, *reply) error

func altering(alter func(*reply)) fault {
	return func(_ *http.Request, p *reply) error {
		alter(p)
		return nil
	}
}

func answering(effect pep.Effect) fault {
	return altering(func(p *reply) {
		if p.assertion.Decisions != nil {
			p.assertion.Decisions[0].Effect = string(effect)
		}
	})
}

func refusing(code, detail message.Code) fault {
	return altering(func(p *reply) { p.response.Failure = message.Refuse(code, detail, "no") })
}

func dead(*http.Request, *reply) error { return errors.New("connection refused") }

func hanging(r *http.Request, _ *reply) error {
	<-r.Context().Done()
	return r.Context().Err()
}

func (n *mockNode) suffer(f fault) { n.fault.Store(&f) }

// A cluster is mock nodes at http://0, http://1 and so on.
type cluster struct {
	t     *testing.T
	nodes []*mockNode
}

func (c cluster) RoundTrip(r *http.Request) (*http.Response, error) {
	n := c.nodes[r.URL.Host[0]-'0']
	n.asked.Add(1)
	query, _ := soap.Receive(r)
	p := reply{response: message.Response{Header: message.NewHeader(n.id, noon), InResponseTo: message.ClaimedID(query)}, assertion: aboutAlice(), key: &n.key, signResponse: true}
	p.assertion.Issuer = n.id
	if r.URL.Path == metadata.AttributesPath {
		p.assertion.Attributes = []message.Attribute{{Name: message.RoleAttribute, Values: []string{"editor"}}}
	} else {
		p.assertion.Decisions = []message.Decision{{Resource: question.Resource, Action: message.Action{Name: question.Action}, Effect: "Permit", Reason: n.id}}
	}
	if evidence := query.FindElement("Evidence/Assertion"); evidence != nil && message.ClaimedIssuer(evidence) != n.id {
		p.response.Failure = message.Denied("the evidence is refused")
	}
	if f := n.fault.Load(); f != nil {
		if err := (*f)(r, &p); err != nil {
			return nil, err
		}
	}
	w := httptest.NewRecorder()
	soap.Reply(w, p.element(c.t))
	return w.Result(), nil
}

// newCluster returns a PEP whose metadata lists three nodes.
func newCluster(t *testing.T, config pep.Config) (*pep.PEP, []*mockNode) {
	c, entities := cluster{t: t}, ""
	for i := range 3 {
		n := &mockNode{id: fmt.Sprint("node", i), key: newCredential(t)}
		service := func(role metadata.Role, path string) metadata.Service {
			at := metadata.Endpoints{{Binding: metadata.SOAP, Location: fmt.Sprint("http://", i, path)}}
			return metadata.Service{EntityID: n.id, Role: role, Keys: []*x509.Certificate{n.key.Leaf}, Endpoints: at}
		}
		entities += string(metadata.Write(service(metadata.Attributes, metadata.AttributesPath), service(metadata.Authorization, metadata.AuthorizationPath)))
		c.nodes = append(c.nodes, n)
	}
	config.Metadata = []byte(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">` + entities + `</EntitiesDescriptor>`)
	config.EntityID, config.Certificate, config.Transport, config.Now = pepID, newCredential(t), c, func() time.Time { return noon }
	p, err := pep.New(config)
	check(t, err)
	t.Cleanup(func() { time.Sleep(2 * failoverAfter) }) // for the probes
	return p, c.nodes
}

// expect demands a decision from a node, after exactly so long.
func expect(t *testing.T, p *pep.PEP, q pep.Query, effect pep.Effect, from string, after time.Duration) {
	t.Helper()
	start := time.Now()
	got, err := p.Decide(t.Context(), q)
	if took := time.Since(start); err != nil || got.Effect != effect || got.Reason != from || took != after {
		t.Errorf("got %+v, %v after %s; want %s from %s after %s", got, err, took, effect, from, after)
	}
}

func TestAFailingEndpointDelaysOneRequestAtMost(t *testing.T) {
	for name, test := range map[string]struct {
		fault fault
		delay time.Duration
	}{
		"dead":             {dead, 0},
		"hanging":          {hanging, failoverAfter},
		"not ready":        {answering(pep.Indeterminate), 0},
		"failing":          {refusing(message.Responder, ""), 0},
		"not knowing us":   {refusing(message.Requester, message.RequestDenied), 0},
		"with a wrong key": {altering(func(p *reply) { p.key = new(newCredential(t)) }), 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p, nodes := newCluster(t, pep.Config{})
				nodes[0].suffer(test.fault)
				expect(t, p, question, pep.Permit, "node1", test.delay)
				for range 20 {
					expect(t, p, question, pep.Permit, "node1", 0)
					time.Sleep(failoverAfter / 10)
				}
				if asked := nodes[0].asked.Load(); asked > 4 || nodes[2].asked.Load() > 0 {
					t.Errorf("the failing node was asked %d times, and the third %d", asked, nodes[2].asked.Load())
				}

				nodes[0].fault.Store(nil)
				time.Sleep(2 * failoverAfter)
				expect(t, p, question, pep.Permit, "node1", 0)
				synctest.Wait()
				expect(t, p, question, pep.Permit, "node0", 0)
			})
		})
	}
}

func TestAnAnswerIsNotShoppedAround(t *testing.T) {
	for name, f := range map[string]fault{
		"Deny":                   answering(pep.Deny),
		"a login that has ended": refusing(message.Requester, message.AuthnFailed),
		"an unknown user":        refusing(message.Responder, message.UnknownPrincipal),
		"a malformed query":      refusing(message.Requester, ""),
	} {
		synctest.Test(t, func(t *testing.T) {
			p, nodes := newCluster(t, pep.Config{})
			nodes[0].suffer(f)
			if got, _ := p.Decide(t.Context(), question); got.Effect == pep.Permit || nodes[1].asked.Load() > 0 {
				t.Errorf("%s: got %+v, and the next node was asked %d times", name, got, nodes[1].asked.Load())
			}
		})
	}
}

func TestWhenNoEndpointAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, nodes := newCluster(t, pep.Config{})
		nodes[0].suffer(dead)
		nodes[1].suffer(answering(pep.Indeterminate))
		nodes[2].suffer(hanging)
		expect(t, p, question, pep.Indeterminate, "node1", failoverAfter)

		nodes[1].suffer(refusing(message.Responder, ""))
		_, err := p.Decide(t.Context(), question)
		for _, words := range []string{"connection refused", "http://1/saml/authz: no (SAML status Responder)", "http://2"} {
			refused(t, err, words)
		}
		nodes[0].fault.Store(nil)
		expect(t, p, question, pep.Permit, "node0", 0)
	})
}

func TestEvidenceFromAnEndpointThatHasDied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, nodes := newCluster(t, pep.Config{Endpoints: []string{"http://2/", "http://1"}})
		attributes, err := p.Attributes(t.Context(), alice, nil)
		check(t, err)
		q := question
		q.Evidence = []*pep.Assertion{nil, attributes}
		expect(t, p, q, pep.Permit, "node2", 0)
		nodes[2].suffer(dead)
		expect(t, p, q, pep.Permit, "node1", 0)

		nodes[1].suffer(altering(func(p *reply) {
			p.assertion.Attributes = []message.Attribute{{Name: message.RoleAttribute, Values: []string{"editor", "owner"}}}
		}))
		_, err = p.Decide(t.Context(), q)
		refused(t, err, "gained a role")
	})
}

func TestSpreadKeepsBothStepsTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, nodes := newCluster(t, pep.Config{Spread: true})
		for range 6 {
			attributes, err := p.Attributes(t.Context(), alice, nil)
			check(t, err)
			q := question
			q.Evidence = []*pep.Assertion{attributes}
			_, err = p.Decide(t.Context(), q)
			check(t, err)
		}
		for _, n := range nodes {
			if asked := n.asked.Load(); asked != 4 {
				t.Errorf("%s had %d of the 12 queries", n.id, asked)
			}
		}
	})
}

func TestAnEndpointMustBeABaseURL(t *testing.T) {
	config := mockConfig(t, newCredential(t), func(*reply) {})
	for _, endpoint := range []string{"", "node1:8443", "ldap://node1", "https://node1/?a", "https://node1/saml/authz"} {
		config.Endpoints = []string{endpoint}
		_, err := pep.New(config)
		refused(t, err, strings.TrimRight(endpoint, "/")+`" is no base URL`)
	}
}
