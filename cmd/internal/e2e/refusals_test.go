package e2e_test

import (
	"crypto"
	"crypto/tls"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
)

const denied = "Requester/RequestDenied"

// sign returns message with a signature by signer after its Issuer.
func sign(t *testing.T, message string, signer *tls.Certificate) string {
	doc := etree.NewDocument()
	e2e.Check(t, doc.ReadFromString(message))
	context, err := dsig.NewSigningContext(signer.PrivateKey.(crypto.Signer), signer.Certificate)
	e2e.Check(t, err)
	context.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	signature, err := context.ConstructSignature(doc.Root(), true)
	e2e.Check(t, err)
	doc.Root().InsertChildAt(1, signature)
	signed, err := doc.WriteToString()
	e2e.Check(t, err)
	return signed
}

func stolenSAMLKey(t *testing.T, data string) (key *tls.Certificate) {
	tamper(t, data, func(tx *directory.Tx) error {
		stored, err := record.Table[ca.StoredPair]("key-pairs").Get(tx, "saml")
		e2e.Check(t, err)
		pair, err := stored.Parse()
		key = new(pair.TLS())
		return err
	})
	return key
}

func TestBadEvidenceIsRefused(t *testing.T) {
	t.Parallel()
	data, c := e2e.Example.CopyTo(t, t.TempDir()), &clock{}
	labAt(t, data, c).Stop()
	samlKey := stolenSAMLKey(t, data)
	l := labAt(t, data, c)
	genuine := attributeAssertion(l, user1)
	expectDecision(l, ask(l, user1, notices, "query", genuine), "Permit", "")

	signature := cut(genuine, "Signature")
	edited := strings.Replace(genuine, ">public<", ">official<", 1)
	unsigned := strings.Replace(genuine, signature, "", 1)
	renamed := strings.Replace(edited, ` ID="_`, ` ID="_evil`, 1)
	around := func(outer string) string {
		return strings.Replace(outer, "</saml:Conditions>", "</saml:Conditions><saml:Advice>"+genuine+"</saml:Advice>", 1)
	}
	// Only the SAML key can make an assertion for an audience that is not registered.
	resigned := func(from, to string) string { return sign(t, strings.Replace(unsigned, from, to, 1), samlKey) }

	for name, test := range map[string]struct{ evidence, reason string }{
		"edited":                         {edited, "does not verify"},
		"unsigned":                       {unsigned, "is not signed"},
		"signed by the caller":           {sign(t, unsigned, certificateOf(l, "pep")), "does not verify"},
		"around a signed original":       {around(strings.Replace(renamed, signature, "", 1)), "is not signed"},
		"around it, with its signature":  {around(renamed), "refers to"},
		"around it, with its ID too":     {around(edited), "does not verify"},
		"with two signatures":            {strings.Replace(genuine, signature, signature+signature, 1), "more than one"},
		"about another subject":          {attributeAssertion(l, user2), "is about"},
		"the login of another subject":   {loginAssertion(l, "User2"), "is about"},
		"from another issuer":            {strings.Replace(genuine, "/saml/metadata<", "/other<", 1), "trusted issuer"},
		"for another audience":           {resigned(">"+labPEP+"<", ">urn:other<"), "audience"},
		"with a condition of no meaning": {resigned("</saml:Conditions>", "<saml:Condition/></saml:Conditions>"), "condition"},
	} {
		t.Run(name, func(t *testing.T) {
			l := l.For(t)
			expectStatus(l, ask(l, user1, notices, "query", genuine, test.evidence), denied, test.reason)
			expectStatus(l, soap(l, certificateOf(l, "pep"), "/saml/attributes", attributeQuery(l, user1, test.evidence)), denied, test.reason)
		})
	}

	expectStatus(l, ask(l, user1, notices, "query", "<AssertionIDRef>_1</AssertionIDRef>"), "Requester/RequestUnsupported", "whole assertions")
	expectStatus(l, soap(l, certificateOf(l, "pep"), "/saml/attributes", attributeQuery(l, user1, genuine)), denied, "no AuthnStatement")
	c.move(6 * time.Minute)
	expectStatus(l, ask(l, user1, notices, "query", genuine), denied, "expired")
}

func TestALoginEndsWithItsPKC(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	login := loginAssertion(l, "User1")
	l.API(http.MethodPost, "/pkcs/"+certificateOf(l, "User1").Leaf.SerialNumber.Text(16)+"/revoke", "")
	expectStatus(l, ask(l, user1, notices, "query", login), "Requester/AuthnFailed", "has ended")
	expectStatus(l, soap(l, certificateOf(l, "User1"), "/saml/authn", samlRequest(l, "AuthnRequest", "", "")), "Requester/AuthnFailed", "revoked")
}

func TestOnlyARegisteredEntityMayAsk(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	for path, query := range map[string]func() string{
		"/saml/authz":      func() string { return authzQuery(l, user1, notices, "query") },
		"/saml/attributes": func() string { return attributeQuery(l, user1, "") },
	} {
		addressed := func(to string) string {
			return strings.Replace(query(), " Version=", ` Destination="`+to+`" Version=`, 1)
		}
		assertionIn(l, soap(l, certificateOf(l, "pep"), path, addressed(l.HTTPS+path)))

		for _, test := range []struct {
			caller        *tls.Certificate
			query, reason string
		}{
			{nil, query(), "nothing proves"},
			{certificateOf(l, "User1"), query(), "not one that is registered"},
			{selfSigned(t, "cn=PEP,ou=authorities,"+base), query(), "not one that is registered"},
			{certificateOf(l, "pep"), strings.Replace(query(), labPEP, "urn:stranger", 1), "not a registered entity"},
			{certificateOf(l, "User1"), strings.Replace(query(), labPEP, user1, 1), "not a registered entity"},
			{nil, sign(t, query(), certificateOf(l, "User1")), "does not verify"},
			{nil, strings.Replace(sign(t, query(), certificateOf(l, "pep")), "User1", "User2", 1), "does not verify"},
			{certificateOf(l, "pep"), addressed("https://elsewhere.example" + path), "Destination"},
		} {
			expectStatus(l, soap(l, test.caller, path, test.query), denied, test.reason)
		}
	}
}

func TestASignedQueryIsGoodOnce(t *testing.T) {
	t.Parallel()
	data, c := e2e.Example.CopyTo(t, t.TempDir()), &clock{}
	l := labAt(t, data, c)
	query := sign(t, authzQuery(l, user1, notices, "query", loginAssertion(l, "User1")), certificateOf(l, "pep"))
	expectDecision(l, soap(l, nil, "/saml/authz", query), "Permit", "")
	expectStatus(l, soap(l, nil, "/saml/authz", query), denied, "replay")
	expectStatus(l, soap(l, certificateOf(l, "pep"), "/saml/authz", query), denied, "replay")

	c.move(time.Minute)
	ahead := sign(t, authzQuery(l, user1, notices, "query"), certificateOf(l, "pep"))
	c.move(-time.Minute)
	expectDecision(l, soap(l, nil, "/saml/authz", ahead), "Permit", "")

	l.Stop()
	c.move(2 * time.Second)
	l = labAt(t, data, c)
	expectStatus(l, soap(l, nil, "/saml/authz", query), denied, "replay")
	expectStatus(l, soap(l, nil, "/saml/authz", ahead), denied, "replay")
	c.move(time.Minute)
	expectDecision(l, soap(l, nil, "/saml/authz", sign(t, authzQuery(l, user1, notices, "query"), certificateOf(l, "pep"))), "Permit", "")

	query = sign(t, authzQuery(l, user1, notices, "query"), certificateOf(l, "pep"))
	c.move(4 * time.Minute)
	expectStatus(l, soap(l, nil, "/saml/authz", query), denied, "from now")
}

func TestALoginNeedsAUsersPKC(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	const failed = "Requester/AuthnFailed"
	plain := samlRequest(l, "AuthnRequest", "", "")
	with := func(content string) string { return samlRequest(l, "AuthnRequest", "", content) }
	for _, test := range []struct {
		caller                *tls.Certificate
		request, code, reason string
	}{
		{nil, plain, failed, "no client certificate"},
		{selfSigned(t, user1), plain, failed, "not from this lab's CA"},
		{certificateOf(l, "pep"), plain, failed, "not a user's PKC"},
		{certificateOf(l, "User1"), with(subjectXML(user2)), failed, "the PKC is that of " + user1},
		{certificateOf(l, "User1"), with("<Subject><BaseID/></Subject>"), "Requester/", "lacks <NameID>"},
		{certificateOf(l, "User1"), with("<Subject><EncryptedID/></Subject>"), denied, "has an <EncryptedID> and is not signed"},
		{certificateOf(l, "User1"), strings.Replace(plain, labPEP, "urn:stranger", 1), denied, "not a registered entity"},
		{certificateOf(l, "User1"), with(`<p:NameIDPolicy Format="urn:odd"/>`), "Requester/InvalidNameIDPolicy", "urn:odd"},
		{certificateOf(l, "User1"), with(`<p:RequestedAuthnContext><AuthnContextClassRef>urn:odd</AuthnContextClassRef></p:RequestedAuthnContext>`), "Requester/NoAuthnContext", "urn:odd"},
	} {
		expectStatus(l, soap(l, test.caller, "/saml/authn", test.request), test.code, test.reason)
	}
}

func TestAMalformedRequestGetsAStatus(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	good := authzQuery(l, user1, notices, "query")
	without := func(pattern string) string { return regexp.MustCompile(pattern).ReplaceAllString(good, "") }
	extended := func(content string) string {
		return strings.Replace(good, "</Issuer>", "</Issuer><p:Extensions>"+content+"</p:Extensions>", 1)
	}
	expectDecision(l, soap(l, certificateOf(l, "pep"), "/saml/authz", extended(`<x:Trace xmlns:x="urn:other"/>`)), "Permit", "")
	for _, test := range []struct{ query, code, reason string }{
		{strings.Replace(good, `"2.0"`, `"1.1"`, 1), "VersionMismatch/", "1.1"},
		{attributeQuery(l, user1, ""), "Requester/RequestUnsupported", "takes <AuthzDecisionQuery>"},
		{without(`<Issuer>.*</Issuer>`), "Requester/", "lacks <Issuer>"},
		{without(`<Subject>.*</Subject>`), "Requester/", "lacks <Subject>"},
		{without(`<Action .*</Action>`), "Requester/", "lacks <Action>"},
		{without(` Resource="[^"]*"`), "Requester/", "Resource"},
		{strings.Replace(good, `ID="_`, `ID="1 `, 1), "Requester/", "no XML name"},
		{strings.Replace(good, "</Action>", "</Action><p:Evidence/>", 1), "Requester/", "cannot hold <Evidence>"},
		{extended(`<Authentication xmlns="urn:pmibox:saml"/>`), "Requester/", "would not be read"},
		{extended(`<x:Login xmlns:x="urn:other"><Assertion/></x:Login>`), "Requester/", "would not be read"},
		{authzQuery(l, user1, "cn="+strings.Repeat("x", 5000), "query"+strings.Repeat("</Action><Action>query", 999)), "Requester/", "answer would be larger"},
		{authzQuery(l, "User1", notices, "query"), "Requester/UnknownPrincipal", "not a DN"},
		{authzQuery(l, user1, notices, "query"+strings.Repeat("</Action><Action>query", 1000)), "Requester/", "limit is a batch of 1000"},
	} {
		answer := soap(l, certificateOf(l, "pep"), "/saml/authz", test.query)
		expectStatus(l, answer, test.code, test.reason)
		t.Run("schema", func(t *testing.T) { e2e.ValidateSAML(t, []byte(cut(answer.text, "Response"))) })
	}
	expectStatus(l, soap(l, certificateOf(l, "pep"), "/saml/attributes", attributeQuery(l, "cn=nobody,"+base, "")), "Requester/UnknownPrincipal", "no such entry")
	expectDecision(l, ask(l, user1, "no name", "query"), "Indeterminate", "resource")
}

func TestWhatIsNoSAMLGetsAFault(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	good := authzQuery(l, user1, notices, "query")
	var attributes strings.Builder
	for i := range 65 {
		fmt.Fprintf(&attributes, ` a%d=""`, i)
	}
	for _, test := range []struct {
		body   string
		status int
		reason string
	}{
		{"", 500, "one root element"},
		{"<a><b></a>", 500, "not well-formed"},
		{good, 500, "expected a SOAP Envelope"},
		{envelope(good + good), 500, "one SAML message"},
		{envelope("<other/>"), 500, "expected <AuthzDecisionQuery>"},
		{strings.Replace(envelope(good), "schemas.xmlsoap.org/soap/envelope/", "www.w3.org/2003/05/soap-envelope", 1), 500, "SOAP 1.1"},
		{strings.Replace(envelope(good), "<e:Body>", `<e:Header><x e:mustUnderstand="1"/></e:Header><e:Body>`, 1), 500, "header <x>"},
		{`<!DOCTYPE a [<!ENTITY x SYSTEM "file:///etc/passwd">]>` + envelope("&x;"), 500, "DTD"},
		{envelope(strings.Repeat("<a>", 63) + strings.Repeat("</a>", 63)), 500, "limit of 64"},
		{envelope(strings.Repeat("<a/>", 10_000)), 500, "limit of 10000"},
		{envelope("<a" + attributes.String() + "/>"), 500, "limit of 64"},
		{envelope(good + strings.Repeat(" ", 1<<20)), 413, "limit of 1 MiB"},
	} {
		if got := postXML(l, certificateOf(l, "pep"), "/saml/authz", test.body); got.http != test.status || !strings.Contains(got.Fault, test.reason) {
			t.Errorf("%.60q: got %d, %q; want %d with %q", test.body, got.http, got.Fault, test.status, test.reason)
		}
	}
	for mediaType, want := range map[string]int{"application/soap+xml": 200, "application/json": 415} {
		if got, text := sendTLS(l, certificateOf(l, "pep"), http.MethodPost, "/saml/authz", envelope(good), "Content-Type", mediaType); got != want {
			t.Errorf("%s: got %d %s", mediaType, got, text)
		}
	}
}
