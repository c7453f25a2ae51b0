package oidc_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

func withPublicURL(public string) labtest.Option { return func(s *lab.Spec) { s.PublicURL = public } }

func TestAuthorizationRequests(t *testing.T) {
	p := newProvider(t)
	p.run("that no client may be told of", func(p provider) {
		b := p.newBrowser()
		b.authorize("client_id", "wikki").expect(400, "'wikki'", "'spa' 'wiki'")
		b.authorize("client_id", "").expect(400, "client_id")
		b.authorize("redirect_uri", "").expect(400, "redirect_uri")
		e2e.Lacks(p.TB, b.authorize("redirect_uri", "<script>").expect(400, "<script>").body, "<script>")
		b.get(p.Localhost()+"/oidc/authorize?client_id=spa&"+request().Encode()).expect(400, "came 2 times")
	})
	p.run("that are refused", func(p provider) {
		b := p.newBrowser()
		b.authorize("response_type", "id_token token").fails("unsupported_response_type", "'id_token token'", "expected 'code'")
		b.authorize("response_mode", "web_message").fails("invalid_request", "form_post")
		b.authorize("scope", `openid "é"`).fails("invalid_scope")
		b.authorize("prompt", "none login").fails("invalid_request", "alone")
		b.authorize("max_age", "-1").fails("invalid_request", "'-1'")
		b.authorize("nonce", strings.Repeat("n", 513)).fails("invalid_request", "513", "512")
		b.authorize("client_id", "spa").fails("invalid_request", "PKCE")
		b.authorize("code_challenge", verifier).fails("invalid_request", "'plain'", "'S256'")
		b.authorize("code_challenge", "short", "code_challenge_method", "S256").fails("invalid_request", "43")
		b.authorize("id_token_hint", p.passwordGrant().json().text("access_token")).fails("invalid_request", "at+jwt")
		b.get(p.Localhost()+"/oidc/authorize?"+request().Encode()+"&nonce=2").fails("invalid_request", "'nonce'")
	})
	p.run("in each mode", func(p provider) {
		b := p.newBrowser()
		posted := b.authorize("response_mode", "form_post").logIn("User1")
		p.want(object{"to": posted.action, "state": posted.fields.Get("state"), "iss": posted.fields.Get("iss")}, "to", callback, "state", "s&1", "iss", p.Localhost())
		p.redeem(posted.fields.Get("code")).json()
		e2e.Contains(p.TB, b.authorize("response_mode", "fragment").header.Get("Location"), callback+"#code=")
		p.want(p.redeem(b.authorize("scope", "api", "redirect_uri", "").code(), "redirect_uri", "").json(), "id_token", nil, "scope", "api")
	})
	p.run("of a native application", func(p provider) {
		const redirect = "http://127.0.0.1:49152/cb?a=1"
		b := p.newBrowser()
		b.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		location := b.authorize(append([]string{"client_id", "spa", "redirect_uri", redirect}, pkce...)...).logIn("User1").header.Get("Location")
		e2e.Contains(p.TB, location, redirect+"&code=")
		code := e2e.Must(url.Parse(location)).Query().Get("code")
		p.post("/oidc/token", "", "client_id", "spa", "grant_type", "authorization_code", "code", code, "redirect_uri", redirect, "code_verifier", verifier).json()
	})
	p.run("about one user", func(p provider) {
		b, hint := p.newBrowser(), p.passwordGrant("username", "User2").json().text("id_token")
		b.tokens()
		b.authorize("id_token_hint", hint, "prompt", "none").fails("login_required")
		b.authorize("id_token_hint", hint).logIn("User1").fails("login_required", "somebody else")
		b.authorize("id_token_hint", hint).logIn("User2").code()
		b.authorize("max_age", "0").expectLoginForm()
	})
	p.run("whose form is not the browser's own", func(p provider) {
		page := p.newBrowser().authorize()
		page.logIn("User1", "Origin", "https://other.invalid").expect(400, "another site")
		p.newBrowser().post(page.action.String(), page.fields).expect(400, "another browser")
		page.logIn("nobody").expect(401, "wrong").logIn("User1").code()
		page.submit().expect(400, "finished already")
	})
	p.run("with a PKC", func(p provider) {
		answer := p.newBrowser("User3").get(p.HTTPS + "/oidc/authorize?" + request("scope", "openid profile").Encode())
		p.want(p.idToken(p.redeem(answer.code()).json()), "preferred_username", "User3", "amr", "[swk]", "roles", "[official]")
	})
}

func TestTokenRequests(t *testing.T) {
	p := newProvider(t)
	p.run("for a code", func(p provider) {
		b := p.newBrowser()
		code := b.authorize(pkce...).logIn("User1").code()
		p.redeem(code).refused(400, "invalid_grant", "code_verifier")
		p.redeem(code, "code_verifier", verifier+"x").refused(400, "invalid_grant", pkce[1])
		p.redeem(code, "code_verifier", verifier, "redirect_uri", "").refused(400, "invalid_grant", callback)
		p.post("/oidc/token", "", "client_id", "spa", "grant_type", "authorization_code", "code", code, "redirect_uri", callback, "code_verifier", verifier).refused(400, "invalid_grant")
		p.redeem(code, "code_verifier", verifier).json()
		p.redeem(b.authorize().code(), "code_verifier", verifier).refused(400, "invalid_grant", "no code_challenge")
		p.redeem("").refused(400, "invalid_request", "code is missing")
	})
	p.run("at once", func(p provider) {
		for _, grant := range []url.Values{
			form("grant_type", "authorization_code", "code", p.newBrowser().authorize().logIn("User1").code(), "redirect_uri", callback),
			form("grant_type", "refresh_token", "refresh_token", p.passwordGrant().json().text("refresh_token")),
		} {
			var group sync.WaitGroup
			var granted atomic.Int32
			for range 8 {
				group.Go(func() {
					status, _, _ := e2e.Send(p.TB, "POST", p.HTTP+"/oidc/token", "", grant.Encode(), "Authorization", asWiki, "Content-Type", "application/x-www-form-urlencoded")
					if status == 200 {
						granted.Add(1)
					}
				})
			}
			if group.Wait(); granted.Load() > 1 {
				p.TB.Errorf("%v worked %d times", grant, granted.Load())
			}
		}
	})
	p.run("to refresh", func(p provider) {
		first := p.passwordGrant("scope", "openid email").json()
		p.refresh(first, "scope", "openid profile").refused(400, "invalid_scope", "'profile'", "'openid email'")
		second := p.refresh(first, "scope", "openid").json()
		p.want(p.userinfo(second).json(), "email", nil)
		third := p.want(p.refresh(second).json(), "scope", "openid email")
		p.want(p.introspect(second.text("refresh_token")), "active", false)
		p.want(p.introspect(third.text("refresh_token")), "active", true, "username", "User1")
		p.refresh(first).refused(400, "invalid_grant", "used before")
		p.wantEnded(third)
	})
	p.run("with a refresh token that was altered", func(p provider) {
		tokens := p.passwordGrant().json()
		token := tokens.text("refresh_token")
		family, _, _ := strings.Cut(token, ".")
		for _, altered := range []string{token[:len(token)-1], token + "\n", family, family + ".", strings.Replace(token, ".1.", ".0.", 1), strings.Replace(token, ".1.", ".01.", 1)} {
			p.refresh(object{"refresh_token": altered}).refused(400, "invalid_grant", "unknown")
			p.want(p.introspect(altered), "active", false)
			p.post("/oidc/revoke", asWiki, "token", altered).json()
		}
		p.refresh(tokens).json()
	})
	p.run("with a scope that lacks its spaces", func(p provider) {
		for _, scope := range []string{"openid,profile", "openid, profile", "email,openid", "openid+email", "email%20openid%20profile"} {
			p.passwordGrant("scope", scope).refused(400, "invalid_scope", scope, "spaces")
			p.newBrowser().authorize("scope", scope).fails("invalid_scope", "spaces")
		}
		p.idToken(p.passwordGrant("scope", "openid read,write myopenid,x").json())
	})
	p.run("by client credentials", func(p provider) {
		tokens := p.want(p.post("/oidc/token", asWiki, "grant_type", "client_credentials", "scope", "openid api").json(), "id_token", nil, "refresh_token", nil)
		p.want(p.verify(tokens.text("access_token"), "at+jwt"), "sub", "wiki", "client_id", "wiki", "aud", "wiki", "scope", "openid api", "roles", nil)
		p.want(p.introspect(tokens.text("access_token")), "active", true, "dn", nil)
		p.userinfo(tokens).refused(403, "insufficient_scope")
		p.post("/oidc/revoke", asWiki, "token", tokens.text("access_token")).json()
		p.want(p.introspect(tokens.text("access_token")), "active", false)
		p.post("/oidc/token", basic("spa", ""), "grant_type", "client_credentials").refused(400, "unauthorized_client")
	})
	p.run("that are refused", func(p provider) {
		p.passwordGrant("password", "wrong").refused(400, "invalid_grant")
		p.passwordGrant("grant_type", "implicit").refused(400, "unsupported_grant_type", "'implicit'", "'password'")
		p.passwordGrant("client_secret", secret).refused(400, "invalid_request", "two ways")
		p.passwordGrant("client_id", "spa").refused(401, "invalid_client")
		for _, authorization := range []string{"", basic("wiki", "wrong"), basic("wiki", ""), basic("spa", secret), basic("nobody", secret)} {
			for _, path := range []string{"/oidc/token", "/oidc/introspect", "/oidc/revoke"} {
				e2e.Contains(p.TB, p.post(path, authorization, "token", "x").refused(401, "invalid_client").header.Get("WWW-Authenticate"), "Basic")
			}
		}
		p.post("/oidc/token", "Basic "+base64.StdEncoding.EncodeToString([]byte("wiki:"+secret)), "grant_type", "client_credentials").json()
		p.newBrowser().do("POST", p.HTTP+"/oidc/token", "{}", "Content-Type", "application/json").refused(400, "invalid_request", "application/json", "urlencoded")
		p.register(client.OIDCClient{ID: "job", Secret: secret, Redirects: []string{callback}, Grants: []string{"password"}})
		p.post("/oidc/token", basic("job", secret), "grant_type", "client_credentials").refused(400, "unauthorized_client", "only ['password']")
		p.want(p.post("/oidc/token", basic("job", secret), "grant_type", "password", "username", "User1", "password", password).json(), "refresh_token", nil)
		p.newBrowser().authorize("client_id", "job").fails("unauthorized_client")
	})
}

func TestTheOtherEndpoints(t *testing.T) {
	p := newProvider(t)
	p.run("to revoke", func(p provider) {
		for _, kind := range []string{"access_token", "refresh_token"} {
			tokens := p.passwordGrant().json()
			p.post("/oidc/revoke", "", "client_id", "spa", "token", tokens.text(kind)).refused(400, "invalid_grant")
			p.want(p.post("/oidc/introspect", "", "client_id", "spa", "token", tokens.text(kind)).json(), "active", false)
			p.userinfo(tokens).json()
			p.post("/oidc/revoke", asWiki, "token", tokens.text(kind)).json()
			p.wantEnded(tokens)
		}
		p.post("/oidc/revoke", asWiki, "token", "unknown").json()
	})
	p.run("for userinfo", func(p provider) {
		tokens := p.passwordGrant().json()
		p.want(object{"challenge": p.post("/oidc/userinfo", "").expect(401).header.Get("WWW-Authenticate")}, "challenge", `Bearer realm="pmibox"`)
		e2e.Contains(p.TB, p.userinfo(object{"access_token": tokens["id_token"]}).refused(401, "invalid_token", "typ").header.Get("WWW-Authenticate"), `error="invalid_token"`)
		p.userinfo(p.passwordGrant("scope", "api").json()).refused(403, "insufficient_scope")
		p.post("/oidc/introspect", "Bearer "+tokens.text("access_token"), "token", tokens.text("refresh_token")).refused(401, "invalid_token")
	})
	p.run("from scripts", func(p provider) {
		for origin, allowed := range map[string]bool{"https://wiki.invalid": true, "http://127.0.0.1:5173": true, "https://wiki.invalid:444": false, "null": false} {
			for _, method := range []string{"OPTIONS", "POST"} {
				if got := p.newBrowser().do(method, p.HTTP+"/oidc/token", "", "Origin", origin).header.Get("Access-Control-Allow-Origin"); (got == origin) != allowed || !allowed && got != "" {
					p.TB.Errorf("%s from %s allows %q", method, origin, got)
				}
			}
		}
		for path, want := range map[string]string{"/oidc/jwks": "*", "/.well-known/openid-configuration": "*", "/oidc/authorize": ""} {
			p.want(object{path: p.newBrowser().get(p.HTTP+path, "Origin", "https://wiki.invalid").header.Get("Access-Control-Allow-Origin")}, path, want)
		}
	})
}

func newClientKey() (key *ecdsa.PrivateKey, public string) {
	key = e2e.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	return key, string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: e2e.Must(x509.MarshalPKIXPublicKey(key.Public()))}))
}

func TestPrivateKeyJWT(t *testing.T) {
	p := newProvider(t)
	key, public := newClientKey()
	other, _ := newClientKey()
	p.register(client.OIDCClient{ID: "job", Keys: public})
	e2e.Must(p.Client().MoveClock(t.Context(), 48*time.Hour)) // of which the client knows nothing
	send := func(key *ecdsa.PrivateKey, changes object) *page {
		claims := map[string]any{"iss": "job", "sub": "job", "aud": p.Localhost() + "/oidc/token", "jti": rand.Text(), "exp": time.Now().Add(30 * time.Minute).Unix()}
		maps.Copy(claims, changes)
		assertion := e2e.Must(jwt.Signed(e2e.Must(jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil))).Claims(claims).Serialize())
		return p.post("/oidc/token", "", "grant_type", "client_credentials",
			"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer", "client_assertion", assertion)
	}
	send(key, object{"jti": "1", "aud": p.Localhost()}).json()
	send(key, nil).json()
	send(other, nil).refused(401, "invalid_client", "signed by none")
	for words, changes := range map[string]object{
		"used before": {"jti": "1"}, "lacks": {"jti": nil}, "exp or": {"exp": nil}, "its aud": {"aud": "https://other.invalid"}, "its iss": {"iss": "wiki"},
		"valid now": {"exp": time.Now().Add(-time.Hour).Unix()}, "within 1h": {"exp": time.Now().Add(72 * time.Hour).Unix()}, "0 keys": {"iss": "spa", "sub": "spa"},
	} {
		send(key, changes).refused(401, "invalid_client", words)
	}
	p.post("/oidc/token", basic("job", ""), "grant_type", "client_credentials").refused(401, "invalid_client", "client_assertion")
}

func TestRolesAreThoseOfTheMoment(t *testing.T) {
	p := newProvider(t)
	policy := string(e2e.Must(p.Client().Policy(t.Context())))
	e2e.Must(p.Client().SetPolicy(t.Context(), []byte(strings.Replace(policy, `<SupRole Value="official"/>`, `<SupRole Value="official"><SubRole Value="personnel"/></SupRole>`, 1)), ""))
	serial := p.Issue("User1", "official")
	tokens := p.passwordGrant().json()
	p.want(p.verify(tokens.text("access_token"), "at+jwt"), "roles", "[official personnel public]")
	p.Revoke(serial)
	p.want(p.userinfo(tokens).json(), "roles", "[public]")
	p.want(p.introspect(tokens.text("access_token")), "roles", "[public]", "dn", user1)
	p.want(p.idToken(p.refresh(tokens).json()), "roles", "[public]")
	p.want(p.idToken(p.passwordGrant("username", "User5", "password", p.Secret("user.password")).json()), "roles", "[]", "groups", "[]")
}

func TestTokensGoByTheLabsClock(t *testing.T) {
	p := newProvider(t)
	move := func(by time.Duration) { e2e.Must(p.Client().MoveClock(t.Context(), by)) }
	b := p.newBrowser()
	tokens, code := b.tokens(), b.authorize().code()
	move(-time.Hour)
	p.userinfo(tokens).refused(401, "invalid_token", "the lab's clock")
	move(time.Hour + 6*time.Minute)
	p.redeem(code).refused(400, "invalid_grant")
	p.userinfo(tokens).json()
	move(10 * time.Minute)
	p.userinfo(tokens).refused(401, "invalid_token", "the lab's clock")
	for range 2 {
		move(29 * 24 * time.Hour)
		tokens = p.refresh(tokens).json()
		p.want(p.userinfo(tokens).json(), "roles", "[public]")
	}
	move(31 * 24 * time.Hour)
	p.wantEnded(tokens)
}

func TestRevokingAnExpiredAccessTokenEndsItsGrant(t *testing.T) {
	p := newProvider(t)
	tokens := p.passwordGrant().json()
	p.SetClock(p.Now().Add(time.Hour))
	p.post("/oidc/revoke", asWiki, "token", tokens.text("access_token")).json()
	p.wantEnded(tokens)
}

func TestRequireTLSRefusesASecretInTheClear(t *testing.T) {
	p := newProvider(t, func(s *lab.Spec) { s.RequireTLS = true })
	p.passwordGrant().refused(401, "invalid_client", "--require-tls")
	p.post("/oidc/token", "", "client_id", "spa", "grant_type", "password", "username", "User1", "password", password).refused(400, "invalid_grant", "--require-tls")
	b := p.newBrowser()
	metadata := b.get(p.HTTP + "/.well-known/openid-configuration").json()
	code := b.get(metadata.text("authorization_endpoint") + "?" + request().Encode()).logIn("User1").code()
	b.post(metadata.text("token_endpoint"), form("grant_type", "authorization_code", "code", code, "redirect_uri", callback), "Authorization", asWiki).json()
}
