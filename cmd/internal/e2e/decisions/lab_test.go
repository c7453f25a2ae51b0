// Package decisions_test asks a running appliance for decisions, through each
// of its fronts.
package decisions_test

import (
	"encoding/json"
	"io/fs"
	"net/http"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	checkout = "../../../.."
	user1    = "cn=User1,ou=airline,o=pmi,c=GB"
	user2    = "cn=User2,ou=atm,o=pmi,c=GB"
	user5    = "cn=User5,ou=atm,o=pmi,c=GB"
	flights  = "cn=flight_information,ou=resources,o=pmi,c=GB"
	notices  = "cn=public_information,ou=resources,o=pmi,c=GB"
)

var labPolicy = string(e2e.Must(fs.ReadFile(data.Lab(), "mypolicy.xml")))

func postAuthZEN(l *e2e.Lab, path, body string, header ...string) (int, string) {
	l.TB.Helper()
	status, answer, _ := e2e.Send(l.TB, http.MethodPost, l.HTTP+"/access/v1/"+path, l.Secret("pep.token"), body, header...)
	return status, answer
}

func newPEP(l *e2e.Lab) *pep.PEP {
	p := e2e.Must(pep.New(l.PEPConfig()))
	l.TB.Cleanup(p.Close)
	return p
}

type object = map[string]any

// evaluate asks through AuthZEN.
func evaluate(l *e2e.Lab, q pep.Query) pep.Decision {
	l.TB.Helper()
	_, answer := postAuthZEN(l, "evaluation", string(e2e.Must(json.Marshal(object{
		"subject":  object{"type": "user", "id": q.Subject, "properties": object{"attributeCertificates": q.Certificates}},
		"resource": object{"type": "resource", "id": q.Resource},
		"action":   object{"name": q.Action, "properties": q.Arguments},
		"context":  q.Environment,
	}))))
	verdict := e2e.Decode[struct {
		Decision bool
		Context  pep.Decision
	}](l.TB, answer)
	if verdict.Decision != (verdict.Context.Effect == pep.Permit) {
		l.TB.Errorf("the decision and the effect differ: %s", answer)
	}
	return verdict.Context
}

func expectEffect(l *e2e.Lab, subject, resource, action string, want pep.Effect) {
	l.TB.Helper()
	if got := evaluate(l, pep.Query{Subject: subject, Resource: resource, Action: action}); got.Effect != want {
		l.TB.Errorf("%s to %s %s: %v, want %s", subject, action, resource, got, want)
	}
}
