package sso_test

import (
	"encoding/base64"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

const (
	unspecified = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"
	encrypted   = "urn:oasis:names:tc:SAML:2.0:nameid-format:encrypted"
)

func TestWhatTheStandardsAllowAndForbid(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--lab-controls")
	l.Subtest("a signature that cannot be checked is refused", testUncheckedSignature)
	l.Subtest("WantAssertionsSigned is honoured", testWantAssertionsSigned)
	l.Subtest("a subject may be a uid or any address", testSubjects)
	l.Subtest("equal values may be spelt differently", testSpellings)
	l.Subtest("a known provider's fault gets a status", testStatuses)
	l.Subtest("requested attributes are sent, and roles may be left out", testRequestedAttributes)
	l.Subtest("an artifact is resolved once, by its provider", testArtifact)
	l.Subtest("a NameID is encrypted on demand", testEncryptedNameID)
	l.Subtest("a provider that loses its key during a login gets a status", testKeyLost)
	l.Subtest("an EncryptedID is read only if it is signed", testUnsignedEncryptedID)
}

// described registers a provider by metadata, whose content follows that of its one ACS.
func described(l *e2e.Lab, id, attributes, content string, options object) provider {
	l.TB.Helper()
	register(l, []byte(spMetadata(id, attributes, consumer(id+"/acs", `index="1"`)+content)), options)
	return provider{l, id}
}

func endpoint(name, binding, location, attributes string) string {
	return `<` + name + ` Binding="` + bindings + binding + `" Location="` + location + `" ` + attributes + `/>`
}

func testUncheckedSignature(t *testing.T, l *e2e.Lab) {
	b, sso := newBrowser(l), l.Localhost()+"/saml/sso"
	request := func(p provider) string { return p.message("AuthnRequest", `Destination="`+sso+`"`, "") }
	keyless := described(l, "https://keyless.invalid", "", "", nil)
	b.get(sso+"?"+signQuery(t, inQuery("SAMLRequest", request(keyless)))).expect(400, "no key to check that with")
	b.post(sso, url.Values{"SAMLRequest": {encode([]byte(signXML(t, request(keyless), peerKey())))}}).expect(400, "no key to check that with")

	bare := described(l, "https://bare.invalid", "", `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyValue><RSAKeyValue><Modulus>`+
		encode(peerRSA().N.Bytes())+`</Modulus><Exponent>AQAB</Exponent></RSAKeyValue></KeyValue></KeyInfo></KeyDescriptor>`, nil)
	signed := signQuery(t, inQuery("SAMLRequest", request(bare))+"&RelayState=a")
	b.get(sso+"?"+strings.Replace(signed, "RelayState=a", "RelayState=b", 1)).expect(400, "does not verify")
	b.post(sso, url.Values{"SAMLRequest": {encode([]byte(signXML(t, request(bare), peerKey())))}}).logIn("User1").parsed().expectStatus("Success")
	b.get(sso + "?" + signed).parsed().expectStatus("Success")
}

func testWantAssertionsSigned(t *testing.T, l *e2e.Lab) {
	response := described(l, "https://wants.invalid", `WantAssertionsSigned="true"`, "", object{"sign": "response"}).logIn("User1", "")
	verifyResponse(l, response.xml)
	e2e.Check(t, e2e.VerifyAssertion(t, []byte(response.xml), l.Path("saml.pem")))
}

func about(format, name string) string {
	return `<saml2:Subject><saml2:NameID Format="` + format + `">` + name + `</saml2:NameID></saml2:Subject>`
}

func testSubjects(_ *testing.T, l *e2e.Lab) {
	modify(l, "dn: "+user1+"\nchangetype: modify\nadd: mail\nmail: second@airline.example\nmail: root\n")
	b, p := newBrowser(l), newProvider(l, object{"nameId": "uid"})
	b.get(p.sso("", "")).logIn("User1").parsed().expect(values{"//NameID": "User1", "//NameID/@Format": unspecified})
	p.query(unspecified, "User1").expect(values{roles: "public"})
	for subject, want := range map[[2]string]string{
		{unspecified, "USER1"}: "User1", {unspecified, "second@airline.example"}: "second@airline.example", {email, "second@airline.example"}: "second@airline.example",
	} {
		b.get(p.sso("", about(subject[0], subject[1]))).parsed().expect(values{"//NameID": want, "//NameID/@Format": subject[0]})
	}
	for _, other := range []string{"User2", "root"} { // a value of mail cannot pass for a uid
		b.get(p.sso("", about(unspecified, other))).logIn("User1").parsed().expectStatus("Responder,AuthnFailed")
	}
}

func testSpellings(t *testing.T, l *e2e.Lab) {
	b, p := newBrowser(l), described(l, "https://spelt.invalid", "", consumer("https://spelt.invalid/2", `index="002"`), nil)
	arrival := b.get(p.sso(`AssertionConsumerServiceIndex="02"`, requestedContext("maximum", "Password")) + "&RelayState=/a;b").logIn("User1")
	arrival.parsed().expect(values{"/Response/@Destination": p.id + "/2", "//AuthnContextClassRef": classes + "Password"})
	e2e.Contains(t, arrival.fields.Get("RelayState"), "/a;b")
}

func testStatuses(t *testing.T, l *e2e.Lab) {
	b, p, base := newBrowser(l), newProvider(l, nil), l.Localhost()+"/saml/"
	later := func(message string) string { return strings.Replace(message, `Version="2.0"`, `Version="2.1"`, 1) }
	b.get(base + "sso?" + inQuery("SAMLRequest", later(p.message("AuthnRequest", "", "")))).parsed().expectStatus("VersionMismatch").expect(values{"/Response/@InResponseTo": "_1"})
	b.get(p.sso("", requestedContext("roughly", "Password"))).parsed().expectStatus("Requester")
	b.get(base+"sso?"+inQuery("SAMLRequest", strings.Replace(p.message("AuthnRequest", "", ""), protocolNS, "urn:x", 1))).expect(400, `<AuthnRequest> is in the namespace "urn:x"`)

	b.get(p.sso("", "")).logIn("User1")
	name := "<saml2:NameID>" + user1 + "</saml2:NameID>"
	for request, want := range map[string]string{
		later(p.message("LogoutRequest", "", name)):                             "VersionMismatch",
		p.message("LogoutRequest", `NotOnOrAfter="2001-01-01T00:00:00Z"`, name): "Requester,RequestDenied",
		p.message("LogoutRequest", "", ""):                                      "Requester",
	} {
		response, _ := b.get(base + "slo?" + inQuery("SAMLRequest", request)).redirected("SAMLResponse")
		e2e.ValidateSAML(t, []byte(response.expectStatus(want).xml))
	}
	b.get(p.sso("", "")).parsed().expectStatus("Success")
}

func testRequestedAttributes(t *testing.T, l *e2e.Lab) {
	const names = "//Attribute/@Name"
	p := provider{l, "https://requests.invalid"}
	added := l.Pipe(spMetadata(p.id, "", consumer(p.id+"/acs", "")+
		`<AttributeConsumingService index="1"><RequestedAttribute Name="urn:oid:2.5.4.4"/><RequestedAttribute Name="urn:x:1" FriendlyName="uid"/></AttributeConsumingService>`+
		`<AttributeConsumingService index="2" isDefault="true"><RequestedAttribute Name="email"/><RequestedAttribute Name="userPassword"/><RequestedAttribute Name="shoe"/></AttributeConsumingService>`),
		"sp", "add", "-", "--roles", "if-any")
	e2e.Contains(t, added.Stderr, "warning:", `["userPassword" "shoe"]`)
	b := newBrowser(l)
	b.get(p.sso("", "")).logIn("User5").parsed().expect(values{names: "email"}) // who has no role
	b.get(p.sso(`AttributeConsumingServiceIndex="1"`, "")).parsed().expect(values{names: "urn:oid:2.5.4.4,urn:x:1", "//Attribute[@Name='urn:x:1']/AttributeValue": "User5"})
	p.logIn("User4", "").expect(values{roles: "personnel,public"})

	l.Pmibox("sp", "set", p.id, "--roles", "never", "--attribute", "none")
	e2e.ValidateSAML(t, []byte(p.logIn("User4", "").expect(values{names: ""}).xml))
}

func testArtifact(t *testing.T, l *e2e.Lab) {
	const id = "https://artifact.invalid"
	b, other := newBrowser(l), newProvider(l, nil)
	p := described(l, id, "", keyDescriptor()+endpoint("AssertionConsumerService", "HTTP-Artifact", id+"/artifact", `index="2"`), nil)
	b.get(p.sso("", "")).logIn("User1").response() // by POST, unless it asks otherwise
	for _, wish := range []string{`ProtocolBinding="` + bindings + `HTTP-Artifact"`, `AssertionConsumerServiceIndex="2"`, `AssertionConsumerServiceURL="` + id + `/artifact"`} {
		target := e2e.Must(url.Parse(b.get(p.sso(wish, "") + "&RelayState=back").expect(303).header.Get("Location")))
		artifact := target.Query().Get("SAMLart")
		if raw := e2e.Must(base64.StdEncoding.DecodeString(artifact)); len(raw) != 44 || raw[1] != 4 || target.Path != "/artifact" || target.Query().Get("RelayState") != "back" {
			t.Fatalf("the browser is sent to %s", target)
		}
		resolve := func(by provider) document {
			return by.call("/saml/artifact", "ArtifactResolve", "<saml2p:Artifact>"+artifact+"</saml2p:Artifact>")
		}
		resolve(other).expectStatus("Success").expect(values{"//NameID": ""})
		resolve(provider{l, "urn:pmibox:lab:pep"}).expectStatus("Requester,RequestDenied") // whose key the caller lacks
		answer := resolve(p).expect(values{"//NameID": user1, "//Response/@Destination": id + "/artifact"})
		bare := regexp.MustCompile(`(?s)<samlp:ArtifactResponse .*</samlp:ArtifactResponse>`).Find([]byte(answer.xml))
		e2e.ValidateSAML(t, bare)
		for _, signed := range []string{"protocol:ArtifactResponse", "protocol:Response", "assertion:Assertion"} {
			e2e.Check(t, e2e.VerifySignature(t, bare, signed, l.Path("saml.pem")))
		}
		resolve(p).expectStatus("Success").expect(values{"//NameID": ""})
	}

	// A good signature around an assertion would vouch for one that is meant to be refused.
	l.Pmibox("lab", "assertions", "--flaw", "bad-signature", "--count", "1", "--application", id)
	target := e2e.Must(url.Parse(b.get(p.sso(`AssertionConsumerServiceIndex="2"`, "")).header.Get("Location")))
	flawed := p.call("/saml/artifact", "ArtifactResolve", "<saml2p:Artifact>"+target.Query().Get("SAMLart")+"</saml2p:Artifact>").expect(values{"//NameID": user1})
	if e2e.VerifySignature(t, []byte(flawed.xml), "protocol:ArtifactResponse", l.Path("saml.pem")) == nil {
		t.Error("the ArtifactResponse around a bad signature verifies")
	}
}

func testEncryptedNameID(t *testing.T, l *e2e.Lab) {
	w := newPeerFolder(l)
	for _, response := range []document{newProvider(l, object{"encryptNameId": "aes128-cbc"}).logIn("User1", ""), newProvider(l, nil).logIn("User1", policy(encrypted))} {
		e2e.Lacks(t, response.xml, user1)
		e2e.ValidateSAML(t, []byte(response.xml))
		e2e.Check(t, e2e.VerifyAssertion(t, []byte(response.xml), l.Path("saml.pem")))
		decrypted := e2e.Output(t, e2e.Command(t, "xmlsec1", "--decrypt", "--privkey-pem", w.path("sp.key"), "--trusted-pem", w.path("sp.cer"), w.write("r.xml", []byte(response.xml))))
		parse(t, decrypted).expect(values{"//Subject/EncryptedID/NameID": user1})
	}
	keyless := described(l, "https://clear.invalid", "", "", nil)
	newBrowser(l).get(keyless.sso("", policy(encrypted))).parsed().expectStatus("Requester,InvalidNameIDPolicy")
	e2e.Contains(t, l.Try("sp", "set", keyless.id, "--encrypt-name-id", "aes256-gcm").Stderr, "no RSA key")
}

func testKeyLost(_ *testing.T, l *e2e.Lab) {
	p := newProvider(l, nil)
	form := newBrowser(l).get(p.sso("", policy(encrypted)))
	l.Pmibox("sp", "add", "--replace", "--entity-id", p.id, "--acs", p.id+"/acs")
	form.logIn("User1").parsed().expectStatus("Requester,InvalidNameIDPolicy")
}

func testUnsignedEncryptedID(t *testing.T, l *e2e.Lab) {
	// The lab encrypts a name to its own key, as a provider would.
	const id = "https://mirror.invalid"
	l.Pmibox("sp", "add", "--entity-id", id, "--acs", id+"/acs", "--cert", l.Path("saml.pem"), "--encrypt-name-id", "aes256-gcm")
	name := regexp.MustCompile(`(?s)<saml:EncryptedID.*</saml:EncryptedID>`).FindString(provider{l, id}.logIn("User1", "").xml)
	name = strings.ReplaceAll(name, "saml:EncryptedID", "saml2:EncryptedID")

	b, p := newBrowser(l), newProvider(l, nil)
	e2e.Contains(t, p.call("/saml/attributes", "AttributeQuery", "<saml2:Subject>"+name+"</saml2:Subject>").xml, user1)
	b.get(p.sso("", "")).logIn("User2")
	logout, _ := b.get(l.Localhost() + "/saml/slo?" + inQuery("SAMLRequest", p.message("LogoutRequest", "", name))).redirected("SAMLResponse")
	e2e.Lacks(t, logout.expectStatus("Requester,RequestDenied").xml, user1)
	e2e.Lacks(t, b.get(p.sso("", "<saml2:Subject>"+name+"</saml2:Subject>")).parsed().expectStatus("Requester,RequestDenied").xml, user1)
}
