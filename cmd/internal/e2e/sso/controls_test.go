package sso_test

import (
	"net/http"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestTheLabControls(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--lab-controls")
	l.Subtest("pysaml2 refuses each flaw", testPysaml2RefusesEachFlaw)
	l.Subtest("our PEP refuses each flaw", testThePEPRefusesEachFlaw)
	l.Subtest("no signature is good", testNoSignatureVouchesForABadOne)
	l.Subtest("logins follow the clock", testLoginsFollowTheClock)
}

func testPysaml2RefusesEachFlaw(t *testing.T, l *e2e.Lab) {
	step, b := pysaml2(t, l), newBrowser(l)
	b.get(step("begin", "")).logIn("User4")
	outcome := func() string { return step("refuse", b.get(step("begin", "")).fields.Get("SAMLResponse")) }
	for flaw, refusal := range map[string]string{
		"expired": "ResponseLifetimeExceed", "bad-signature": "SignatureError", "wrong-audience": "AudienceRestrictions",
	} {
		l.Pmibox("lab", "assertions", "--flaw", flaw)
		e2e.Contains(t, outcome(), refusal)
		e2e.Contains(t, outcome(), "accepted", "User4")
	}
}

func testThePEPRefusesEachFlaw(t *testing.T, l *e2e.Lab) {
	flight := l.Localhost() + "/apps/flight/"
	for flaw, refusal := range map[string]string{
		"expired": "expired at", "bad-signature": "does not verify", "wrong-audience": "another-audience",
	} {
		l.Pmibox("lab", "assertions", "--flaw", flaw, "--kind", "login")
		b := newBrowser(l)
		refused := b.get(flight).logIn("User2")
		if e2e.Contains(t, refused.body, refusal); refused.status < http.StatusBadRequest {
			t.Errorf("a login that is %s has the status %d", flaw, refused.status)
		}
		b.get(flight).expect(http.StatusOK)
	}
}

func testNoSignatureVouchesForABadOne(t *testing.T, l *e2e.Lab) {
	for _, signed := range []string{"assertion", "response", "both"} {
		p := newProvider(l, object{"sign": signed})
		l.Pmibox("lab", "assertions", "--flaw", "bad-signature", "--application", p.id)
		for _, good := range []bool{false, true} {
			response := p.logIn("User1", "").xml
			e2e.ValidateSAML(t, []byte(response))
			for element, isSigned := range map[string]bool{"assertion:Assertion": signed != "response", "protocol:Response": signed != "assertion"} {
				if err := e2e.VerifySignature(t, []byte(response), element, l.Path("saml.pem")); isSigned && (err == nil) != good {
					t.Errorf("with %s signed, should the signature of %s be good? %t: %v", signed, element, good, err)
				}
			}
		}
	}
}

// The lab's applications sign their queries by the lab's clock.
func testLoginsFollowTheClock(_ *testing.T, l *e2e.Lab) {
	b, flight := newBrowser(l), l.Localhost()+"/apps/flight/"
	b.get(flight).logIn("User2").expect(http.StatusOK)
	l.Pmibox("lab", "clock", "forward", "1h")
	b.get(flight).expect(http.StatusOK)
	l.Pmibox("lab", "clock", "forward", "30d")
	b.get(flight).logIn("User2").expect(http.StatusOK)
	l.Pmibox("lab", "clock", "real")
	b.get(flight).logIn("User2").expect(http.StatusOK)
	l.Pmibox("lab", "clock", "back", "1h")
	b.get(flight).logIn("User2").expect(http.StatusForbidden, "not yet valid")
	l.Pmibox("lab", "clock", "real")
}
