package e2e_test

import (
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
)

func TestWhatOneAddressHasAnsweredOrIssuedIsNoGoodAtAnother(t *testing.T) {
	t.Parallel()
	one := e2e.NewLab(t, func(s *lab.Spec) { s.PublicURL = "auto" })
	two := one.For(t)
	two.HTTP, two.HTTPS = one.Localhost(), strings.Replace(one.HTTPS, "127.0.0.1", "localhost", 1)

	evidence, pep := loginAssertion(one, "User1"), certificateOf(one, "pep")
	query := sign(t, authzQuery(one, user1, notices, "query", evidence), pep)
	expectDecision(one, soap(one, pep, "/saml/authz", query), "Permit", "")
	expectStatus(two, soap(two, pep, "/saml/authz", query), denied, "replay")

	answer := soap(two, pep, "/saml/authz", authzQuery(two, user1, notices, "query", evidence)).text
	e2e.Contains(t, answer, one.HTTPS+"/saml/metadata") // as the issuer that is not trusted
	e2e.Lacks(t, answer, `Decision="Permit"`)
}
