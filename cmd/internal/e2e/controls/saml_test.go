package controls_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/pep"
)

// refusals are what our own verifier says of each flaw.
var refusals = map[idp.Flaw]string{
	idp.Expired: "the assertion expired at", idp.BadSignature: "does not verify", idp.WrongAudience: "is for the audience",
}

// pepConfig is that of the lab's PEP with somebody's key. It keeps the last exchange.
func pepConfig(l *e2e.Lab, key string, last *pep.Exchange) pep.Config {
	config := l.PEPConfig()
	config.Certificate, config.Trace = l.KeyPair(key), func(e pep.Exchange) { *last = e }
	return config
}

// asEvidence hands an assertion about User2 back, and returns the answer.
func asEvidence(l *e2e.Lab, config pep.Config, assertion []byte) string {
	query := fmt.Sprintf(`<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>`+
		`<p:AuthzDecisionQuery xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" `+
		`ID="_1" Version="2.0" IssueInstant=%q Resource=%q><Issuer>%s</Issuer>`+
		`<Subject><NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName">%s</NameID></Subject>`+
		`<Action Namespace="urn:example">query</Action><Evidence>%s</Evidence></p:AuthzDecisionQuery></Body></Envelope>`,
		time.Now().UTC().Format(time.RFC3339), flights, data.LabPEP, user2, assertion)
	client := &http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: config.RootCAs, Certificates: []tls.Certificate{config.Certificate}}, DisableKeepAlives: true,
	}}
	return postSOAP(client, l.HTTPS+idp.AuthorizationPath, []byte(query))
}

func postSOAP(client *http.Client, url string, envelope []byte) string {
	response, err := client.Post(url, "text/xml", bytes.NewReader(envelope))
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	return string(e2e.Must(io.ReadAll(response.Body)))
}

var assertionElement = regexp.MustCompile(`(?s)<saml:Assertion .*</saml:Assertion>`)

func TestEachServiceGivesEachFlawOnce(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	var last pep.Exchange
	asUser, asPEP := pepConfig(l, "User2", &last), pepConfig(l, "pep", &last)
	enforcer := e2e.Must(pep.New(asPEP))
	defer enforcer.Close()
	calls := map[idp.Kind]func() error{
		idp.OfLogin:      func() error { return errorOf(pep.Authenticate(t.Context(), asUser)) },
		idp.OfAttributes: func() error { return errorOf(enforcer.Attributes(t.Context(), user2, nil)) },
		idp.OfDecision: func() error {
			return errorOf(enforcer.Decide(t.Context(), pep.Query{Subject: user2, Resource: flights, Action: "query"}))
		},
	}
	run(l, "lab assertions --flaw expired --application "+l.Localhost()+"/apps/flight/saml/metadata")
	for _, kind := range idp.Kinds() {
		for _, flaw := range idp.Flaws() {
			run(l, fmt.Sprintf("lab assertions --flaw %s --kind %s --application %s", flaw, kind, data.LabPEP))
			for other, call := range calls {
				if other != kind && call() != nil {
					t.Errorf("a fault for %s has struck %s", kind, other)
				}
			}
			e2e.Contains(t, fmt.Sprint(calls[kind]()), refusals[flaw])
			flawed := assertionElement.Find(last.Received)
			e2e.ValidateSAML(t, flawed)
			if err := e2e.VerifyAssertion(t, flawed, l.Path("saml.pem")); (err != nil) != (flaw == idp.BadSignature) {
				t.Errorf("xmlsec1 says of an assertion of %s that is %s: %v", kind, flaw, err)
			}
			e2e.Contains(t, asEvidence(l, asPEP, flawed), "the evidence is refused", refusals[flaw])

			if err := calls[kind](); err != nil {
				t.Errorf("the assertion of %s after one that was %s: %v", kind, flaw, err)
			}
			e2e.Contains(t, asEvidence(l, asPEP, assertionElement.Find(last.Received)), "<saml:AuthzDecisionStatement")
		}
	}
	run(l, "lab status", "/apps/flight/saml/metadata: expired")
}

func errorOf[T any](_ T, err error) error { return err }

func TestSignedQueriesAreAnsweredOnceByEitherClock(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	// ask sends a signed query by a clock that is ahead, and then sends it again.
	ask := func(ahead time.Duration) (replay func() string) {
		t.Helper()
		var sent pep.Exchange
		config := pepConfig(l, "pep", &sent)
		config.Transport, config.Now = http.DefaultTransport, func() time.Time { return time.Now().Add(ahead) }
		config.Metadata = regexp.MustCompile(`https://[^/]*/`).ReplaceAll(config.Metadata, []byte(l.HTTP+"/"))
		_, _ = e2e.Must(pep.New(config)).Attributes(t.Context(), user2, nil) // by another clock, it refuses the answer
		e2e.Contains(t, string(sent.Received), "<saml:AttributeStatement")
		return func() string { return postSOAP(http.DefaultClient, sent.URL, sent.Sent) }
	}
	const year = 365 * 24 * time.Hour
	first := ask(0)
	moveClock(l, "forward 1y")
	ask(0)
	e2e.Contains(t, ask(year+time.Second)(), "replay") // which the store notes as ahead of the lab
	moveClock(l, "back 2y")
	e2e.Contains(t, ask(-year)(), "replay")
	moveClock(l, "real")
	e2e.Contains(t, first(), "replay")

	l = restart(l, withControls)
	moveClock(l, "back 1y")
	ask(-year + time.Minute)
}
