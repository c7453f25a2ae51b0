package client

import (
	"context"
	"net/url"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// A Signer is the certificate of an attribute authority's key.
	Signer = api.Signer
	// A Rollover is the type of a key to make for the AA, or a key to import.
	Rollover = api.Rollover
	// A NewKey is the key to which the AA has rolled over, with any warnings.
	NewKey = api.NewKey
	// A LoadedAC describes another authority's AC.
	LoadedAC = inspect.AC
	// A LoadedACRL describes another authority's list of revoked ACs.
	LoadedACRL = inspect.ACRL
	// An Event is one record of the audit trail.
	Event = audit.Event
	// An AuditVerdict says whether the audit trail's hash chain is intact.
	AuditVerdict = audit.Verdict
)

// Keys lists the AA's keys, the current one first.
func (c *Client) Keys(ctx context.Context) ([]Signer, error) {
	return listAll[Signer](ctx, c, path("keys"))
}

// RollOver gives the AA a new key. Earlier ACs stay valid.
func (c *Client) RollOver(ctx context.Context, rollover Rollover) (NewKey, error) {
	return post[NewKey](ctx, c, path("keys"), rollover)
}

// Authorities lists the other attribute authorities that are trusted.
func (c *Client) Authorities(ctx context.Context) ([]Signer, error) {
	return listAll[Signer](ctx, c, path("authorities"))
}

// Trust trusts another authority's certificate, given in PEM or DER.
func (c *Client) Trust(ctx context.Context, certificate []byte) (Signer, error) {
	return post[Signer](ctx, c, path("authorities"), rawBody{"application/pkix-cert", certificate})
}

// Distrust stops trusting the certificate whose fingerprint begins as given.
func (c *Client) Distrust(ctx context.Context, fingerprint string) (Signer, error) {
	return remove[Signer](ctx, c, path("authorities", fingerprint))
}

// LoadAC publishes another authority's AC in the entry of holder or, if that
// is empty, of the holder whom the AC names.
func (c *Client) LoadAC(ctx context.Context, ac []byte, holder string) (LoadedAC, error) {
	return post[LoadedAC](ctx, c, path("authorities", "certificates")+query("holder", holder), rawBody{"application/pkix-attr-cert", ac})
}

// LoadACRL publishes another authority's list of revoked ACs.
func (c *Client) LoadACRL(ctx context.Context, acrl []byte) (LoadedACRL, error) {
	return post[LoadedACRL](ctx, c, path("authorities", "acrls"), rawBody{"application/pkix-crl", acrl})
}

// An EventFilter selects audit events. A field that is zero selects all.
type EventFilter struct {
	Text  string // anywhere in the event
	Limit int
}

// Events lists the audit trail, the newest event first.
func (c *Client) Events(ctx context.Context, f EventFilter) ([]*Event, error) {
	return list[*Event](ctx, c, path("audit"), url.Values{"q": {f.Text}}, f.Limit)
}

// VerifyAudit checks the hash chain of the audit trail.
func (c *Client) VerifyAudit(ctx context.Context) (AuditVerdict, error) {
	return get[AuditVerdict](ctx, c, path("audit", "verify"))
}
