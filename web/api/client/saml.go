package client

import (
	"context"
	"net/http"
	"net/url"

	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// A Provider is a registered SAML service provider. A method that takes
	// the ID of one also takes its entity ID.
	Provider = registry.Provider
	// A Registration describes providers by metadata, or one by its entity ID and URLs.
	Registration = registry.Registration
	// ProviderOptions say how assertions for a provider are made.
	ProviderOptions = registry.Options
	// A ProviderAttribute is an attribute that is sent to a provider.
	ProviderAttribute = registry.Attribute
	// An Exchange is a recent SAML message and its answer, decoded.
	Exchange = registry.Exchange

	// A Node is an enrolled decision node.
	Node = nodes.Node
	// An Enrollment is the name, the address and the public keys of a new node.
	Enrollment = nodes.Enrollment
	// A NodeAddress says where a node is reached.
	NodeAddress = nodes.Address
	// A Bundle is what a node needs from the appliance in order to run.
	Bundle = nodes.Bundle
)

// Metadata returns the SAML metadata of the appliance's services.
func (c *Client) Metadata(ctx context.Context) ([]byte, error) {
	return c.download(ctx, idp.MetadataPath)
}

// Providers lists the service providers.
func (c *Client) Providers(ctx context.Context) ([]*Provider, error) {
	return listAll[*Provider](ctx, c, path("sps"))
}

// Provider returns one service provider.
func (c *Client) Provider(ctx context.Context, id string) (*Provider, error) {
	return get[*Provider](ctx, c, path("sps", registry.IDOf(id)))
}

// AddProviders registers service providers. Metadata may describe several.
func (c *Client) AddProviders(ctx context.Context, registration Registration) ([]*Provider, error) {
	added, err := post[api.Registered](ctx, c, path("sps"), registration)
	if registration.Warn != nil {
		for _, warning := range added.Warnings {
			registration.Warn(warning)
		}
	}
	return added.Items, err
}

// ConfigureProvider replaces all the options of a service provider.
func (c *Client) ConfigureProvider(ctx context.Context, id string, options ProviderOptions) (*Provider, error) {
	return do[*Provider](ctx, c, http.MethodPut, path("sps", registry.IDOf(id), "options"), options)
}

// RemoveProvider removes a service provider.
func (c *Client) RemoveProvider(ctx context.Context, id string) (*Provider, error) {
	return remove[*Provider](ctx, c, path("sps", registry.IDOf(id)))
}

// Exchanges lists the recent SAML exchanges, the newest first: those with one
// service provider, or all if id is empty.
func (c *Client) Exchanges(ctx context.Context, id string) ([]Exchange, error) {
	return list[Exchange](ctx, c, path("exchanges"), url.Values{"sp": {id}}, 0)
}

// Nodes lists the enrolled decision nodes.
func (c *Client) Nodes(ctx context.Context) ([]*Node, error) {
	return listAll[*Node](ctx, c, path("nodes"))
}

// EnrollNode enrols a decision node.
func (c *Client) EnrollNode(ctx context.Context, enrollment Enrollment) (*Bundle, error) {
	return post[*Bundle](ctx, c, path("nodes"), enrollment)
}

// RefreshNode returns a new bundle for a decision node.
func (c *Client) RefreshNode(ctx context.Context, name string, address NodeAddress) (*Bundle, error) {
	return post[*Bundle](ctx, c, path("nodes", name, "refresh"), address)
}

// WithdrawNode takes a decision node out of the metadata, and refuses its assertions.
func (c *Client) WithdrawNode(ctx context.Context, name string) (*Node, error) {
	return remove[*Node](ctx, c, path("nodes", name))
}
