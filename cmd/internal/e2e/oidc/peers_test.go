package oidc_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	gotemplate "text/template"

	"github.com/chromedp/chromedp"
	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api/client"
)

// start runs a server until the test ends, and shows its log if that fails.
func start(tb testing.TB, cmd *exec.Cmd) {
	var log bytes.Buffer
	cmd.Stderr, cmd.SysProcAttr = &log, &syscall.SysProcAttr{Setpgid: true} // Apache signals its whole group
	e2e.Check(tb, cmd.Start())
	tb.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
		if err := cmd.Wait(); tb.Failed() {
			tb.Logf("%s ended with %v:\n%s", cmd.Path, err, &log)
		}
	})
}

// freeAddress is for a server that cannot pick a port and tell of it.
func freeAddress() string {
	listener := e2e.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

func startListening(tb testing.TB, address string, cmd *exec.Cmd) {
	start(tb, cmd)
	e2e.Eventually(tb, cmd.Path+" to listen", func() (bool, any) {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			conn.Close()
		}
		return err == nil, err
	})
}

func TestGoOIDC(t *testing.T) {
	p, ctx := newProvider(t), t.Context()
	discovered := e2e.Must(oidc.NewProvider(ctx, p.Localhost()))
	idTokens := discovered.Verifier(&oidc.Config{ClientID: "wiki"})
	config := oauth2.Config{ClientID: "wiki", ClientSecret: secret, Endpoint: discovered.Endpoint(), RedirectURL: callback, Scopes: []string{"openid", "email"}}
	verify := func(token *oauth2.Token) (*oidc.IDToken, error) {
		return idTokens.Verify(ctx, token.Extra("id_token").(string))
	}
	logIn := func() *oauth2.Token {
		b := p.newBrowser()
		code := b.get(config.AuthCodeURL("s&1", oidc.Nonce("n1"), oauth2.S256ChallengeOption(verifier))).logIn("User1").code()
		return e2e.Must(config.Exchange(ctx, code, oauth2.VerifierOption(verifier)))
	}
	token := logIn()
	id := e2e.Must(verify(token))
	e2e.Check(t, id.VerifyAccessToken(token.AccessToken))
	info := e2e.Must(discovered.UserInfo(ctx, oauth2.StaticTokenSource(token)))
	p.want(object{"nonce": id.Nonce, "sub": info.Subject, "email": info.Email}, "nonce", "n1", "sub", id.Subject, "email", "user1@airline.example")

	e2e.Must(p.Client().RollOverTokenKey(ctx))
	e2e.Must(verify(e2e.Must(config.TokenSource(ctx, &oauth2.Token{RefreshToken: token.RefreshToken}).Token())))
	e2e.Must(verify(e2e.Must(config.PasswordCredentialsToken(ctx, "User2", password))))
	e2e.Must((&clientcredentials.Config{ClientID: "wiki", ClientSecret: secret, TokenURL: config.Endpoint.TokenURL}).Token(ctx))

	for flaw, words := range map[string]string{
		"expired": "expired", "bad-signature": "signature", "unknown-key": "signature", "wrong-audience": "audience", "wrong-issuer": "different provider",
	} {
		p.API("POST", "/lab/tokens", `{"flaw": "`+flaw+`"}`)
		flawed := logIn()
		if _, err := verify(flawed); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v, want %q", flaw, err, words)
		}
		p.userinfo(object{"access_token": flawed.AccessToken}).refused(401, "invalid_token")
	}
	e2e.Contains(t, p.Pmibox("lab", "tokens", "--flaw", "wrong-nonce", "--application", "wiki"), "the next id token for wiki: wrong-nonce")
	p.post("/oidc/token", asWiki, "grant_type", "client_credentials").json() // which has no ID token to use the fault up
	token = logIn()
	p.want(object{"nonce": e2e.Must(verify(token)).Nonce}, "nonce", "another-nonce")
	p.userinfo(object{"access_token": token.AccessToken}).json()

	p.API("POST", "/lab/tokens", `{"flaw": "expired", "kind": "access", "count": 5}`)
	token = logIn()
	e2e.Must(verify(token))
	p.userinfo(object{"access_token": token.AccessToken}).refused(401, "invalid_token")
	p.API("DELETE", "/lab/tokens", "")
	p.userinfo(p.passwordGrant().json()).json()
}

func TestAuthlib(t *testing.T) {
	p := newProvider(t)
	e2e.Python(t, "flask", "python3-flask")
	e2e.Python(t, "requests", "python3-requests")
	cmd := e2e.Command(t, e2e.Python(t, "authlib", "python3-authlib"), "testdata/authlib_app.py", p.Localhost(), password)
	stdout := e2e.Must(cmd.StdoutPipe())
	start(t, cmd)
	line, err := bufio.NewReader(stdout).ReadString('\n')
	e2e.Check(t, err)
	app := e2e.Decode[struct{ URL, Key string }](t, line)
	p.register(client.OIDCClient{ID: "flask", Secret: password, Redirects: []string{app.URL + "/callback"}, LogoutRedirects: []string{app.URL + "/"}})
	p.register(client.OIDCClient{ID: "job", Keys: app.Key})

	b := p.newBrowser()
	serial := p.Issue("User1", "official")
	b.get(app.URL+"/login").logIn("User1").expect(200, "User1 has official public")
	p.Revoke(serial)
	b.get(app.URL+"/refresh").expect(200, "User1 has public")
	b.get(app.URL+"/job").expect(200, "active before the revocation: True, after: False")
	b.get(app.URL+"/logout").expect(200, "nobody is logged in")
	b.get(app.URL + "/login").expectLoginForm()
}

func TestApacheWithModAuthOpenIDC(t *testing.T) {
	p := newProvider(t)
	apache, address, folder := e2e.Program(t, "apache2", "apache2"), freeAddress(), t.TempDir()
	modules := filepath.Dir(e2e.File(t, "/usr/lib/apache2/modules/mod_auth_openidc.so", "libapache2-mod-auth-openidc"))
	site := "http://" + address
	redirect := site + "/redirect"
	var config bytes.Buffer
	e2e.Check(t, gotemplate.Must(gotemplate.ParseFiles("testdata/httpd.conf")).Execute(&config, object{
		"URL": site, "Listen": address, "Modules": modules, "Dir": folder, "Root": os.Geteuid() == 0, "Issuer": p.Localhost(), "Secret": password,
	}))
	e2e.Check(t, os.Chmod(filepath.Dir(folder), 0o755))
	for name, content := range map[string]string{"httpd.conf": config.String(), "flights": "the flights", "bye": "goodbye"} {
		e2e.Check(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o644))
	}
	p.register(client.OIDCClient{
		ID: "apache", Secret: password, Redirects: []string{redirect}, LogoutRedirects: []string{site + "/bye"}, BackchannelLogout: redirect + "?logout=backchannel",
	})
	startListening(t, address, e2e.Command(t, apache, "-f", filepath.Join(folder, "httpd.conf"), "-DFOREGROUND"))

	p.newBrowser().get(site + "/flights").logIn("User1").expect(403)
	b := p.newBrowser()
	e2e.Contains(t, b.get(site+"/flights").logIn("User2").expect(200, "the flights").header.Get("X-User"), "User2")
	accessToken := func(query string) string {
		return e2e.Decode[object](t, b.get(redirect+"?info=json"+query).expect(200).body).text("access_token")
	}
	if first, second := accessToken(""), accessToken("&access_token_refresh_interval=0"); first == second {
		t.Errorf("after a refresh the access token is still %q", first)
	}
	b.get(redirect+"?logout="+url.QueryEscape(site+"/bye")).expect(200, "goodbye")
	b.get(site+"/flights").logIn("User2").expect(200, "the flights")
	e2e.Lacks(t, b.post(p.Localhost()+"/saml/slo", nil).expect(200, "You are logged out").body, "Not every")
	b.get(site + "/flights").expectLoginForm()
}

// A tab is one of headless Chromium.
type tab struct {
	testing.TB
	ctx context.Context
}

func newTab(tb testing.TB) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(e2e.Program(tb, "chromium", "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.StartTimeout(e2e.Patience))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it will not start otherwise
	}
	ctx, expire := context.WithTimeout(context.Background(), 2*e2e.Patience)
	tb.Cleanup(expire)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	tb.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	tb.Cleanup(closeTab)
	return tab{tb, ctx}
}

// run starts a script that leaves the page, and waits for one that has the words.
func (t tab) run(script, words string) {
	t.Helper()
	_, err := chromedp.Run(t.ctx, chromedp.Evaluate[bool]("window.left = true; setTimeout(() => {"+script+"}); true"))
	e2e.Check(t, err)
	e2e.Eventually(t, "a page with "+words, func() (bool, any) {
		text, _ := chromedp.Run(t.ctx, chromedp.Evaluate[string](`window.left || document.readyState != "complete" ? "" : document.body.innerText`)) // it fails between pages
		return strings.Contains(text, words), text
	})
}

func (t tab) open(address, words string) {
	t.Helper()
	t.run(fmt.Sprintf("location = %q", address), words)
}

func (t tab) logIn(user, words string) {
	t.Helper()
	t.run(fmt.Sprintf("username.value = %q; password.value = %q; document.forms[0].requestSubmit()", user, password), words)
}

func TestOAuth2ProxyInABrowser(t *testing.T) {
	p := newProvider(t)
	program, err := exec.LookPath("oauth2-proxy")
	if err != nil {
		e2e.Unable(t, "oauth2-proxy is missing: run `micromamba create -p DIR -c conda-forge oauth2-proxy`, and put DIR/bin on the PATH")
	}
	address := freeAddress()
	site := "http://" + address // which is another site than localhost, as cookies go
	p.register(client.OIDCClient{ID: "proxy", Name: "The proxy", Secret: secret, Redirects: []string{site + "/oauth2/callback"}, LogoutRedirects: []string{site + "/"}})
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "hello %s, with the roles (%s)", r.Header.Get("X-Forwarded-Preferred-Username"), r.Header.Get("X-Forwarded-Groups"))
	}))
	startListening(t, address, e2e.Command(t, program, "--provider=oidc", "--oidc-issuer-url="+p.Localhost(), "--client-id=proxy", "--client-secret="+secret,
		"--http-address="+address, "--redirect-url="+site+"/oauth2/callback", "--upstream="+upstream, "--email-domain=*", "--skip-provider-button",
		"--code-challenge-method=S256", "--insecure-oidc-skip-nonce=false", "--oidc-groups-claim=roles", "--whitelist-domain=localhost:*",
		"--cookie-secret=0123456789abcdef", "--cookie-secure=false", "--cookie-refresh=1s", "--skip-auth-route=/favicon.ico"))

	browser, serial := newTab(t), p.Issue("User1", "official")
	browser.open(site, "to continue to The proxy")
	browser.logIn("User1", "hello User1, with the roles (official,public)")
	p.Revoke(serial)
	e2e.Eventually(t, "a refresh to drop the role", func() (bool, any) {
		browser.open(site, "hello User1")
		text := e2e.Must(chromedp.Run(browser.ctx, chromedp.Evaluate[string]("document.body.innerText")))
		return strings.Contains(text, "(public)"), text
	})
	logout := p.Localhost() + "/oidc/logout?" + form("client_id", "proxy", "post_logout_redirect_uri", site+"/").Encode()
	browser.open(site+"/oauth2/sign_out?rd="+url.QueryEscape(logout), "Log out everywhere")
	browser.run("document.forms[0].requestSubmit()", "to continue to The proxy")

	// The console's own logout must get past its content security policy, to a SAML application on another site.
	browser.logIn("User1", "hello User1")
	address = freeAddress()
	application := p.gateway("--listen", address, "--public-url", "http://"+address)
	browser.open(application, "may not do this")
	browser.open(p.Localhost()+"/saml/sso", "You are logged in") // the console's cookie comes only from its own site
	browser.open(p.Localhost()+"/me", "My account")
	browser.run(`document.querySelector("form.whoami").requestSubmit()`, "You are logged out")
	e2e.Contains(t, p.API("GET", "/exchanges", "")[:600], "LogoutResponse", application)
	browser.open(application, "to continue to")
}
