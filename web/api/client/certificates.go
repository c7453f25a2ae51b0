package client

import (
	"context"
	"net/url"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// A Certificate is an attribute certificate (AC, RFC 5755) that the
	// appliance's attribute authority (AA) issued.
	Certificate = api.Certificate
	// A State says whether an AC counts now.
	State = authority.State
	// Terms are the holder, the privileges and the period of an AC to issue.
	Terms = authority.Terms
	// Privileges are the roles and groups of an AC, and the limits on their use.
	Privileges = authority.Privileges
	// A Renewal is the new end of an AC's period, and the reason for it.
	Renewal = api.Renewal

	// A Request asks for an AC, and waits for a registrar to decide.
	Request = api.Request
	// A RequestState says what has become of a request.
	RequestState = ara.State

	// A PKC is a user's public-key certificate.
	PKC = api.PKC
	// A PKCRequest asks the lab CA for a PKC.
	PKCRequest = api.PKCOrder
)

// Issue issues an AC without a request.
func (c *Client) Issue(ctx context.Context, terms Terms) (Certificate, error) {
	return post[Certificate](ctx, c, path("certificates"), terms)
}

// Certificate returns an AC with its state and its DER.
func (c *Client) Certificate(ctx context.Context, serial string) (Certificate, error) {
	return get[Certificate](ctx, c, path("certificates", serial))
}

// A CertificateFilter selects ACs. A field that is zero selects all.
type CertificateFilter struct {
	Holder, Role string
	State        State // valid, not-yet-valid, expired, suspended or revoked
	Limit        int
}

// Certificates lists ACs, the newest first.
func (c *Client) Certificates(ctx context.Context, f CertificateFilter) ([]Certificate, error) {
	return list[Certificate](ctx, c, path("certificates"), url.Values{"holder": {f.Holder}, "role": {f.Role}, "state": {string(f.State)}}, f.Limit)
}

// Revoke revokes an AC and those delegated from it. The reason is one of
// RFC 5280, such as keyCompromise, or any words for the audit trail.
func (c *Client) Revoke(ctx context.Context, serial, reason string) (Certificate, error) {
	return post[Certificate](ctx, c, path("certificates", serial, "revoke"), api.Reason{Reason: reason})
}

// Suspend puts an AC, and those delegated from it, on hold.
func (c *Client) Suspend(ctx context.Context, serial, reason string) (Certificate, error) {
	return post[Certificate](ctx, c, path("certificates", serial, "suspend"), api.Reason{Reason: reason})
}

// Reinstate ends the hold on an AC.
func (c *Client) Reinstate(ctx context.Context, serial, reason string) (Certificate, error) {
	return post[Certificate](ctx, c, path("certificates", serial, "reinstate"), api.Reason{Reason: reason})
}

// Renew replaces an AC by one with a new period, and returns the new one.
func (c *Client) Renew(ctx context.Context, serial string, renewal Renewal) (Certificate, error) {
	return post[Certificate](ctx, c, path("certificates", serial, "renew"), renewal)
}

// Delegate passes roles of an AC on to the holder in terms, and returns that holder's AC.
func (c *Client) Delegate(ctx context.Context, serial string, terms Terms) (Certificate, error) {
	return post[Certificate](ctx, c, path("certificates", serial, "delegate"), terms)
}

// ACRL returns the list of revoked ACs in DER, signed by the AA's key with the
// given ID, or by its current key if that is empty.
func (c *Client) ACRL(ctx context.Context, keyID string) ([]byte, error) {
	return c.download(ctx, path("acrl")+query("key", keyID))
}

// Submit asks for an AC. The holder is the caller unless terms name one.
func (c *Client) Submit(ctx context.Context, terms Terms) (Request, error) {
	return post[Request](ctx, c, path("requests"), terms)
}

// Request returns one request.
func (c *Client) Request(ctx context.Context, id string) (Request, error) {
	return get[Request](ctx, c, path("requests", id))
}

// A RequestFilter selects requests. A field that is zero selects all.
type RequestFilter struct {
	Party string       // the requester or the holder
	State RequestState // pending, approved, rejected, withdrawn or expired
	Limit int
}

// Requests lists requests, the newest first.
func (c *Client) Requests(ctx context.Context, f RequestFilter) ([]Request, error) {
	return list[Request](ctx, c, path("requests"), url.Values{"party": {f.Party}, "state": {string(f.State)}}, f.Limit)
}

// Approve approves a request and issues its AC, whose serial is in the result.
func (c *Client) Approve(ctx context.Context, id, reason string) (Request, error) {
	return post[Request](ctx, c, path("requests", id, "approve"), api.Reason{Reason: reason})
}

// Reject rejects a request.
func (c *Client) Reject(ctx context.Context, id, reason string) (Request, error) {
	return post[Request](ctx, c, path("requests", id, "reject"), api.Reason{Reason: reason})
}

// Withdraw takes a request back.
func (c *Client) Withdraw(ctx context.Context, id, reason string) (Request, error) {
	return post[Request](ctx, c, path("requests", id, "withdraw"), api.Reason{Reason: reason})
}

// IssuePKC issues a PKC. Only this result holds a private key that was made for it.
func (c *Client) IssuePKC(ctx context.Context, request PKCRequest) (PKC, error) {
	return post[PKC](ctx, c, path("pkcs"), request)
}

// A PKCFilter selects PKCs. A field that is zero selects all.
type PKCFilter struct {
	Holder string
	Limit  int
}

// PKCs lists the PKCs that are not revoked, the newest first.
func (c *Client) PKCs(ctx context.Context, f PKCFilter) ([]PKC, error) {
	return list[PKC](ctx, c, path("pkcs"), url.Values{"holder": {f.Holder}}, f.Limit)
}

// RevokePKC revokes a PKC and the ACs that are bound to it.
func (c *Client) RevokePKC(ctx context.Context, serial, reason string) (PKC, error) {
	return post[PKC](ctx, c, path("pkcs", serial, "revoke"), api.Reason{Reason: reason})
}
