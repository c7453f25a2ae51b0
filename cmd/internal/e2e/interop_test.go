package e2e_test

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestThePrintedSearchFindsAnACAndNoPassword(t *testing.T) {
	t.Parallel()
	e2e.Program(t, "ldapsearch", "ldap-utils")
	for _, flags := range [][]string{nil, {"--ldap", "off"}, {"--anonymous=false", "--require-tls"}} {
		a := e2e.Serve(t, flags...)
		line := regexp.MustCompile(`(?m)^.*ldapsearch .*$`).FindString(a.Output())
		found := e2e.Output(t, e2e.Command(t, "sh", "-c", line))
		for _, want := range []string{"dn: " + user1, "attributeCertificateAttribute;binary::", "userCertificate;binary::", "# numEntries: 1"} {
			if !strings.Contains(found, want) {
				t.Errorf("%s lacks %q:\n%s", line, want, found)
			}
		}
		if anonymous := !strings.Contains(line, " -D "); anonymous == strings.Contains(found, "userPassword") {
			t.Errorf("%s: only the administrator may see a password hash:\n%s", line, found)
		}
	}
}

func TestPyasn1ReencodesEveryAC(t *testing.T) {
	t.Parallel()
	python, ldapsearch := e2e.Python(t, "pyasn1_modules.rfc5755", "python3-pyasn1-modules"), e2e.Program(t, "ldapsearch", "ldap-utils")
	a := e2e.NewLab(t)
	script := e2e.Command(t, python, "testdata/reencode.py")
	script.Stdin = strings.NewReader(e2e.Output(t, e2e.Command(t, ldapsearch, "-x", "-o", "ldif-wrap=no", "-H", a.LDAP, "-b", base)))
	// The users' six, and the policy's.
	if got := e2e.Output(t, script); got != "7 ACs are unchanged\n" {
		t.Error(got)
	}
}

// runSixSteps runs the six steps with the product's PEP, and returns every message.
func runSixSteps(l *e2e.Lab, metadata string, resource string) []pep.Exchange {
	var all []pep.Exchange
	config := pep.Config{EntityID: labPEP, Metadata: []byte(metadata), RootCAs: l.Roots(), Trace: func(e pep.Exchange) { all = append(all, e) }}
	ctx := context.Background()
	config.Certificate = *certificateOf(l, "User4")
	login, err := pep.Authenticate(ctx, config)
	e2e.Check(l.TB, err)

	config.Certificate = *certificateOf(l, "pep")
	enforcer, err := pep.New(config)
	e2e.Check(l.TB, err)
	defer enforcer.Close()
	attributes, err := enforcer.Attributes(ctx, login.Subject(), login)
	e2e.Check(l.TB, err)
	_, err = enforcer.Attributes(ctx, "cn=User5,ou=atm,"+base, nil)
	e2e.Check(l.TB, err)
	_, err = enforcer.Decide(ctx, pep.Query{
		Subject: login.Subject(), Resource: resource, Action: "query", Evidence: []*pep.Assertion{login, attributes},
		Environment: map[string]string{"a\tb": "c\r\nd"},
	})
	e2e.Check(l.TB, err)
	return all
}

func TestOutsideToolsAcceptEveryMessage(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	_, metadata := sendTLS(l, nil, http.MethodGet, "/saml/metadata", "")
	e2e.ValidateSAML(t, []byte(metadata))

	// The resource has every character that a careless writer would lose or misplace.
	for _, exchange := range runSixSteps(l, metadata, "cn=杨 &'\\<\t\r\nx,"+notices) {
		request := regexp.MustCompile(`(?s)Body>(.*)</\w+:Body>`).FindSubmatch(exchange.Sent)[1]
		e2e.ValidateSAML(t, request)
		e2e.ValidateSAML(t, []byte(cut(string(exchange.Received), "Response")))

		assertion := cut(string(exchange.Received), "Assertion")
		for _, document := range []string{string(exchange.Received), assertion} {
			e2e.Check(t, e2e.VerifyAssertion(t, []byte(document), l.Path("saml.pem")))
		}
		if e2e.VerifyAssertion(t, []byte(strings.Replace(assertion, "cn=User", "cn=Usex", 1)), l.Path("saml.pem")) == nil ||
			e2e.VerifyAssertion(t, []byte(assertion), l.Path("aa.pem")) == nil {
			t.Error("xmlsec1 accepts a changed assertion, or another key")
		}
	}
}

func TestECDSASignedQueriesPassBothWaysWithXMLSec(t *testing.T) {
	t.Parallel()
	xmlsec := e2e.Program(t, "xmlsec1", "xmlsec1")
	l := e2e.NewLab(t)
	run := func(document string, args ...string) string {
		args = append(args, "--id-attr:ID", "urn:oasis:names:tc:SAML:2.0:protocol:AuthzDecisionQuery", e2e.TempFile(t, "query.xml", []byte(document)))
		return e2e.Output(t, e2e.Command(t, xmlsec, args...))
	}

	query := authzQuery(l, user1, notices, "query", attributeAssertion(l, user1))
	id := regexp.MustCompile(`ID="([^"]+)"`).FindStringSubmatch(query)[1]
	const dsig, c14n = "http://www.w3.org/2000/09/xmldsig#", "http://www.w3.org/2001/10/xml-exc-c14n#"
	template := fmt.Sprintf(`<Signature xmlns=%q><SignedInfo><CanonicalizationMethod Algorithm=%q/>`+
		`<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"/><Reference URI="#%s"><Transforms>`+
		`<Transform Algorithm="%[1]senveloped-signature"/><Transform Algorithm="%[2]sWithComments"/></Transforms>`+
		`<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>`, dsig, c14n, id)
	signed := run(envelope(strings.Replace(query, "</Issuer>", "</Issuer>"+template+"<!-- not signed -->", 1)), "--sign", "--privkey-pem", l.Path("pep.key"))
	expectDecision(l, postXML(l, nil, "/saml/authz", signed), "Permit", "")

	// Where the metadata offers no TLS, the PEP signs.
	_, metadata := sendTLS(l, nil, http.MethodGet, "/saml/metadata", "")
	exchanges := runSixSteps(l, regexp.MustCompile(`https://[^"]*/saml/authz`).ReplaceAllString(metadata, l.HTTP+"/saml/authz"), notices)
	run(string(exchanges[len(exchanges)-1].Sent), "--verify", "--enabled-key-data", "ecdsa", "--pubkey-cert-pem", l.Path("pep.cer"))
}

func TestOpenSSLReadsTheLabsFiles(t *testing.T) {
	t.Parallel()
	openssl := e2e.Program(t, "openssl", "openssl")
	a := e2e.NewLab(t)
	e2e.Output(t, e2e.Command(t, openssl, "verify", "-x509_strict", "-CAfile", a.Path("ca.pem"), a.Path("aa.pem"), a.Path("saml.pem"), a.Path("pep.cer"), a.Path("User1.cer")))
	bundle := e2e.Output(t, e2e.Command(t, openssl, "pkcs12", "-nodes", "-in", a.Path("User1.p12"), "-passin", "file:"+a.Path("user.password")))
	if !strings.Contains(bundle, string(a.Read("User1.cer"))) || !strings.Contains(bundle, "PRIVATE KEY") {
		t.Errorf("User1.p12 holds:\n%s", bundle)
	}
	for file, algorithm := range map[string]string{"aa.pem": "(2048 bit)", "saml.pem": "(2048 bit)", "ca.pem": "P-256", "pep.cer": "P-256", "User1.cer": "P-256"} {
		if text := e2e.Output(t, e2e.Command(t, openssl, "x509", "-noout", "-text", "-in", a.Path(file))); !strings.Contains(text, algorithm) {
			t.Errorf("%s is not %s:\n%s", file, algorithm, text)
		}
	}
}
