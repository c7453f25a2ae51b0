package oidc

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// tokens are the answer of the token endpoint (RFC 6749 section 5.1).
type tokens struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`
	ExpiresIn    int    `json:"expires_in"`
	RefreshToken string `json:"refresh_token,omitempty"`
	IDToken      string `json:"id_token,omitempty"`
	Scope        string `json:"scope,omitempty"`
}

// A tokenRequest is one that has proved its right to the tokens of a grant.
type tokenRequest struct {
	grant        *grant
	scope, nonce string
	// replaces is the number of the refresh token that was presented, or 0.
	replaces int
}

// token is the token endpoint.
func (p *Provider) token(r *http.Request) (any, error) {
	client, err := p.authenticateClient(r)
	if err != nil {
		return nil, err
	}
	grantType, err := required(r, "grant_type")
	if err != nil {
		return nil, err
	}
	var read func(*http.Request, *clients.Record) (tokenRequest, error)
	switch grantType {
	case clients.AuthorizationCode:
		read = p.byCode
	case clients.RefreshToken:
		read = p.byRefreshToken
	case clients.ClientCredentials:
		read = byClientCredentials
	case clients.Password:
		read = p.byPassword
	default:
		return nil, refuse(unsupportedGrantType, "the grant_type is %.100q: expected one of %q", grantType, clients.Grants())
	}
	if err := checkGrantType(client, grantType); err != nil {
		return nil, err
	}
	request, err := read(r, client)
	if err != nil {
		return nil, err
	}
	return p.issue(client, request)
}

// A code is an authorization code, with what the token request must repeat.
type code struct {
	grant            *grant
	redirectURI      string
	redirectImplied  bool
	nonce, challenge string
	used             atomic.Bool
}

// byCode is RFC 6749 section 4.1.3.
func (p *Provider) byCode(r *http.Request, client *clients.Record) (tokenRequest, error) {
	given, err := required(r, "code")
	if err != nil {
		return tokenRequest{}, err
	}
	c, ok := p.codes.Get(given)
	if !ok || !c.grant.isOf(client) {
		return tokenRequest{}, refuse(invalidGrant, "the code is unknown: expected one that %s was given within %v by the lab's clock", client.ID, codeLifetime)
	}
	if !c.used.Load() {
		if err := c.check(r.PostForm.Get("redirect_uri"), r.PostForm.Get("code_verifier")); err != nil {
			return tokenRequest{}, err
		}
	}
	if c.used.Swap(true) {
		c.grant.ended.Store(true)
		return tokenRequest{}, refuse(invalidGrant, "the code was used before, so the tokens that it gave have ended: expected each code once")
	}
	p.codes.Renew(given, p.config.Now().Add(refreshLifetime)) // to know a reuse
	return tokenRequest{grant: c.grant, scope: c.grant.scope, nonce: c.nonce}, nil
}

var verifierSyntax = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)

func (c *code) check(redirectURI, verifier string) error {
	hash := sha256.Sum256([]byte(verifier))
	switch challenge := base64.RawURLEncoding.EncodeToString(hash[:]); {
	case redirectURI != c.redirectURI && (redirectURI != "" || !c.redirectImplied):
		return refuse(invalidGrant, "the redirect_uri is %.300q: expected %q, as in the authorization request", redirectURI, c.redirectURI)
	case c.challenge == "" && verifier == "":
	case c.challenge == "": // RFC 9700 section 4.8.2
		return refuse(invalidGrant, "a code_verifier came: expected none, since the authorization request had no code_challenge")
	case !verifierSyntax.MatchString(verifier):
		return refuse(invalidGrant, "the code_verifier has %d characters: expected 43 to 128 letters, digits and . _ ~ -", len(verifier))
	case challenge != c.challenge:
		return refuse(invalidGrant, "the code_verifier has the hash %s: expected the code_challenge %s", challenge, c.challenge)
	}
	return nil
}

// byRefreshToken is RFC 6749 section 6.
func (p *Provider) byRefreshToken(r *http.Request, client *clients.Record) (tokenRequest, error) {
	given, err := required(r, "refresh_token")
	if err != nil {
		return tokenRequest{}, err
	}
	g, number := p.grantOfRefreshToken(given)
	if g == nil || !g.isOf(client) {
		return tokenRequest{}, refuse(invalidGrant,
			"the refresh token is unknown: expected all of one that %s was given within 30 days, and since the lab was last started, reset or restored", client.ID)
	}
	scope, err := parseScope(r.PostForm.Get("scope"))
	if err != nil {
		return tokenRequest{}, err
	}
	for value := range strings.FieldsSeq(scope) {
		if !hasScope(g.scope, value) {
			return tokenRequest{}, refuse(invalidScope, "the scope has %.100q: expected no more than was granted, which is %q", value, g.scope)
		}
	}
	return tokenRequest{grant: g, scope: cmp.Or(scope, g.scope), replaces: number}, nil
}

// byClientCredentials is RFC 6749 section 4.4.
func byClientCredentials(r *http.Request, client *clients.Record) (tokenRequest, error) {
	if client.Public {
		return tokenRequest{}, refuse(unauthorizedClient, "%s is a public client: expected one with a secret or keys for this grant", client.ID)
	}
	scope, err := parseScope(r.PostForm.Get("scope"))
	return tokenRequest{grant: newGrant(client, nil, scope), scope: scope}, err
}

// byPassword is RFC 6749 section 4.3. Its login is a session that no browser has.
func (p *Provider) byPassword(r *http.Request, client *clients.Record) (tokenRequest, error) {
	name, nameErr := required(r, "username")
	password, passwordErr := required(r, "password")
	scope, scopeErr := parseScope(r.PostForm.Get("scope"))
	if err := cmp.Or(nameErr, passwordErr, scopeErr); err != nil {
		return tokenRequest{}, err
	}
	principal, err := p.config.SignIn.CheckPassword(r, name, password)
	if kind := access.KindOf(err); errors.Is(err, login.ErrWrongPassword) || kind == access.Unauthenticated || kind == access.Forbidden {
		err = refuse(invalidGrant, "%v", err)
	}
	if err != nil {
		return tokenRequest{}, err
	}
	return tokenRequest{grant: newGrant(client, login.NewSession(principal, r.TLS != nil), scope), scope: scope}, nil
}

// issue makes the tokens of a grant, with the claims that are true now.
func (p *Provider) issue(client *clients.Record, request tokenRequest) (*tokens, error) {
	g, answer := request.grant, &tokens{TokenType: "Bearer", ExpiresIn: client.Lifetime, Scope: request.scope}
	keys, err := p.config.Keys.current()
	if err != nil {
		return nil, err
	}
	var sessionID string
	if g.session != nil { // before the login is checked, so that no logout can miss the client
		sessionID = p.join(g.session, client)
	}
	u, err := p.userOf(g, invalidGrant)
	if err != nil {
		return nil, err
	}
	if u != nil && client.MayUse(clients.RefreshToken) {
		if answer.RefreshToken, err = p.rotate(g, request.replaces); err != nil {
			return nil, err
		}
	}
	now := p.config.Now()
	expires := now.Add(time.Duration(client.Lifetime) * time.Second)
	p.keepGrant(g)

	common := claimsFor(&client.Client, u, strings.Fields(request.scope))
	common["iss"], common["iat"], common["exp"] = p.config.Issuer, now.Unix(), expires.Unix()
	if u != nil {
		by := g.authentication
		common["auth_time"], common["acr"], common["amr"], common["sid"] = by.time.Unix(), by.class, []string{by.method}, sessionID
	}
	hasIDToken := u != nil && hasScope(request.scope, openID)
	accessFlaw, idFlaw := p.nextFlaws(client.ID, hasIDToken)

	// RFC 9068 section 2.2.
	c := common.with(withoutEmpty(claims{"aud": audienceOf(client), "client_id": client.ID, "jti": g.id + "." + rand.Text(), "scope": request.scope}))
	if answer.AccessToken, err = keys.signFlawed(accessTokenType, c, accessFlaw); err != nil || !hasIDToken {
		return answer, err
	}
	// OpenID Connect Core section 2.
	c = common.with(withoutEmpty(claims{"aud": client.ID, "jti": rand.Text(), "nonce": request.nonce, "at_hash": keys.leftHash(answer.AccessToken)}))
	answer.IDToken, err = keys.signFlawed(idTokenType, c, idFlaw)
	return answer, err
}

// audienceOf returns a single audience as a string, which more libraries can read.
func audienceOf(client *clients.Record) any {
	if audiences := client.Audiences(); len(audiences) > 1 {
		return audiences
	}
	return client.Audiences()[0]
}

func (p *Provider) nextFlaws(clientID string, hasIDToken bool) (ofAccessToken, ofIDToken Flaw) {
	switch flaw, kind := p.config.NextFlaw(clientID, hasIDToken); kind {
	case IDToken:
		return "", flaw
	case AccessToken:
		return flaw, ""
	default:
		return flaw, flaw
	}
}
