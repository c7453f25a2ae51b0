package client

import (
	"context"

	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// A ResetReport gives the AA's new key, and what was loaded from the seed.
	ResetReport = api.Reset
	// A RestoreReport says which backup was restored, and what that revoked.
	RestoreReport = api.Restoration
	// A Token is the new value of a bearer token.
	Token = api.Token
	// A StoreCheck says whether the parts of the store agree.
	StoreCheck = api.StoreCheck
	// A PublishingStatus says how far the outside directory is behind.
	PublishingStatus = publisher.Status
	// A Schema holds the definitions that OpenLDAP needs for the published entries.
	Schema = publisher.Schema
)

// Reset returns the appliance to its seed. The AA gets a new key, so no
// earlier AC verifies. The client stays usable.
func (c *Client) Reset(ctx context.Context) (ResetReport, error) {
	return post[ResetReport](ctx, c, path("reset"), nil)
}

// Backup returns a backup, which holds every private key, token and lab password.
func (c *Client) Backup(ctx context.Context) ([]byte, error) {
	return c.download(ctx, path("backup"))
}

// Restore returns to a backup. Revocations are kept, and what was issued since is revoked.
func (c *Client) Restore(ctx context.Context, backup []byte) (RestoreReport, error) {
	return post[RestoreReport](ctx, c, path("restore"), rawBody{api.BackupType, backup})
}

// CheckStore checks that entries, indexes, ACs, ACRL and audit trail agree.
func (c *Client) CheckStore(ctx context.Context) (StoreCheck, error) {
	return get[StoreCheck](ctx, c, path("store", "check"))
}

// ReplaceToken gives the bearer token "admin" or "pep" a new value. The old one
// stops working at once, for this client too.
func (c *Client) ReplaceToken(ctx context.Context, name string) (Token, error) {
	return post[Token](ctx, c, path("bearer-tokens", name, "replace"), nil)
}

// Publishing says how far the outside directory is behind.
func (c *Client) Publishing(ctx context.Context) (PublishingStatus, error) {
	return get[PublishingStatus](ctx, c, path("publishing"))
}

// ComparePublished begins to compare and repair all of the outside directory.
// [Client.Publishing] says when that is done.
func (c *Client) ComparePublished(ctx context.Context) (PublishingStatus, error) {
	return post[PublishingStatus](ctx, c, path("publishing", "compare"), nil)
}

// Schema returns the definitions that OpenLDAP needs for the published entries.
func (c *Client) Schema(ctx context.Context) (Schema, error) {
	return get[Schema](ctx, c, path("publishing", "schema"))
}
