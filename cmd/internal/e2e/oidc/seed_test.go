package oidc_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

const labFile = `people:
  User1: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", roles: [manager], attributes: {l: London}}
roles:
  teller:
  manager: {includes: [teller]}
applications:
  wiki:
    oidc:
      secret: "` + secret + `"
      redirects: ["` + callback + `"]
      claims: [realm_access.roles=roles, {name: towns, from: l, list: true}]
`

func TestLabsFromOneSeedServeTheSameKeys(t *testing.T) {
	t.Parallel()
	seed := filepath.Dir(e2e.TempFile(t, "lab.yaml", []byte(labFile)))
	e2e.Output(t, e2e.Pmibox(t, "keys", "generate", seed))
	first, second := provider{e2e.NewLab(t, labtest.Seed(seed))}, provider{e2e.NewLab(t, labtest.Seed(seed))}
	jwks := string(first.Download("/oidc/jwks"))
	second.want(object{"JWKS": string(second.Download("/oidc/jwks"))}, "JWKS", jwks)
	second.want(second.idToken(first.newBrowser().tokens()), "realm_access", "map[roles:[teller manager]]", "towns", "[London]")
	second.userinfo(first.passwordGrant().json()).refused(401, "invalid_token", "iss")

	first.Pmibox("client", "rollover")
	first.Pmibox("client", "remove", "wiki")
	e2e.Must(first.Client().Reset(t.Context()))
	first.want(object{"JWKS": string(first.Download("/oidc/jwks"))}, "JWKS", jwks)
	second.idToken(first.passwordGrant().json())
}

func TestABadClientInTheSeedIsAFaultOfItsLine(t *testing.T) {
	t.Parallel()
	bad := strings.NewReplacer(callback, "/callback", "from: l", "from: userPassword").Replace(labFile)
	result := e2e.Run(t, e2e.Pmibox(t, "seed", "check", e2e.TempFile(t, "lab.yaml", []byte(bad))))
	e2e.Contains(t, result.Stdout+result.Stderr, "lab.yaml:10: redirects has", "lab.yaml:11: the claim \"towns\"")
}

func TestTheBrowserURLIsOnlyForBrowsers(t *testing.T) {
	p := newProvider(t, withPublicURL("http://pmibox.invalid:8080"), func(s *lab.Spec) { s.BrowserURL = "http://localhost:18080" })
	p.want(p.newBrowser().get(p.HTTP+"/.well-known/openid-configuration").json(),
		"issuer", "http://pmibox.invalid:8080", "token_endpoint", "http://pmibox.invalid:8080/oidc/token", "jwks_uri", "http://pmibox.invalid:8080/oidc/jwks",
		"authorization_endpoint", "http://localhost:18080/oidc/authorize", "end_session_endpoint", "http://localhost:18080/oidc/logout")
}

func TestEachHostIsAnIssuerOfItsOwn(t *testing.T) {
	p := newProvider(t, withPublicURL("auto"))
	tokens := p.newBrowser().tokens()
	p.userinfo(tokens).json()
	p.want(p.newBrowser().get(p.HTTP+"/.well-known/openid-configuration").json(), "issuer", p.HTTP)
	p.newBrowser().get(p.HTTP+"/oidc/userinfo", "Authorization", "Bearer "+tokens.text("access_token")).refused(401, "invalid_token", "iss")
}
