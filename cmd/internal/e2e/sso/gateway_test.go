package sso_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/saml/pep"
)

// echo is an application that shows what reaches it.
func echo(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/folder" {
			http.Redirect(w, r, "http://"+r.Host+"/folder/", http.StatusFound)
			return
		}
		fmt.Fprintf(w, "echo %s %s\n", r.Method, r.RequestURI)
		_ = r.Header.Write(w) // a failure shows in the test
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestGuardingAnApplication(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Subtest("as a reverse proxy", func(t *testing.T, l *e2e.Lab) {
		app, _ := startPEP(l, "--upstream", echo(t))
		b := expectGuarded(l, app)
		seen := b.get(app+"/%6eews", "X_Pmi_Roles", "forged", "Remote-User", "forged", "X-Forwarded-User", "forged",
			"X-Original-Url", "/forged", "Connection", "X-Pmi-Subject", "Cookie", "own=1").expect(200, "echo GET /news", user1, "Cookie: own=1")
		e2e.Lacks(t, seen.body, "forged", "pmibox_")
		e2e.Lacks(t, b.get(app+"/", "X~Pmi+Subject", "forged", "X.Pmi.Roles", "forged").expect(200).body, "forged")
		b.get(app+"/?b=1;a=100%").expect(200, "echo GET /?b=1;a=100%\n")
		b.get(app+"/folder").expect(200, "echo GET /folder/", user1)

		b.get(app+"/", "Connection", "Upgrade", "Upgrade", "WebSocket").expect(200, "Connection: Upgrade", "Upgrade: WebSocket")
		for _, protocol := range []string{"h2c", "websocket, h2c"} {
			e2e.Lacks(t, b.get(app+"/", "Connection", "Upgrade", "Upgrade", protocol).expect(200).body, "Upgrade")
		}
	})
	l.Subtest("without the console's cookie", func(t *testing.T, l *e2e.Lab) {
		app, _ := startPEP(l, "--upstream", echo(t))
		b := newBrowser(l)
		b.post(l.Localhost()+"/login", url.Values{"username": {"User1"}, "password": {l.Secret("user.password")}}).expect(200, "User1")
		e2e.Lacks(t, b.get(app+"/").expect(200, "echo", user1).get(app+"/", "Cookie", "__Host-pmibox-console=1").expect(200, "echo").body, "Cookie")
	})
	l.Subtest("when the application is down", func(t *testing.T, l *e2e.Lab) {
		gone := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
		t.Cleanup(gone.Close)
		app, _ := startPEP(l, "--upstream", gone.URL)
		newBrowser(l).get(app+"/").logIn("User1").expect(502, "the application does not answer")
	})
	l.Subtest("with a rule that cannot apply", func(t *testing.T, l *e2e.Lab) {
		e2e.Contains(t, e2e.Run(t, l.Command("pep", "--print-metadata", "--rule", "GET /admin/*")).Stderr, "no wildcard")
	})
	l.Subtest("behind nginx", func(t *testing.T, l *e2e.Lab) {
		nginx, w, address := e2e.Program(t, "nginx", "nginx-light"), newPeerFolder(l), freeAddress(t)
		app, pepAddress := startPEP(l, "--public-url", "http://"+address)
		config := w.fill("nginx.conf", object{"Listen": address, "PEP": "http://" + pepAddress, "Upstream": echo(t)})
		startListening(t, address, e2e.Command(t, nginx, "-e", "stderr", "-p", w.Dir, "-c", config))
		expectGuarded(l, app)
	})
	l.Subtest("for a program with a PKC", testHolderOfKey)
	l.Subtest("through another identity provider", testAnotherIdentityProvider)
	l.Subtest("without an answer", func(t *testing.T, l *e2e.Lab) {
		w := newPeerFolder(l)
		flags := []string{"--upstream", echo(t), "--metadata", w.path("idp.xml"), "--ca", l.Path("ca.pem"), "--cert", w.path("sp.cer"), "--key", w.path("sp.key")}
		app, _ := startPEP(l, flags...)
		register(l, []byte(e2e.Output(t, e2e.Pmibox(t, append(flags, "pep", "--public-url", app, "--print-metadata")...))), object{"encrypt": "aes256-gcm", "sign": "assertion"})
		b := newBrowser(l).get(app + "/").logIn("User1").expect(200).browser
		l.Stop()
		b.get(app + "/").expect(503)
	})
}

func testHolderOfKey(t *testing.T, l *e2e.Lab) {
	w := newPeerFolder(l)
	app, _ := startPEP(l, "--upstream", echo(t), "--tls-cert", w.path("sp.cer"), "--tls-key", w.path("sp.key"))
	as := func(user string) *browser {
		b := newBrowser(l, user)
		b.tls.RootCAs.AddCert(peerKey().Leaf)
		return b
	}
	holder := as("User4")
	login, err := pep.Authenticate(t.Context(), pep.Config{
		EntityID: app + pep.MetadataPath, Metadata: idpMetadata(l), Certificate: holder.tls.Certificates[0], RootCAs: holder.tls.RootCAs,
	})
	e2e.Check(t, err)
	presented := "SAML " + encode(login.XML())
	e2e.Lacks(t, holder.get(app+"/flights", "Authorization", presented).expect(200, user4).body, "Authorization")
	as("User2").get(app+"/flights", "Authorization", presented).expect(401, "does not hold")
}

// expectGuarded returns a browser in which User1 is logged in to app.
func expectGuarded(l *e2e.Lab, app string) *browser {
	b := newBrowser(l)
	b.post(app+"/flights", nil, "X-Pmi-Subject", user4).expect(401)
	b.get(app+"/flights/7?a=b%20c").logIn("User4").expect(200, "echo GET /flights/7?a=b%20c", "X-Pmi-Subject: "+user4, "X-Pmi-Roles: personnel,public")
	b.post(app+"/flights/", nil).expect(200, "echo POST /flights/")
	b.post(app+"/news", nil).expect(403)
	b.get(app+"/saml/logout").submit().expect(200, "You are logged out")

	e2e.Lacks(l.TB, b.get(app+"/flights-and-more", "X-Pmi-Roles", "forged").logIn("User1").expect(200, "X-Pmi-Roles: public").body, "forged")
	e2e.Lacks(l.TB, b.get(app+"/", "X-Pmi-Subject", "forged", "X-Pmi-Obligations", "forged").expect(200, user1).body, "forged")
	for _, path := range []string{"/flights", "/%66lights/7"} {
		b.get(app+path, "X-Original-Uri", "/").expect(403, user1+" may not")
	}
	for _, path := range []string{"/x/../flights", "/x/%2e%2e/flights", "//flights", "/x/..%2fflights", "/flights;x", "/x/..%5cflights"} {
		e2e.Lacks(l.TB, b.get(app+path).expect(400).body, "echo")
	}
	return b
}
