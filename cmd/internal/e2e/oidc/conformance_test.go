package oidc_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// The subtests have the names of the modules in the OpenID Foundation's plan.
func TestTheBasicPlan(t *testing.T) {
	p := newProvider(t)
	p.SetClock(time.Now())
	wait := func(d time.Duration) { p.SetClock(p.Now().Add(d)) }
	succeeds := func(more ...string) func(provider) {
		return func(p provider) { p.want(p.idToken(p.newBrowser().tokens(more...)), "nonce", "n1") }
	}
	gives := func(scope string, claims ...any) func(provider) {
		return func(p provider) {
			tokens := p.newBrowser().tokens("scope", scope)
			p.want(p.userinfo(tokens).json(), claims...)
			p.want(p.idToken(tokens), claims...)
		}
	}
	// again demands that a later request is answered from the first login.
	again := func(more func(first object) []string) func(provider) {
		return func(p provider) {
			b := p.newBrowser()
			first := b.tokens()
			wait(2 * time.Second)
			id := p.idToken(first)
			p.want(p.idToken(p.redeem(b.authorize(more(first)...).code()).json()), "sub", id["sub"], "auth_time", id["auth_time"], "sid", id["sid"])
		}
	}
	anew := func(more ...string) func(provider) {
		return func(p provider) {
			b := p.newBrowser()
			first := b.tokens()
			wait(2 * time.Second)
			p.want(p.idToken(p.redeem(b.authorize(more...).logIn("User1").code()).json()), "auth_time", float64(p.Now().Unix()))
			p.want(p.idToken(p.refresh(first).json()), "auth_time", float64(p.Now().Unix()-2))
		}
	}
	reuse := func(after time.Duration) func(provider) {
		return func(p provider) {
			code := p.newBrowser().authorize().logIn("User1").code()
			tokens := p.redeem(code).json()
			wait(after)
			p.redeem(code).refused(400, "invalid_grant", "used before")
			p.wantEnded(tokens)
		}
	}
	userinfoByPost := func(send func(p provider, token string) *page) func(provider) {
		return func(p provider) {
			tokens := p.passwordGrant().json()
			p.want(send(p, tokens.text("access_token")).json(), "sub", p.idToken(tokens)["sub"])
		}
	}
	const phone, address, unsigned = "+44 20 7946 0000", "map[locality:London]", "eyJhbGciOiJub25lIn0.e30."
	all := []any{"name", "User1", "email", "user1@airline.example", "phone_number", phone, "address", address}

	for name, test := range map[string]func(provider){
		"server": func(p provider) {
			tokens, now := p.want(p.newBrowser().tokens(), "token_type", "Bearer", "expires_in", 900, "scope", "openid"), float64(p.Now().Unix())
			id := p.want(p.idToken(tokens), "iss", p.Localhost(), "aud", "wiki", "nonce", "n1", "iat", now, "exp", now+900, "auth_time", now,
				"at_hash", hashOf(tokens.text("access_token"), 16), "amr", "[pwd]", "name", nil, "email", nil)
			if code := p.newBrowser().authorize().logIn("User1").code(); len(code) < 26 {
				p.TB.Errorf("the code %s is too short for 128 bits in base32", code)
			}
			e2e.Contains(p.TB, e2e.Output(p.TB, p.Command("export")), "entryUUID: "+id.text("sub")+"\n")
		},
		"response-type-missing": func(p provider) { p.newBrowser().authorize("response_type", "").fails("invalid_request") },
		"idtoken-signature": func(p provider) {
			signed := e2e.Must(jose.ParseSignedCompact(p.newBrowser().tokens().text("id_token"), []jose.SignatureAlgorithm{jose.RS256}))
			p.want(object{"kid": signed.Signatures[0].Protected.KeyID}, "kid", p.keys().Keys[0].KeyID)
		},
		"userinfo-get":         gives("openid", "roles", "[public]", "groups", "[staff tellers]"),
		"userinfo-post-header": userinfoByPost(func(p provider, token string) *page { return p.post("/oidc/userinfo", "Bearer "+token) }),
		"userinfo-post-body":   userinfoByPost(func(p provider, token string) *page { return p.post("/oidc/userinfo", "", "access_token", token) }),
		"ensure-request-without-nonce-succeeds-for-code-flow": func(p provider) {
			p.want(p.idToken(p.newBrowser().tokens("nonce", "")), "nonce", nil)
		},
		"scope-profile":                     gives("openid profile", "preferred_username", "User1", "name", "User1", "given_name", "Ann", "family_name", "User1", "email", nil),
		"scope-email":                       gives("openid email", "email", "user1@airline.example", "email_verified", true, "name", nil),
		"scope-address":                     gives("openid address", "address", address, "phone_number", nil),
		"scope-phone":                       gives("openid phone", "phone_number", phone, "address", nil),
		"scope-all":                         gives("openid profile email address phone", all...),
		"ensure-other-scope-order-succeeds": gives("phone email address profile openid", all...),
		"display-page":                      succeeds("display", "page"),
		"display-popup":                     succeeds("display", "popup"),
		"prompt-login":                      anew("prompt", "login"),
		"prompt-none-not-logged-in":         func(p provider) { p.newBrowser().authorize("prompt", "none").fails("login_required") },
		"prompt-none-logged-in":             again(func(object) []string { return []string{"prompt", "none"} }),
		"max-age-1":                         anew("max_age", "1"),
		"max-age-10000":                     again(func(object) []string { return []string{"max_age", "10000"} }),
		"ensure-request-with-unknown-parameter-succeeds": succeeds("extra", "foobar", "ticket", "x"),
		"id-token-hint": again(func(first object) []string {
			return []string{"prompt", "none", "id_token_hint", first.text("id_token")}
		}),
		"login-hint": func(p provider) {
			const hint = `"><b>User1`
			p.want(object{"hint": p.newBrowser().authorize("login_hint", hint).fields.Get("username")}, "hint", hint)
		},
		"ui-locales":     succeeds("ui_locales", "se"),
		"claims-locales": succeeds("claims_locales", "se"),
		"ensure-request-with-acr-values-succeeds": func(p provider) {
			const class = "urn:oasis:names:tc:SAML:2.0:ac:classes:Password"
			p.want(p.idToken(p.newBrowser().tokens("acr_values", "urn:oasis:names:tc:SAML:2.0:ac:classes:TLSClient "+class)), "acr", class)
		},
		"codereuse":           reuse(0),
		"codereuse-30seconds": reuse(30 * time.Second),
		"ensure-registered-redirect-uri": func(p provider) {
			p.newBrowser().authorize("redirect_uri", callback+"/more").expect(400, callback+"/more", "those are ['"+callback+"']")
		},
		"ensure-post-request-succeeds": func(p provider) {
			p.redeem(p.newBrowser().post(p.Localhost()+"/oidc/authorize", request(), "Origin", "https://wiki.invalid").logIn("User1").code()).json()
		},
		"server-client-secret-post": func(p provider) {
			code := p.newBrowser().authorize().logIn("User1").code()
			p.idToken(p.post("/oidc/token", "", "grant_type", "authorization_code", "code", code, "redirect_uri", callback, "client_id", "wiki", "client_secret", secret).json())
		},
		"request-uri-unsigned-supported-correctly-or-rejected-as-unsupported": func(p provider) {
			p.newBrowser().authorize("request_uri", "urn:example:request").fails("request_uri_not_supported")
		},
		"unsigned-request-object-supported-correctly-or-rejected-as-unsupported": func(p provider) {
			p.newBrowser().authorize("request", unsigned).fails("request_not_supported")
		},
		"claims-essential": succeeds("claims", `{"userinfo": {"name": {"essential": true}}}`),
		"ensure-request-object-with-redirect-uri": func(p provider) {
			p.newBrowser().authorize("request", unsigned, "redirect_uri", callback+"_invalid").expect(400, "redirect_uri")
		},
		"refresh-token": func(p provider) {
			first := p.newBrowser().tokens("scope", "openid offline_access", "prompt", "consent")
			wait(time.Second)
			p.post("/oidc/token", "", "client_id", "spa", "grant_type", "refresh_token", "refresh_token", first.text("refresh_token")).refused(400, "invalid_grant")
			second, id := p.refresh(first, "scope", "openid offline_access").json(), p.idToken(first)
			p.want(p.idToken(second), "iss", id["iss"], "sub", id["sub"], "aud", "wiki", "auth_time", id["auth_time"], "iat", float64(p.Now().Unix()), "nonce", nil)
			if second["access_token"] == first["access_token"] || second["refresh_token"] == first["refresh_token"] {
				p.TB.Error("a refresh gives a token again")
			}
			p.userinfo(second).json()
		},
		"ensure-request-with-valid-pkce-succeeds": func(p provider) {
			p.redeem(p.newBrowser().authorize(pkce...).logIn("User1").code(), "code_verifier", verifier).json()
		},
	} {
		p.run(name, test)
	}
}

func TestTheConfigPlan(t *testing.T) {
	const public = "https://id.example.org"
	p := newProvider(t, withPublicURL(public))
	metadata := p.newBrowser().get(p.HTTP + "/.well-known/openid-configuration").json()
	p.want(metadata, "issuer", public, "response_types_supported", "[code]", "subject_types_supported", "[public]",
		"id_token_signing_alg_values_supported", "[RS256]", "code_challenge_methods_supported", "[S256]",
		"request_parameter_supported", false, "request_uri_parameter_supported", false, "claims_parameter_supported", false)
	e2e.Contains(t, fmt.Sprint(metadata["scopes_supported"], metadata["claims_supported"], metadata["grant_types_supported"]), "openid", "sub", "authorization_code")
	for _, name := range []string{"authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri", "introspection_endpoint", "revocation_endpoint", "end_session_endpoint"} {
		path, ok := strings.CutPrefix(metadata.text(name), public)
		if status := p.newBrowser().get(p.HTTP + path).status; !ok || status == 404 {
			t.Errorf("%s is %v, where the status is %d", name, metadata[name], status)
		}
	}
	if keys := p.keys().Keys; len(keys) != 1 || !keys[0].IsPublic() || !keys[0].Valid() || keys[0].KeyID == "" || keys[0].Use != "sig" {
		t.Errorf("the JWKS has %+v", keys)
	}
}
