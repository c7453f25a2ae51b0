package sso_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestLoggingIn(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Subtest("the form tells nothing and is throttled", testGuessing)
	l.Subtest("another site or browser cannot post the form", testForgedLogins)
	l.Subtest("ForceAuthn, IsPassive and a named subject", testForceAndPassive)
	l.Subtest("by PKC, and the requested context", testContexts)
	l.Subtest("logout goes round all the providers", testLogoutRound)
	l.Subtest("another site's POST logs out, though it comes without the cookie", testPostedLogout)
	l.Subtest("a long round stays within a browser's redirects", testLongLogout)
	l.Subtest("a login ends with its password, its entry or its PKC", testEndings)
}

func testGuessing(t *testing.T, l *e2e.Lab) {
	form := newBrowser(l).get(newProvider(l, nil).sso("", ""))
	e2e.Contains(t, form.header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
	known, unknown := form.try("User3", "wrong").expect(401, "is wrong"), form.try("User9", "wrong").expect(401)
	if known.body != strings.ReplaceAll(unknown.body, "User9", "User3") {
		t.Errorf("the pages differ:\n%s\n%s", known.body, unknown.body)
	}
	for form.try("User9", "wrong").status != http.StatusTooManyRequests {
		if form.passwords > 60 {
			t.Fatal("guessing is not throttled")
		}
	}
	form.logIn("User3").parsed().expectStatus("Success")
}

func testForgedLogins(t *testing.T, l *e2e.Lab) {
	p, victim, password := newProvider(l, nil), newBrowser(l), l.Secret("user.password")
	form := newBrowser(l).get(p.sso("", ""))
	form.try("User1", password, "Sec-Fetch-Site", "cross-site").expect(400, "another site")
	form.try("User1", password, "Origin", "http://localhost:1").expect(400, "another site")
	victim.get(p.sso("", ""))
	victim.post(form.action.String(), form.fields).expect(400, "another browser")

	cookies := form.logIn("User1").header.Values("Set-Cookie")
	at := slices.IndexFunc(cookies, func(cookie string) bool { return strings.HasPrefix(cookie, "pmibox_sso") })
	if at < 0 {
		t.Fatalf("the cookie of single sign-on is not among %q", cookies)
	}
	first := cookies[at]
	e2e.Contains(t, first, "HttpOnly", "SameSite=Lax", "Path=/saml;")
	form.submit().expect(400, "finished already")

	// A token that was set before a login is not that login's.
	form.get(p.sso(`ForceAuthn="true"`, "")).logIn("User2")
	earlier, _, _ := strings.Cut(first, ";")
	newBrowser(l).get(p.sso("", ""), "Cookie", earlier).expectLoginForm()
}

func testForceAndPassive(t *testing.T, l *e2e.Lab) {
	b, p := newBrowser(l), newProvider(l, nil)
	b.get(p.sso(`IsPassive="true"`, "")).parsed().expectStatus("Responder,NoPassive")
	const instant = "//AuthnStatement/@AuthnInstant"
	first := b.get(p.sso("", "")).logIn("User1").parsed().value(instant)
	b.get(p.sso(`IsPassive="1"`, "")).parsed().expect(values{instant: first})
	b.get(p.sso(`IsPassive="true" ForceAuthn="true"`, "")).parsed().expectStatus("Responder,NoPassive")
	if again := b.get(p.sso(`ForceAuthn="true"`, "")).logIn("User1").parsed().value(instant); again <= first {
		t.Errorf("the forced login is of %s, and the first of %s", again, first)
	}
	about := "<saml2:Subject><saml2:NameID>" + user4 + "</saml2:NameID></saml2:Subject>"
	b.get(p.sso("", about)).logIn("User2").parsed().expectStatus("Responder,AuthnFailed")
	b.get(p.sso("", about)).logIn("User4").parsed().expectStatus("Success")
}

func requestedContext(comparison, class string) string {
	return `<saml2p:RequestedAuthnContext Comparison="` + comparison + `"><saml2:AuthnContextClassRef>` + classes + class +
		`</saml2:AuthnContextClassRef></saml2p:RequestedAuthnContext>`
}

func testContexts(t *testing.T, l *e2e.Lab) {
	const asserted, byPKC = "//AuthnContextClassRef", "Log in with a certificate"
	b, p := newBrowser(l, "User1"), newProvider(l, nil)
	b.get(p.sso("", requestedContext("exact", "Kerberos"))).parsed().expectStatus("Requester,NoAuthnContext")
	b.get(p.sso("", requestedContext("better", "X509"))).parsed().expectStatus("Requester,NoAuthnContext")
	b.get(p.sso("", "")).logIn("User1").parsed().expect(values{asserted: classes + "PasswordProtectedTransport"})
	b.get(p.sso("", requestedContext("exact", "Password"))).parsed().expect(values{asserted: classes + "Password"})
	b.get(p.sso("", requestedContext("maximum", "X509"))).parsed().expect(values{asserted: classes + "PasswordProtectedTransport"})

	stepUp := b.get(p.sso("", requestedContext("minimum", "X509")))
	e2e.Lacks(t, stepUp.body, "password")
	stepUp.follow(byPKC).parsed().expect(values{asserted: classes + "X509", "//NameID": user1})
	b.get(p.sso("", "")).parsed().expect(values{asserted: classes + "TLSClient"})
	b.get(p.sso("", requestedContext("exact", "PasswordProtectedTransport"))).expectLoginForm()

	newBrowser(l).get(p.sso("", requestedContext("exact", "X509"))).follow(byPKC).expect(200, "no client certificate")
	newBrowser(l, "pep").get(p.sso("", "")).follow(byPKC).expect(200, "is not a user's PKC")
}

func testLogoutRound(t *testing.T, l *e2e.Lab) {
	b, first, second, slo := newBrowser(l), newProvider(l, nil), newProvider(l, nil), l.Localhost()+"/saml/slo?"
	for status, want := range map[string]string{"Success": "Success", "Responder": "Success,PartialLogout"} {
		b.get(first.sso("", "")).logIn("User1")
		joined := b.get(second.sso(`ForceAuthn="true"`, policy(transient))).logIn("User1").parsed()
		index := joined.value("//AuthnStatement/@SessionIndex")

		refusal, _ := b.get(slo + first.slo(user1, index)).redirected("SAMLResponse") // the index is the other provider's
		refusal.expectStatus("Requester,UnknownPrincipal")
		newBrowser(l).get(slo + first.slo(user1, "")) // unsigned, from a stranger's browser
		b.get(first.sso("", "")).parsed().expectStatus("Success")

		request, _ := b.get(slo + first.slo(user1, "")).redirected("SAMLRequest")
		request.expect(values{"/LogoutRequest/@Destination": second.id + "/slo", "//NameID": joined.value("//NameID"), "//SessionIndex": index})
		e2e.ValidateSAML(t, []byte(request.xml))
		b.get(first.sso("", "")).expectLoginForm() // even if the round goes no further

		answer := second.answerLogout(request.value("/LogoutRequest/@ID"), status)
		response, _ := b.get(answer).redirected("SAMLResponse")
		response.expectStatus(want).expect(values{"/LogoutResponse/@Destination": first.id + "/slo"})
		b.get(answer).expect(400, "no logout under way")
	}

	b.get(first.sso("", "")).logIn("User1")
	newBrowser(l).get(slo + signQuery(t, first.slo(user1, ""))) // signed, it needs no cookie
	b.get(first.sso("", "")).expectLoginForm()
}

func testPostedLogout(t *testing.T, l *e2e.Lab) {
	b, p := newBrowser(l), newProvider(l, nil)
	b.get(p.sso("", "")).logIn("User1")
	b.client.Transport = laxTransport{b.client.Transport}
	form := url.Values{"SAMLRequest": {encode([]byte(p.message("LogoutRequest", "", "<saml2:NameID>"+user1+"</saml2:NameID>")))}, "RelayState": {"back"}}
	response, query := b.post(l.Localhost()+"/saml/slo", form, "Origin", p.id).redirected("SAMLResponse")
	response.expectStatus("Success")
	e2e.Contains(t, query.Get("RelayState"), "back")
	b.get(p.sso("", "")).expectLoginForm()

	response, _ = newBrowser(l).post(l.Localhost()+"/saml/slo?reposted", form, "Origin", l.Localhost()).redirected("SAMLResponse")
	response.expectStatus("Success") // without a login, it is posted again only once
}

// A laxTransport withholds the cookies from another site's request.
type laxTransport struct{ next http.RoundTripper }

func (l laxTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Header.Get("Origin") != "" {
		r = r.Clone(r.Context())
		r.Header.Del("Cookie")
	}
	return l.next.RoundTrip(r)
}

func testLongLogout(t *testing.T, l *e2e.Lab) {
	var told atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		told.Add(1)
		id := inflate(t, r.FormValue("SAMLRequest")).value("/LogoutRequest/@ID")
		http.Redirect(w, r, provider{l, "urn:test:" + r.URL.Path}.answerLogout(id, "Success"), http.StatusFound)
	}))
	t.Cleanup(server.Close)
	b := newBrowser(l)
	b.get(l.Localhost() + "/apps/public/").logIn("User1")
	for i := range 15 {
		p := provider{l, fmt.Sprint("urn:test:/", i)}
		callAPI(l, http.MethodPost, "/sps", object{"entityId": p.id, "acs": "https://sp.invalid", "slo": fmt.Sprint(server.URL, "/", i)}).expect(201)
		b.get(p.sso("", "")).response()
	}
	end := b.post(l.Localhost()+"/saml/slo", nil)
	for end.fields.Has("ticket") {
		end = end.submit()
	}
	e2e.Lacks(t, end.expect(200, "You are logged out").body, "Not every")
	if told.Load() != 15 {
		t.Errorf("%d providers were told; want 15", told.Load())
	}
}

func (p provider) answerLogout(requestID, status string) string {
	return p.Localhost() + "/saml/slo?" + inQuery("SAMLResponse", p.message("LogoutResponse", `InResponseTo="`+requestID+`"`,
		`<saml2p:Status><saml2p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:`+status+`"/></saml2p:Status>`))
}

func testEndings(_ *testing.T, l *e2e.Lab) {
	p, app := newProvider(l, nil), l.Localhost()+"/apps/public/"
	logIn := func(user string) *browser { return newBrowser(l).get(app).logIn(user).expect(200).browser }
	expectEnded := func(b *browser) {
		b.post(app, nil).expect(401)
		b.get(app).expectLoginForm()
		b.get(p.sso("", "")).expectLoginForm()
	}
	b := logIn("User3")
	modify(l, "dn: cn=User3,ou=caac,o=pmi,c=GB\nchangetype: modify\nreplace: userPassword\nuserPassword: another\n")
	expectEnded(b)

	b = logIn("User4")
	modify(l, "dn: "+user4+"\nchangetype: delete\n\ndn: "+user4+"\nchangetype: add\nobjectClass: inetOrgPerson\nsn: 4\n")
	callAPI(l, http.MethodPost, "/certificates", object{"holder": user4, "roles": []string{"public"}}).expect(201)
	expectEnded(b)

	b = newBrowser(l, "User1")
	b.get(app).follow("Log in with a certificate").expect(200, user1)
	serial := b.tls.Certificates[0].Leaf.SerialNumber.Text(16)
	callAPI(l, http.MethodPost, "/pkcs/"+serial+"/revoke", object{}).expect(200)
	expectEnded(b)
}

func TestSeedsRestartsAndRequireTLS(t *testing.T) {
	t.Parallel()
	const id = "urn:test:seeded"
	seed := filepath.Dir(e2e.TempFile(t, "sp.xml", []byte("<!-- an SP -->"+spMetadata(id, "", consumer("https://sp.invalid/acs", "")))))
	l := e2e.Serve(t, "--seed", seed, "--entity-id", "urn:test:idp")
	pseudonym := provider{l, id}.logIn("User1", policy(persistent)).expect(values{"/Response/Issuer": "urn:test:idp"}).value("//NameID")
	modify(l, "dn: "+user1+"\nchangetype: modrdn\nnewrdn: cn=Renamed\ndeleteoldrdn: 1\n")
	l.Stop()

	l = e2e.ServeData(t, l.Data, "--require-tls")
	inClear := newBrowser(l).get(provider{l, id}.sso("", policy(persistent)))
	e2e.Lacks(t, inClear.body, "password")
	response := inClear.follow("Continue over HTTPS").logIn("User1")
	response.parsed().expect(values{"//NameID": pseudonym})
	e2e.Contains(t, response.header.Get("Set-Cookie"), "Secure")
	response.get(l.Localhost()+"/apps/public/").expect(403, "cn=Renamed") // the rename has revoked the AC

	e2e.Contains(t, l.Pmibox("sp", "show", id), "https://sp.invalid/acs", "/saml/sso?sp=urn%3Atest%3Aseeded")
	l.Pmibox("sp", "remove", id)
	response.get(provider{l, id}.sso("", "")).expect(400, "not a registered entity")
	callAPI(l, http.MethodGet, "/audit", nil).expect(200, "sp.add", "sp.remove")
}
