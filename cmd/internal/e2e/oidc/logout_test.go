package oidc_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api/client"
)

// backchannel gives wiki an address for logout tokens, which answers with serve.
func (p provider) backchannel(serve http.HandlerFunc) {
	server := httptest.NewServer(serve)
	p.TB.Cleanup(server.Close)
	e2e.Must(p.Client().ReplaceOIDCClient(p.TB.Context(), "wiki", client.OIDCClient{
		Redirects: []string{callback}, LogoutRedirects: []string{"https://wiki.invalid/bye"}, BackchannelLogout: server.URL,
	}))
}

func (b *browser) logOut(pairs ...string) *page {
	b.TB.Helper()
	return b.get(b.Localhost() + "/oidc/logout?" + form(pairs...).Encode())
}

func TestOneLogoutEndsAllThreeAndTellsBothProtocols(t *testing.T) {
	p := newProvider(t)
	told := make(chan string, 10)
	p.backchannel(func(_ http.ResponseWriter, r *http.Request) { told <- r.PostFormValue("logout_token") })
	app := p.Localhost() + "/apps/public/"
	for name, logOut := range map[string]func(b *browser, idToken string){
		"at the console": func(b *browser, _ string) { b.post(b.Localhost()+"/logout", nil).expect(200, "You are logged out") },
		"at SAML":        func(b *browser, _ string) { b.post(b.Localhost()+"/saml/slo", nil).expect(200, "You are logged out") },
		"at a SAML application": func(b *browser, _ string) {
			e2e.Lacks(b.TB, b.post(app+"saml/logout", nil).expect(200, "You are logged out").body, "Not every")
		},
		"by a client": func(b *browser, idToken string) {
			location := b.logOut("id_token_hint", idToken, "post_logout_redirect_uri", "https://wiki.invalid/bye", "state", "a b").header.Get("Location")
			b.want(object{"location": location}, "location", "https://wiki.invalid/bye?state=a+b")
		},
		"once the user agrees": func(b *browser, _ string) {
			question := b.logOut().expect(200, "Log out everywhere")
			question.submit("Origin", "https://other.invalid").expect(400, "another site")
			b.authorize().code()
			question.submit().expect(200, "You are logged out")
		},
		"after a second proof": func(b *browser, idToken string) {
			b.tokens("prompt", "login")
			b.get(app).expect(200, "User1")
			b.logOut("id_token_hint", idToken).expect(200, "You are logged out")
		},
	} {
		p.run(name, func(p provider) {
			b, elsewhere := p.newBrowser(), p.newBrowser().tokens()
			tokens := b.tokens()
			b.get(app).expect(200, "User1")
			b.get(p.Localhost()+"/me").expect(200, "User1")
			logOut(b, tokens.text("id_token"))

			if len(told) != 1 {
				p.TB.Fatalf("the client got %d logout tokens", len(told))
			}
			id := p.idToken(tokens)
			p.want(p.verify(<-told, "logout+jwt"), "iss", p.Localhost(), "aud", "wiki", "sub", id["sub"], "sid", id["sid"], "nonce", nil,
				"events", "map[http://schemas.openid.net/event/backchannel-logout:map[]]")
			e2e.Contains(p.TB, p.API("GET", "/exchanges", "")[:600], "LogoutResponse")
			p.wantEnded(tokens)
			b.authorize().expectLoginForm()
			b.get(app).expectLoginForm()
			p.want(object{"console": b.get(p.Localhost() + "/me").at.Path}, "console", "/login")
			p.refresh(elsewhere).json()
		})
	}
	p.run("by a login as somebody else", func(p provider) {
		b := p.newBrowser()
		tokens := b.tokens()
		b.authorize("prompt", "select_account").logIn("User2").code()
		p.want(object{"told": len(told)}, "told", 1)
		p.wantEnded(tokens)
	})
}

func TestLogoutRequests(t *testing.T) {
	p := newProvider(t)
	b := p.newBrowser()
	own, others := b.tokens(), p.passwordGrant().json()
	hint := own.text("id_token")
	b.logOut("id_token_hint", hint, "post_logout_redirect_uri", "https://other.invalid/").expect(400, "other.invalid", callback)
	b.logOut("post_logout_redirect_uri", callback).expect(400, "came alone")
	b.logOut("id_token_hint", hint, "client_id", "spa").expect(400, "expected 'wiki'")
	b.logOut("id_token_hint", hint[:len(hint)-8]+"AAAAAAAA").expect(400, "signature")
	b.logOut("id_token_hint", others.text("id_token")).expect(200, "Log out everywhere")
	b.logOut("confirmed", "true").expect(200, "Log out everywhere")
	p.userinfo(own).json()
	p.userinfo(others).json()

	p.newBrowser().logOut("id_token_hint", others.text("id_token")).expect(200, "You are logged out")
	p.wantEnded(others)
	b.logOut("client_id", "wiki", "post_logout_redirect_uri", callback).submit().expect(303)
	p.wantEnded(own)
}

func TestAClientThatFailsMakesALogoutPartial(t *testing.T) {
	p := newProvider(t)
	for name, serve := range map[string]http.HandlerFunc{
		"by a redirect": func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/" {
				t.Error("the redirect was followed")
			}
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		},
		"by never answering": func(_ http.ResponseWriter, r *http.Request) {
			r.PostFormValue("logout_token") // after which the server notices a client that goes
			<-r.Context().Done()
		},
	} {
		p.run(name, func(p provider) {
			p.backchannel(serve)
			b := p.newBrowser()
			tokens := b.tokens()
			b.post(p.Localhost()+"/logout", nil).expect(200, "Not every application")
			p.wantEnded(tokens)
		})
	}
}
