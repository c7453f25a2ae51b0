package sso_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestLoggingOut(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Subtest("a signed request without an index ends every browser's login", testLogoutEverywhere)
	l.Subtest("a stale tab of the PEP ends the login", testStaleLogout)
	l.Subtest("over SOAP", testSOAPLogout)
	l.Subtest("a provider that is down is passed over", testProviderDown)
}

func testLogoutEverywhere(t *testing.T, l *e2e.Lab) {
	p, here, there, stranger := newProvider(l, nil), newBrowser(l), newBrowser(l), newBrowser(l)
	here.get(p.sso("", "")).logIn("User1")
	there.get(p.sso("", "")).logIn("User1")
	stranger.get(p.sso("", "")).logIn("User2")
	response, _ := here.get(l.Localhost() + "/saml/slo?" + signQuery(t, p.slo(user1, ""))).redirected("SAMLResponse")
	response.expectStatus("Success")
	here.get(p.sso("", "")).expectLoginForm()
	there.get(p.sso("", "")).expectLoginForm()
	stranger.get(p.sso("", "")).response()
}

func testStaleLogout(t *testing.T, l *e2e.Lab) {
	b, p, app := newBrowser(l), newProvider(l, nil), l.Localhost()+"/apps/public/"
	logOut := func() {
		e2e.Lacks(t, b.post(app+"saml/logout", nil).expect(200, "You are logged out").body, "Not every")
		b.get(p.sso("", "")).expectLoginForm()
	}
	logOut() // with no login at all
	b.get(l.Localhost() + "/apps/flight/").logIn("User4").expect(200)
	logOut() // with none at this application

	b.get(app).logIn("User1").expect(200)
	quiet := described(l, "https://quiet.invalid", "", "", nil)
	b.get(quiet.sso(`ForceAuthn="true"`, "")).logIn("User2").response()
	b.post(app+"saml/logout", nil).expect(200, "You are logged out") // with that of an earlier login
	b.get(p.sso("", "")).expectLoginForm()
}

// soapProvider registers a provider that takes logouts at a server of the test's, over SOAP alone.
func soapProvider(t *testing.T, l *e2e.Lab, id string, serve http.HandlerFunc) provider {
	server := httptest.NewUnstartedServer(serve)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{peerKey()}} // trusted for its registered key alone
	server.StartTLS()
	t.Cleanup(server.Close)
	return described(l, id, "", keyDescriptor()+endpoint("SingleLogoutService", "SOAP", server.URL, ""), nil)
}

func testSOAPLogout(t *testing.T, l *e2e.Lab) {
	requests := make(chan string, 2)
	willing := soapProvider(t, l, "https://willing.invalid", func(w http.ResponseWriter, r *http.Request) {
		request := parse(t, readAll(t, r.Body))
		requests <- request.xml
		fmt.Fprint(w, envelope(provider{l, "https://willing.invalid"}.message("LogoutResponse", `InResponseTo="`+request.value("//LogoutRequest/@ID")+`"`,
			`<saml2p:Status><saml2p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></saml2p:Status>`)))
	})
	moved := soapProvider(t, l, "https://moved.invalid", func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/" {
			t.Error("a redirect was followed")
		}
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	silent := soapProvider(t, l, "https://silent.invalid", func(_ http.ResponseWriter, r *http.Request) {
		readAll(t, r.Body)
		<-r.Context().Done()
	})
	b, first, name := newBrowser(l), newProvider(l, nil), "<saml2:NameID>"+user1+"</saml2:NameID>"
	logIn := func(others ...provider) {
		b.get(first.sso("", "")).logIn("User1")
		for _, p := range others {
			b.get(p.sso("", "")).response()
		}
	}

	logIn(willing)
	response, _ := b.get(l.Localhost() + "/saml/slo?" + first.slo(user1, "")).redirected("SAMLResponse")
	response.expectStatus("Success")
	request := parse(t, <-requests).expect(values{"//NameID": user1})
	e2e.Check(t, e2e.VerifySignature(t, []byte(request.xml), "protocol:LogoutRequest", l.Path("saml.pem")))

	logIn(silent, moved, willing)
	unproved := newBrowser(l).do(http.MethodPost, l.HTTP+"/saml/slo/soap", strings.NewReader(envelope(first.message("LogoutRequest", "", name))), "Content-Type", "text/xml")
	parse(t, unproved.body).expectStatus("Requester,RequestDenied")
	b.get(first.sso("", "")).response()
	answer := first.call("/saml/slo/soap", "LogoutRequest", name).expectStatus("Success,PartialLogout")
	e2e.Check(t, e2e.VerifySignature(t, []byte(answer.xml), "protocol:LogoutResponse", l.Path("saml.pem")))
	parse(t, <-requests).expect(values{"//NameID": user1})
	b.get(first.sso("", "")).expectLoginForm()
}

// newTab starts headless Chromium.
func newTab(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(e2e.Program(t, "chromium", "chromium")),
		chromedp.DisableGPU, chromedp.Flag("disable-component-update", true), chromedp.StartTimeout(e2e.Patience))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it will not start otherwise
	}
	ctx, expire := context.WithTimeout(context.Background(), 2*e2e.Patience)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		stop()
		expire()
	})
	return ctx
}

func testProviderDown(t *testing.T, l *e2e.Lab) {
	tab := newTab(t)
	run := func(script, want string) {
		e2e.Check(t, chromedp.Do(tab, chromedp.Evaluate[chromedp.Void](script)))
		e2e.Eventually(t, "a page with "+want, func() (bool, any) {
			text, _ := chromedp.Run(tab, chromedp.Evaluate[string]("document.body.innerText")) // it fails between two pages
			return strings.Contains(text, want), text
		})
	}
	e2e.Check(t, chromedp.Do(tab, chromedp.Navigate(l.Localhost()+"/apps/public/")))
	run(fmt.Sprintf(`{ const f = document.forms[0]; f.username.value = "User1"; f.password.value = %q; f.submit() }`, l.Secret("user.password")), user1)

	// The second hides its answers from other sites' scripts, and so seems to be down too.
	var told, broken atomic.Int32
	for i, id := range []string{"urn:test:down", "urn:test:hidden", "urn:test:up"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if i == 1 {
				w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
			}
			switch {
			case i == 0 && broken.Load() > 0:
				panic(http.ErrAbortHandler)
			case r.URL.Path == "/slo":
				told.Add(1)
				http.Redirect(w, r, provider{l, id}.answerLogout(inflate(t, r.FormValue("SAMLRequest")).value("/LogoutRequest/@ID"), "Success"), http.StatusFound)
			default:
				fmt.Fprint(w, "at ", id)
			}
		}))
		t.Cleanup(server.Close)
		callAPI(l, http.MethodPost, "/sps", object{"entityId": id, "acs": server.URL + "/acs", "slo": server.URL + "/slo"}).expect(201)
		run(fmt.Sprintf("void location.assign(%q)", l.Localhost()+"/saml/sso?sp="+url.QueryEscape(id)), "at "+id)
	}
	broken.Add(1)
	run(fmt.Sprintf("void location.assign(%q)", l.Localhost()+"/saml/slo"), "Log out everywhere")
	run("document.forms[0].submit()", "Not every application could be told")
	e2e.Eventually(t, "both of the others to be told", func() (bool, any) { return told.Load() == 2, told.Load() })
}
