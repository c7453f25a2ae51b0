package oidc

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/pmibox/pmibox/web/oidc/clients"
)

const (
	assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	// maxAssertionLifetime is how far off an assertion's end may be, and so how
	// long its ID is remembered.
	maxAssertionLifetime = time.Hour
	clockSkew            = time.Minute
	// maxListed bounds the client IDs in a refusal.
	maxListed = 20
)

// client returns a registered client, or an error with that code.
func (p *Provider) client(errorCode, id string) (*clients.Record, error) {
	if client, err := p.config.Clients.Lookup(id); client != nil || err != nil {
		return client, err
	}
	all, err := p.config.Clients.All()
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, c := range all[:min(len(all), maxListed)] {
		ids = append(ids, c.ID)
	}
	return nil, refuse(errorCode, "the client_id is %.200q: expected a registered one, such as %q; `pmibox client add` registers another", id, ids)
}

func checkGrantType(client *clients.Record, grantType string) error {
	if !client.MayUse(grantType) {
		return refuse(unauthorizedClient, "the grant is %s, and %s may use only %q", grantType, client.ID, client.Grants)
	}
	return nil
}

// authenticateClient is the trust boundary of the endpoints that clients call
// (RFC 6749 section 2.3). A public client only says who it is.
func (p *Provider) authenticateClient(r *http.Request) (*clients.Record, error) {
	id, secret, assertion := r.PostForm.Get("client_id"), r.PostForm.Get("client_secret"), r.PostForm.Get("client_assertion")
	user, password, isBasic := r.BasicAuth()
	switch {
	case isBasic && secret+assertion != "", secret != "" && assertion != "":
		return nil, refuse(invalidRequest, "the client authenticates in two ways: expected one of the Authorization header, client_secret and client_assertion")
	case assertion != "":
		return p.authenticateByAssertion(r, assertion)
	case isBasic && id != "" && id != unescape(user):
		return nil, refuse(invalidClient, "the client_id is %.200q, and the Authorization header is that of %.200q", id, user)
	case isBasic:
		id, secret = unescape(user), unescape(password)
	case id == "":
		return nil, refuse(invalidClient, "no client is named: expected HTTP Basic authentication, or client_id in the body")
	}
	client, err := p.client(invalidClient, id)
	switch {
	case err != nil:
		return nil, err
	case client.Public && secret == "":
		return client, nil
	case client.Public:
		return nil, refuse(invalidClient, "a secret came, and %s is a public client: expected only its client_id", id)
	case client.SecretHash == nil:
		return nil, refuse(invalidClient, "%s has keys and no secret: expected a client_assertion", id)
	case secret == "":
		return nil, refuse(invalidClient, "no secret came: expected that of %s, by HTTP Basic authentication or as client_secret", id)
	case !p.config.SignIn.TakesPasswords(r):
		return nil, refuse(invalidClient, "--require-tls refuses a secret in the clear: use the HTTPS listener")
	case !client.HasSecret(secret) && (!isBasic || !client.HasSecret(password)): // many clients forget to encode it
		return nil, refuse(invalidClient, "the secret is not that of %s", id)
	}
	return client, nil
}

// unescape undoes the encoding of RFC 6749 section 2.3.1, if text can have it.
func unescape(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}

// authenticateByAssertion is private_key_jwt (OpenID Connect Core section 9, RFC 7523).
func (p *Provider) authenticateByAssertion(r *http.Request, assertion string) (*clients.Record, error) {
	if given := r.PostForm.Get("client_assertion_type"); given != assertionType {
		return nil, refuse(invalidClient, "the client_assertion_type is %.100q: expected %q", given, assertionType)
	}
	var c jwt.Claims
	token, err := jwt.ParseSigned(assertion, algorithms)
	if err == nil {
		err = token.UnsafeClaimsWithoutVerification(&c) // to find the keys
	}
	if err != nil {
		return nil, refuse(invalidClient, "the client_assertion cannot be read (%.200v): expected a JWT signed by one of %q", err, algorithms)
	}
	client, err := p.client(invalidClient, cmp.Or(r.PostForm.Get("client_id"), c.Subject))
	if err != nil {
		return nil, err
	}
	keys, err := client.PublicKeys()
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(keys, func(key jose.JSONWebKey) bool { return token.Claims(key.Key) == nil }) {
		return nil, refuse(invalidClient, "the client_assertion is signed by none of the %d keys that are registered for %s", len(keys), client.ID)
	}
	if err := p.useAssertion(c, client.ID, r.URL.Path); err != nil {
		return nil, refuse(invalidClient, "the client_assertion: %v", err)
	}
	return client, nil
}

// useAssertion checks the claims of an assertion that the client has signed, and
// remembers its ID. A client knows nothing of the lab's clock, so either clock will do.
func (p *Provider) useAssertion(c jwt.Claims, clientID, path string) error {
	audiences := slices.Compact([]string{p.config.Issuer, p.config.BaseURL + tokenPath, p.config.BaseURL + path})
	isCurrent := func(now time.Time) bool {
		return c.ValidateWithLeeway(jwt.Expected{Time: now}, clockSkew) == nil && c.Expiry.Time().Sub(now) <= maxAssertionLifetime+clockSkew
	}
	switch now := p.config.RealNow(); {
	case c.Issuer != clientID || c.Subject != clientID:
		return fmt.Errorf("its iss is %.200q and its sub %.200q: expected %q for both", c.Issuer, c.Subject, clientID)
	case !slices.ContainsFunc(audiences, c.Audience.Contains):
		return fmt.Errorf("its aud is %.200q: expected one of %q", []string(c.Audience), audiences)
	case c.Expiry == nil || c.ID == "":
		return errors.New("it lacks exp or jti: expected both")
	case !isCurrent(now) && !isCurrent(p.config.Now()):
		return fmt.Errorf("its exp is %s and the time %s: expected one that is valid now, and ends within %v", stamp(c.Expiry.Time()), stamp(now), maxAssertionLifetime)
	case !p.assertions.AddAs(clientID+" "+c.ID, struct{}{}, now.Add(maxAssertionLifetime+2*clockSkew)):
		return fmt.Errorf("its jti %.100q was used before: expected a new one each time", c.ID)
	}
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
