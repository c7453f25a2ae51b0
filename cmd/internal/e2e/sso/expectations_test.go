package sso_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	dsig "github.com/russellhaering/goxmldsig"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// Each of these is something that broke a real service provider elsewhere.
func TestWhatServiceProvidersExpect(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t)
	l.Subtest("the response, the assertion or both are signed", testSigning)
	l.Subtest("attributes are set per provider", testAttributes)
	l.Subtest("requests come by either binding, signed or not", testBindings)
	l.Subtest("only what a signature covers is believed, and checking one is bounded", testSignatureTricks)
	l.Subtest("the NameID format is the request's, the metadata's or the default", testNameIDs)
	l.Subtest("assertions are encrypted on demand", testEncryption)
	l.Subtest("logout is answered, signed, with the RelayState", testLogout)
	l.Subtest("a launch has no InResponseTo", testLaunch)
	l.Subtest("RelayState comes back exactly, or not at all", testRelayState)
	l.Subtest("times are backdated, in UTC, to the millisecond", testTimes)
	l.Subtest("refusals show what came and what was expected", testRefusals)
	l.Subtest("metadata of many shapes is taken, and ours is plain", testMetadata)
	l.Subtest("the attribute authority resolves the NameIDs of a login", testResolving)
}

// verifyResponse has xmlsec1 check the signature of the root element.
func verifyResponse(l *e2e.Lab, xml string) {
	l.TB.Helper()
	e2e.Output(l.TB, e2e.Command(l.TB, e2e.Program(l.TB, "xmlsec1", "xmlsec1"), "--verify", "--enabled-key-data", "rsa",
		"--pubkey-cert-pem", l.Path("saml.pem"), "--id-attr:ID", protocolNS+":Response", e2e.TempFile(l.TB, "response.xml", []byte(xml))))
}

func testSigning(t *testing.T, l *e2e.Lab) {
	for sign, want := range map[string]string{"": "Response Assertion", "response": "Response", "assertion": "Assertion"} {
		response := newProvider(l, object{"sign": sign}).logIn("User4", "").expect(values{roles: "personnel,public", "//NameID": user4})
		var signed []string
		for _, signature := range response.FindElements("//Signature") {
			signed = append(signed, signature.Parent().Tag)
		}
		if got := strings.Join(signed, " "); got != want {
			t.Errorf("with sign=%q the signatures are in %s", sign, got)
		}
		e2e.ValidateSAML(t, []byte(response.xml)) // the schema has the Signature right after the Issuer
		if sign != "assertion" {
			verifyResponse(l, response.xml)
		}
		if sign != "response" { // cut out as text, it has no ancestor to borrow a namespace from
			e2e.Check(t, e2e.VerifyAssertion(t, regexp.MustCompile(`(?s)<saml:Assertion .*</saml:Assertion>`).Find([]byte(response.xml)), l.Path("saml.pem")))
		}
		e2e.Lacks(t, response.xml, "xsi:type")
	}
}

func testAttributes(t *testing.T, l *e2e.Lab) {
	const awkward = "a\r\n\t<b>&\"é"
	modify(l, "dn: "+user1+"\nchangetype: modify\nadd: telephoneNumber\ntelephoneNumber: 1\ntelephoneNumber: 2\n-\n"+
		"add: description\ndescription:: "+encode([]byte(awkward))+"\n-\nadd: jpegPhoto\njpegPhoto:: /9j/4AA=\n")
	newProvider(l, nil).logIn("User1", "").expect(values{"//Attribute[@FriendlyName='mail']/AttributeValue": "user1@airline.example"})

	p := newProvider(l, nil)
	l.Pmibox("sp", "set", p.id, "--attribute", "telephoneNumber=phone", "--attribute", "permisRole=groups,unspecified",
		"--attribute", "description=urn:x:about", "--attribute", "jpegPhoto", "--attribute", "title")
	response := p.logIn("User1", "").expect(values{
		"//Attribute/@Name":                               "urn:oid:1.2.826.0.1.3344810.1.1.14,phone,groups,urn:x:about,jpegPhoto",
		"//Attribute[@Name='phone']/AttributeValue":       "1,2",
		"//Attribute[@Name='phone']/@NameFormat":          "urn:oasis:names:tc:SAML:2.0:attrname-format:basic",
		"//Attribute[@Name='groups']/AttributeValue":      "public",
		"//Attribute[@Name='groups']/@NameFormat":         "urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified",
		"//Attribute[@Name='urn:x:about']/AttributeValue": awkward,
		"//Attribute[@Name='jpegPhoto']/AttributeValue":   "/9j/4AA=",
	})
	verifyResponse(l, response.xml)
	e2e.Check(t, e2e.VerifyAssertion(t, []byte(response.xml), l.Path("saml.pem")))
}

func testBindings(t *testing.T, l *e2e.Lab) {
	b, p, sso := newBrowser(l), newProvider(l, nil), l.Localhost()+"/saml/sso"
	request := p.message("AuthnRequest", `Destination="`+sso+`"`, "")
	signed, signedXML := signQuery(t, inQuery("SAMLRequest", request)+"&RelayState=a%2fb"), signXML(t, request, peerKey())
	post := func(xml string) *page { return b.post(sso, url.Values{"SAMLRequest": {encode([]byte(xml))}}) }

	post(request).logIn("User1").parsed().expect(values{"/Response/@InResponseTo": "_1", "/Response/@Destination": p.id + "/acs"})
	b.get(p.sso("", "")).parsed().expectStatus("Success")

	callAPI(l, http.MethodPost, "/sps", object{"replace": true, "metadata": spMetadata(p.id, `AuthnRequestsSigned="true"`, keyDescriptor()+consumer(p.id+"/acs", ""))})
	e2e.Contains(t, strings.Join(strings.Fields(l.Pmibox("sp", "show", p.id)), " "), "require-signed: true")
	b.get(sso + "?" + signed).parsed().expectStatus("Success")
	post(signedXML).parsed().expectStatus("Success")

	post(request).expect(400, "is not signed")
	b.get(p.sso("", "")).expect(400, "is not signed")
	b.get(l.Localhost()+"/saml/slo?"+p.slo(user1, "")).expect(400, "is not signed")
	b.get(sso+"?"+strings.Replace(signed, "a%2fb", "a%2fc", 1)).expect(400, "does not verify")
	b.get(sso+"?"+signed+"&Relay%53tate=x").expect(400, "given twice")
	post(strings.Replace(signedXML, ` Version=`, ` ForceAuthn="true" Version=`, 1)).expect(400, "does not verify")
	b.get(sso+"?"+signQuery(t, inQuery("SAMLRequest", p.message("AuthnRequest", "", "")))).expect(400, "has no Destination")
}

func testSignatureTricks(t *testing.T, l *e2e.Lab) {
	b, p, sso := newBrowser(l), newProvider(l, object{"requireSigned": true}), l.Localhost()+"/saml/sso"
	signed := signXML(t, p.message("AuthnRequest", `Destination="`+sso+`"`, policy(email)), peerKey())
	post := func(old, replacement string) *page {
		e2e.Contains(t, signed, old)
		return b.post(sso, url.Values{"SAMLRequest": {encode([]byte(strings.Replace(signed, old, replacement, 1)))}})
	}
	const end = "</ds:Signature>"
	// A signature does not cover itself, so anybody can add to it.
	post(end, "<ds:Object>"+policy(transient)+"</ds:Object>"+end).logIn("User1").parsed().expect(values{"//NameID/@Format": email})

	// Goxmldsig once matched one Reference and took the digest of another.
	reference := regexp.MustCompile(`<ds:Reference .*</ds:Reference>`).FindString(signed)
	post(reference, reference+reference).expect(400, "<Reference>")
	post(`URI="#_1"`, `URI=""`).expect(400, "not to that element")
	post(end, end+regexp.MustCompile(`<ds:Signature .*`+end).FindString(signed)).expect(400, "<Signature>")

	var declarations string
	for _, prefix := range "abcdefgh" {
		declarations += ` xmlns:` + string(prefix) + `="urn:x"`
	}
	for limit, filling := range map[string]string{
		"nested deeper":   strings.Repeat("<a>", 100) + strings.Repeat("</a>", 100),
		"more elements":   strings.Repeat("<a/>", 10_000),
		"more namespaces": strings.Repeat("<a"+declarations+">", 20) + strings.Repeat("</a>", 20),
	} {
		post(end, end+filling).expect(400, limit)
	}
}

func testNameIDs(t *testing.T, l *e2e.Lab) {
	b, p, other := newBrowser(l), newProvider(l, nil), newProvider(l, object{"nameId": "email"})
	b.get(p.sso("", `<saml2p:NameIDPolicy AllowCreate="true"/>`)).logIn("User1").parsed().expect(values{"//NameID/@Format": x509Name})
	b.get(other.sso("", "")).parsed().expect(values{"//NameID/@Format": email, "//NameID": "user1@airline.example"})
	b.get(p.sso("", policy("urn:x"))).parsed().expectStatus("Requester,InvalidNameIDPolicy")
	for scope, want := range map[string]string{p.id: "Success", other.id: "Requester,InvalidNameIDPolicy"} {
		b.get(p.sso("", `<saml2p:NameIDPolicy Format="`+persistent+`" SPNameQualifier="`+scope+`"/>`)).parsed().expectStatus(want)
	}

	callAPI(l, http.MethodPost, "/sps", object{"replace": true, "metadata": spMetadata(p.id, "",
		"<NameIDFormat>urn:x</NameIDFormat><NameIDFormat>"+persistent+"</NameIDFormat>"+consumer(p.id+"/acs", ""))})
	pseudonym := b.get(p.sso("", "")).parsed().expect(values{"//NameID/@Format": persistent, "//NameID/@SPNameQualifier": p.id}).value("//NameID")
	p.logIn("User1", policy(persistent)).expect(values{"//NameID": pseudonym})
	for what, response := range map[string]document{"another user": p.logIn("User2", ""), "another provider": other.logIn("User1", policy(persistent))} {
		if response.value("//NameID") == pseudonym {
			t.Errorf("%s has the same persistent name", what)
		}
	}
	passing := b.get(p.sso("", policy(transient))).parsed().expect(values{"//NameID/@Format": transient}).value("//NameID")
	if p.logIn("User1", policy(transient)).value("//NameID") == passing {
		t.Error("another login has the same transient name")
	}

	modify(l, "dn: cn=Twin,o=pmi,c=GB\nchangetype: add\nobjectClass: inetOrgPerson\nsn: Twin\nmail: "+other.logIn("User5", "").value("//NameID")+"\n")
	e2e.Contains(t, other.logIn("User5", "").expectStatus("Responder,InvalidNameIDPolicy").xml, "stands for 2 users")
}

func testEncryption(t *testing.T, l *e2e.Lab) {
	w := newPeerFolder(l)
	for _, cipher := range []string{"aes128-gcm", "aes256-gcm", "aes128-cbc", "aes256-cbc"} {
		response := newProvider(l, object{"encrypt": cipher}).logIn("User1", "")
		e2e.Contains(t, response.xml, "#"+cipher, "#rsa-oaep-mgf1p")
		e2e.Lacks(t, response.xml, "User1")
		e2e.ValidateSAML(t, []byte(response.xml))
		verifyResponse(l, response.xml)

		// Alone, the EncryptedData gives the assertion no namespace to borrow.
		data := regexp.MustCompile(`<xenc:EncryptedData .*</xenc:EncryptedData>`).Find([]byte(response.xml))
		assertion := e2e.Output(t, e2e.Command(t, "xmlsec1", "--decrypt", "--privkey-pem", w.path("sp.key"), "--trusted-pem", w.path("sp.cer"), w.write("data.xml", data)))
		parse(t, assertion).expect(values{"/Assertion/Subject/NameID": user1})
		e2e.Check(t, e2e.VerifyAssertion(t, []byte(assertion), l.Path("saml.pem")))
	}
}

func (p provider) slo(name, index string) string {
	if index != "" {
		index = "<saml2p:SessionIndex>" + index + "</saml2p:SessionIndex>"
	}
	return inQuery("SAMLRequest", p.message("LogoutRequest", `Destination="`+p.Localhost()+`/saml/slo"`, "<saml2:NameID>"+name+"</saml2:NameID>"+index))
}

func testLogout(t *testing.T, l *e2e.Lab) {
	b, p := newBrowser(l), newProvider(l, nil)
	index := b.get(p.sso("", "")).logIn("User1").parsed().value("//AuthnStatement/@SessionIndex")
	answer := b.get(l.Localhost() + "/saml/slo?" + p.slo(user1, index) + "&RelayState=back")
	response, query := answer.redirected("SAMLResponse")
	response.expectStatus("Success").expect(values{"/LogoutResponse/@InResponseTo": "_1", "/LogoutResponse/@Destination": p.id + "/slo"})
	e2e.ValidateSAML(t, []byte(response.xml))

	_, text, _ := strings.Cut(answer.header.Get("Location"), "?")
	text, _, _ = strings.Cut(text, "&Signature=")
	signature, err := base64.StdEncoding.DecodeString(query.Get("Signature"))
	e2e.Check(t, err)
	e2e.Check(t, samlCertificate(l).CheckSignature(x509.SHA256WithRSA, []byte(text), signature))
	e2e.Contains(t, text, "&RelayState=back&")
	b.get(p.sso("", "")).expectLoginForm()
}

func testLaunch(t *testing.T, l *e2e.Lab) {
	p := newProvider(l, nil)
	response := newBrowser(l).get(l.Localhost() + "/saml/sso?RelayState=there&sp=" + url.QueryEscape(p.id)).logIn("User1")
	e2e.Lacks(t, response.parsed().expectStatus("Success").xml, "InResponseTo")
	e2e.Contains(t, response.action.String()+" "+response.fields.Get("RelayState"), p.id+"/acs there")
	response.get(l.Localhost()+"/saml/sso").expect(200, user1).follow(p.id).parsed().expectStatus("Success")
}

func testRelayState(t *testing.T, l *e2e.Lab) {
	p, state := newProvider(l, nil), `"><script>x</script> a+b&c=%20 é `+strings.Repeat("long", 100)
	response := newBrowser(l).get(p.sso("", "")+"&RelayState="+url.QueryEscape(state)).try("User1", "wrong").logIn("User1")
	if got := response.fields.Get("RelayState"); got != state {
		t.Errorf("the RelayState came back as %q", got)
	}
	e2e.Lacks(t, response.body, "<script>x")
	e2e.Lacks(t, response.get(p.sso("", "")).body, "RelayState")
}

func testTimes(t *testing.T, l *e2e.Lab) {
	for want, options := range map[time.Duration]object{30 * time.Second: nil, 0: {"backdate": 0}, 5 * time.Minute: {"backdate": 300}} {
		response := newProvider(l, options).logIn("User1", "")
		at := func(path string) time.Time {
			moment, err := time.Parse("2006-01-02T15:04:05.000Z", response.value(path))
			e2e.Check(t, err)
			return moment
		}
		if got := at("//Assertion/@IssueInstant").Sub(at("//Conditions/@NotBefore")); got != want {
			t.Errorf("NotBefore is %v early; want %v", got, want)
		}
	}
}

func testRefusals(t *testing.T, l *e2e.Lab) {
	b, p := newBrowser(l), newProvider(l, nil)
	for range 25 { // more than a refusal lists
		newProvider(l, nil)
	}
	b.get(p.sso(`Destination="http://localhost:1/saml/sso"`, "")).expect(400, `"http://localhost:1/saml/sso"`, `"`+l.Localhost()+`/saml/sso"`)
	b.get(provider{l, p.id + "/"}.sso("", "")).expect(400, `"`+p.id+`/" is not a registered entity`, `those are ["`+p.id+`"`)
	b.get(p.sso(`AssertionConsumerServiceURL="https://thief.invalid/acs"`, "")).expect(400, "thief.invalid", `["`+p.id+`/acs"]`)
	b.get(p.sso(`AssertionConsumerServiceURL="javascript:alert(1)"`, "")).expect(400, "is not registered")
	b.get(p.sso(`AssertionConsumerServiceIndex="7"`, "")).expect(400, `index "7"`, `the indexes are ["0"]`)
	b.get(l.Localhost()+"/saml/sso?SAMLRequest=eJwDAAAAAAE%3D").expect(400, "begins as zlib")
	b.get(p.sso("", strings.Repeat(" ", 8<<20))).expect(400, "limit of 1 MiB once it is inflated")
	b.get(p.sso(`ProtocolBinding="`+bindings+`HTTP-Artifact"`, "")).parsed().expectStatus("Responder,UnsupportedBinding")

	e2e.Contains(t, l.Pmibox("sp", "exchanges", p.id), "thief.invalid", "AuthnRequest, Response")
	callAPI(l, http.MethodGet, "/exchanges?sp="+url.QueryEscape(p.id+"/"), nil).expect(200, "saml2p:AuthnRequest", "not a registered entity")
	e2e.Contains(t, l.Output(), "thief.invalid", "localhost:1/saml/sso")
}

func testMetadata(t *testing.T, l *e2e.Lab) {
	p := provider{l, "urn:test:many"}
	register(l, []byte(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">`+spMetadata("urn:test:first", "", consumer("https://0.invalid", ""))+
		spMetadata(p.id, "", keyDescriptor()+consumer("https://1.invalid", `index="1"`)+consumer("https://2.invalid", `index="2" isDefault="true"`))+
		`</EntitiesDescriptor>`), nil)
	l.Pmibox("sp", "set", p.id, "--encrypt", "aes256-gcm") // with the key that has no use
	b := newBrowser(l)
	b.get(p.sso("", "")).logIn("User1").parsed().expect(values{"/Response/@Destination": "https://2.invalid"})
	for _, wish := range []string{`AssertionConsumerServiceIndex="1"`, `AssertionConsumerServiceURL="https://1.invalid"`} {
		b.get(p.sso(wish, "")).parsed().expect(values{"/Response/@Destination": "https://1.invalid"})
	}

	own := idpMetadata(l)
	callAPI(l, http.MethodPost, "/sps", object{"metadata": string(own)}).expect(400, "SPSSODescriptor")
	callAPI(l, http.MethodPost, "/sps", object{"metadata": spMetadata("urn:x", "", consumer("javascript:alert(1)", ""))}).expect(400, "no http or https URL")
	callAPI(l, http.MethodPost, "/sps", object{"entityId": "urn:x", "acs": "javascript://x/%0aalert(1)"}).expect(400, "no http or https URL")

	e2e.ValidateSAML(t, own)
	e2e.ValidateSAML(t, []byte(b.get(l.Localhost()+"/apps/flight/saml/metadata").body))
	e2e.Lacks(t, string(own), "validUntil")
	parse(t, string(own)).expect(values{
		"/EntityDescriptor/@entityID":                                   l.Localhost() + "/saml/metadata",
		"//IDPSSODescriptor/SingleLogoutService/@Binding":               bindings + "HTTP-Redirect," + bindings + "HTTP-POST," + bindings + "SOAP",
		"//AttributeAuthorityDescriptor//X509Certificate":               encode(samlCertificate(l).Raw),
		"//AttributeService[@Binding='" + bindings + "SOAP']/@Location": strings.Replace(l.HTTPS, "127.0.0.1", "localhost", 1) + "/saml/attributes",
	})
	if b.get(l.HTTPS+"/saml/metadata").body != string(own) {
		t.Error("the metadata depends on the address that it is fetched from")
	}
}

func samlCertificate(l *e2e.Lab) *x509.Certificate {
	block, _ := pem.Decode(l.Read("saml.pem"))
	certificate, err := x509.ParseCertificate(block.Bytes)
	e2e.Check(l.TB, err)
	return certificate
}

func testResolving(_ *testing.T, l *e2e.Lab) {
	b, p, other := newBrowser(l), newProvider(l, nil), newProvider(l, nil)
	b.get(p.sso("", "")).logIn("User4")
	names := values{}
	for _, format := range []string{x509Name, email, persistent, transient} {
		names[format] = b.get(p.sso("", policy(format))).parsed().value("//NameID")
		p.query(format, names[format]).expect(values{roles: "personnel,public", "//NameID": names[format], "//Attribute[@FriendlyName='uid']/AttributeValue": "User4"})
	}
	other.query(persistent, names[persistent]).expectStatus("Requester,UnknownPrincipal")
	other.query(transient, names[transient]).expectStatus("Requester,UnknownPrincipal")
	b.get(l.Localhost() + "/saml/slo?" + p.slo(names[transient], ""))
	p.query(transient, names[transient]).expectStatus("Requester,UnknownPrincipal")
}

// signXML signs the root of a message with goxmldsig alone.
func signXML(tb testing.TB, xml string, key tls.Certificate) string {
	d := parse(tb, xml)
	signer := dsig.NewDefaultSigningContext(dsig.TLSCertKeyStore(key))
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	signature, err := signer.ConstructSignature(d.Root(), true)
	e2e.Check(tb, err)
	d.Root().InsertChildAt(1, signature)
	signed, err := d.WriteToString()
	e2e.Check(tb, err)
	return signed
}
