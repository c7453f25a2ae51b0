package client

import (
	"context"
	"net/http"

	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

type (
	// An OIDCClient is an application that uses OpenID Connect or OAuth 2.0.
	OIDCClient = clients.Client
	// A Claim is one that an [OIDCClient] is sent beside the usual ones.
	Claim = clients.Claim
	// A TokenKeyRollover names the key that signs tokens, and those that did before.
	TokenKeyRollover = oidc.Rollover
	// A TokenFault makes the next OpenID Connect tokens bad in one way.
	TokenFault = controls.TokenFault
)

// OIDCClients lists the OpenID Connect clients.
func (c *Client) OIDCClients(ctx context.Context) ([]*OIDCClient, error) {
	return listAll[*OIDCClient](ctx, c, path("clients"))
}

// OIDCClient returns one OpenID Connect client, without its secret.
func (c *Client) OIDCClient(ctx context.Context, id string) (*OIDCClient, error) {
	return get[*OIDCClient](ctx, c, path("clients", id))
}

// AddOIDCClient registers an OpenID Connect client.
func (c *Client) AddOIDCClient(ctx context.Context, client OIDCClient) (*OIDCClient, error) {
	return post[*OIDCClient](ctx, c, path("clients"), client)
}

// ReplaceOIDCClient replaces all the settings of an OpenID Connect client. That
// keeps its secret, unless client has another or is public.
func (c *Client) ReplaceOIDCClient(ctx context.Context, id string, client OIDCClient) (*OIDCClient, error) {
	return do[*OIDCClient](ctx, c, http.MethodPut, path("clients", id), client)
}

// RemoveOIDCClient removes an OpenID Connect client, and ends its tokens.
func (c *Client) RemoveOIDCClient(ctx context.Context, id string) (*OIDCClient, error) {
	return remove[*OIDCClient](ctx, c, path("clients", id))
}

// RollOverTokenKey has a new key sign the tokens. The old one stays in the JWKS.
func (c *Client) RollOverTokenKey(ctx context.Context) (TokenKeyRollover, error) {
	return post[TokenKeyRollover](ctx, c, path("oidc", "rollover"), nil)
}

// AddTokenFault makes the next OpenID Connect tokens bad in one way.
func (c *Client) AddTokenFault(ctx context.Context, fault TokenFault) (Controls, error) {
	return post[Controls](ctx, c, path("lab", "tokens"), fault)
}
