package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// A Question asks whether a subject may take an action on a resource.
	Question = api.Question
	// A Decision is the answer to a question: an effect, and the reason for it.
	Decision = pdp.Decision
	// A LoggedDecision is a recent decision together with its question.
	LoggedDecision = pdp.LogEntry
	// Rights are a subject's ACs, roles and permissions.
	Rights = pdp.Rights
	// Access says who may take an action on a resource.
	Access = pdp.Access
	// A PolicyVersion is a policy that is or was in force.
	PolicyVersion = api.PolicyVersion
	// An Impact is what one subject would gain or lose under another policy.
	Impact = pdp.Impact
)

// The effects of a [Decision].
const (
	Permit        = policy.Permit
	Deny          = policy.Deny
	Indeterminate = policy.Indeterminate
)

// Decide asks for a decision. Neither Deny nor Indeterminate is an error.
func (c *Client) Decide(ctx context.Context, question Question) (Decision, error) {
	return post[Decision](ctx, c, path("decisions"), question)
}

// A DecisionFilter selects decisions. A field that is zero selects all.
type DecisionFilter struct {
	Subject string
	Effect  string // Permit, Deny or Indeterminate
	Limit   int
}

// Decisions lists the recent decisions, the newest first.
func (c *Client) Decisions(ctx context.Context, f DecisionFilter) ([]LoggedDecision, error) {
	return list[LoggedDecision](ctx, c, path("decisions"), url.Values{"subject": {f.Subject}, "decision": {f.Effect}}, f.Limit)
}

// Rights says what a subject may do. An empty subject means the caller.
func (c *Client) Rights(ctx context.Context, subject string) (Rights, error) {
	return get[Rights](ctx, c, path("rights")+query("subject", subject))
}

// Access says who may take an action on a resource.
func (c *Client) Access(ctx context.Context, resource, action string) (Access, error) {
	return get[Access](ctx, c, path("access")+"?"+url.Values{"resource": {resource}, "action": {action}}.Encode())
}

// Policy returns the XML of the policy in force.
func (c *Client) Policy(ctx context.Context) ([]byte, error) {
	return c.download(ctx, path("policy"))
}

// SetPolicy puts a policy in force. If the XML has faults, the [Problem] lists them in Errors.
func (c *Client) SetPolicy(ctx context.Context, xml []byte, reason string) (PolicyVersion, error) {
	return do[PolicyVersion](ctx, c, http.MethodPut, path("policy")+query("reason", reason), rawBody{"application/xml", xml})
}

// PreviewPolicy says who would gain or lose what under a policy, and changes nothing.
func (c *Client) PreviewPolicy(ctx context.Context, xml []byte) ([]Impact, error) {
	impacts, err := post[api.List[Impact]](ctx, c, path("policy", "preview"), rawBody{"application/xml", xml})
	return impacts.Items, err
}

// PolicyVersions lists the policy's versions, the one in force first.
func (c *Client) PolicyVersions(ctx context.Context) ([]PolicyVersion, error) {
	return listAll[PolicyVersion](ctx, c, path("policy", "versions"))
}

// PolicyAt returns the XML of one version of the policy. Versions count from 1.
func (c *Client) PolicyAt(ctx context.Context, version uint64) ([]byte, error) {
	return c.download(ctx, path("policy", "versions", strconv.FormatUint(version, 10)))
}

// RestorePolicy puts an earlier version in force again, as a new version.
func (c *Client) RestorePolicy(ctx context.Context, version uint64) (PolicyVersion, error) {
	return post[PolicyVersion](ctx, c, path("policy", "versions", strconv.FormatUint(version, 10), "restore"), nil)
}
