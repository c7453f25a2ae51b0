package oidc

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// An accessToken is one that a key of the lab has signed.
type accessToken struct {
	jwt.Claims
	ClientID  string `json:"client_id"`
	Scope     string `json:"scope"`
	SessionID string `json:"sid"`

	grant  *grant // nil if it is not known here
	client *clients.Record
}

func (p *Provider) grantsOf(clientsThemselves bool) *token.Table[*grant] {
	if clientsThemselves {
		return p.clientGrants
	}
	return p.userGrants
}

// findAccessToken checks the signature of a token, and looks up its client and its grant.
func (p *Provider) findAccessToken(token string) (*accessToken, error) {
	keys, err := p.config.Keys.current()
	if err != nil {
		return nil, err
	}
	t := new(accessToken)
	if err := keys.verify(token, accessTokenType, t); err != nil {
		return nil, refuse(invalidToken, "the access token is refused: %v", err)
	}
	if t.client, err = p.config.Clients.Lookup(t.ClientID); err != nil {
		return nil, err
	}
	id, _, _ := strings.Cut(t.ID, ".")
	t.grant, _ = p.grantsOf(t.SessionID == "").Get(id)
	return t, nil
}

// readAccessToken is RFC 9068 section 4. The caller must still ask whether the grant holds.
func (p *Provider) readAccessToken(token string) (*accessToken, error) {
	t, err := p.findAccessToken(token)
	if err != nil {
		return nil, err
	}
	switch now := p.config.Now(); {
	case t.Issuer != p.config.Issuer:
		return nil, refuse(invalidToken, "the access token has the iss %q: expected %q", t.Issuer, p.config.Issuer)
	case !now.Before(t.Expiry.Time()) || now.Add(clockSkew).Before(t.IssuedAt.Time()):
		return nil, refuse(invalidToken, "the access token is valid from %s to %s, and the lab's clock shows %s", stamp(t.IssuedAt.Time()), stamp(t.Expiry.Time()), stamp(now))
	case t.grant == nil || !t.grant.isOf(t.client):
		return nil, refuse(invalidToken, "the access token is no longer known: its client was removed, the lab was restarted, reset or restored, or %d grants came after it", maxGrants)
	case !slices.ContainsFunc(t.client.Audiences(), t.Audience.Contains):
		return nil, refuse(invalidToken, "the access token has the aud %q: expected %q", []string(t.Audience), t.client.Audiences())
	}
	return t, nil
}

var errNoToken = refuse(invalidToken, "no access token came: expected the header Authorization: Bearer, or access_token in the body")

// userinfo is OpenID Connect Core section 5.3.
func (p *Provider) userinfo(r *http.Request) (any, error) {
	inHeader, inBody := bearerToken(r), r.PostForm.Get("access_token")
	switch {
	case inHeader+inBody == "":
		return nil, errNoToken
	case inHeader != "" && inBody != "":
		return nil, refuse(invalidRequest, "an access token came in the header and in the body: expected one")
	}
	t, err := p.readAccessToken(cmp.Or(inHeader, inBody))
	if err != nil {
		return nil, err
	}
	switch u, err := p.userOf(t.grant, invalidToken); {
	case err != nil:
		return nil, err
	case u == nil:
		return nil, refuse(insufficientScope, "the access token is that of the client %s itself: expected one of a user", t.ClientID)
	case !hasScope(t.Scope, openID):
		return nil, refuse(insufficientScope, "the access token has the scope %q: expected one with %s", t.Scope, openID)
	default:
		return claimsFor(&t.client.Client, u, strings.Fields(t.Scope)), nil
	}
}

// introspect is RFC 7662. A confidential client may ask about any access token,
// as an API must. Whoever holds an access token may ask about that one, with itself
// as the bearer token, and is told why it is refused.
func (p *Provider) introspect(r *http.Request) (any, error) {
	token, err := required(r, "token")
	if bearer := bearerToken(r); bearer != "" {
		if bearer != token {
			return nil, cmp.Or[error](err, refuse(invalidToken, "the bearer token is another than the one asked about: expected the same, or a client's credentials"))
		}
		return p.describeAccessToken(token)
	}
	caller, callerErr := p.authenticateClient(r)
	if err := cmp.Or(callerErr, err); err != nil {
		return nil, err
	}
	var c claims
	if g, number := p.grantOfRefreshToken(token); g != nil && g.isOf(caller) {
		c, err = p.describeRefreshToken(caller, g, number)
	} else if c, err = p.describeAccessToken(token); err == nil && caller.Public && c["client_id"] != caller.ID {
		err = refuse(invalidToken, "%s is a public client, and the token is another's", caller.ID)
	}
	if e, ok := errors.AsType[*protocolError](err); ok {
		p.config.Log.Info("introspection finds a token inactive", "client", caller.ID, "reason", e.Description)
		return claims{"active": false}, nil
	}
	return c, err
}

func (p *Provider) describeAccessToken(token string) (claims, error) {
	t, err := p.readAccessToken(token)
	if err != nil {
		return nil, err
	}
	return p.describe(t.client, t.grant, t.Scope, claims{"token_type": "Bearer", "aud": t.Audience, "iat": t.IssuedAt, "exp": t.Expiry, "jti": t.ID, "sid": t.SessionID})
}

func (p *Provider) describeRefreshToken(client *clients.Record, g *grant, number int) (claims, error) {
	g.mu.Lock()
	isCurrent, issued := number == g.number, g.refreshed
	g.mu.Unlock()
	if !isCurrent {
		return nil, refuse(invalidToken, "the refresh token has been replaced")
	}
	return p.describe(client, g, g.scope, claims{"iat": issued.Unix(), "exp": issued.Add(refreshLifetime).Unix()})
}

// describe adds to the claims of a token what is true of its user now. An
// enforcement point believes "dn", so no claim that was set for a client shows there.
func (p *Provider) describe(client *clients.Record, g *grant, scope string, c claims) (claims, error) {
	u, err := p.userOf(g, invalidToken)
	if err != nil {
		return nil, err
	}
	c["active"], c["iss"], c["client_id"], c["scope"], c["dn"] = true, p.config.Issuer, client.ID, scope, ""
	if u != nil {
		c["dn"], c["username"] = u.entry.DN.String(), u.entry.Text("uid")
	}
	return withoutEmpty(claimsFor(&client.Client, u, strings.Fields(scope)).with(c)), nil
}

// revoke is RFC 7009. Either kind of token ends its whole grant, and so does an
// access token that has expired, since its refresh token has not.
func (p *Provider) revoke(r *http.Request) (any, error) {
	client, err := p.authenticateClient(r)
	if err != nil {
		return nil, err
	}
	token, err := required(r, "token")
	if err != nil {
		return nil, err
	}
	g, _ := p.grantOfRefreshToken(token)
	if g == nil {
		t, err := p.findAccessToken(token)
		if _, invalid := errors.AsType[*protocolError](err); invalid || err == nil && t.grant == nil {
			return struct{}{}, nil // RFC 7009 section 2.2
		}
		if err != nil {
			return nil, err
		}
		g = t.grant
	}
	if !g.isOf(client) {
		return nil, refuse(invalidGrant, "the token was given to %s: expected one that was given to %s", g.clientID, client.ID)
	}
	g.ended.Store(true)
	return struct{}{}, nil
}
