package client

import (
	"context"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/web/controls"
)

type (
	// Controls are the state of the lab controls: the clock, the flawed ACs in
	// entries, and the faults to come. An appliance that was started without
	// lab controls refuses every method that returns them.
	Controls = controls.Status
	// FlawedTerms are the terms of an AC, and the one way in which it is to be bad.
	FlawedTerms = authority.FlawedTerms
	// A FlawedAC is an AC that is bad in one way.
	FlawedAC = authority.FlawedAC
	// An AssertionFault makes the next SAML assertions bad in one way.
	AssertionFault = controls.AssertionFault
	// An LDAPFault delays or fails the next LDAP operations.
	LDAPFault = controls.LDAPFault
	// A Duration is a [time.Duration] in an [LDAPFault].
	Duration = controls.Duration
)

// Controls returns the state of the lab controls.
func (c *Client) Controls(ctx context.Context) (Controls, error) {
	return get[Controls](ctx, c, path("lab"))
}

// MoveClock moves the lab's clock forward, or back if by is negative.
func (c *Client) MoveClock(ctx context.Context, by time.Duration) (Controls, error) {
	return post[Controls](ctx, c, path("lab", "clock"), controls.Move{By: Duration(by)})
}

// SetClock moves the lab's clock to a time, from which it runs on.
func (c *Client) SetClock(ctx context.Context, to time.Time) (Controls, error) {
	return post[Controls](ctx, c, path("lab", "clock"), controls.Move{To: to})
}

// IssueFlawed returns an AC that is bad in one way. It needs the lab controls.
func (c *Client) IssueFlawed(ctx context.Context, terms FlawedTerms) (FlawedAC, error) {
	return post[FlawedAC](ctx, c, path("lab", "certificates"), terms)
}

// WithdrawFlawed takes a flawed AC out of its holder's entry.
func (c *Client) WithdrawFlawed(ctx context.Context, serial string) (Controls, error) {
	return remove[Controls](ctx, c, path("lab", "certificates", serial))
}

// AddAssertionFault makes the next SAML assertions bad in one way.
func (c *Client) AddAssertionFault(ctx context.Context, fault AssertionFault) (Controls, error) {
	return post[Controls](ctx, c, path("lab", "assertions"), fault)
}

// AddLDAPFault delays or fails the next LDAP operations.
func (c *Client) AddLDAPFault(ctx context.Context, fault LDAPFault) (Controls, error) {
	return post[Controls](ctx, c, path("lab", "ldap"), fault)
}

// ClearControls puts all that the lab controls changed back to normal.
func (c *Client) ClearControls(ctx context.Context) (Controls, error) {
	return remove[Controls](ctx, c, path("lab"))
}

// ClearControl puts one part back to normal: clock, certificates, assertions, tokens or ldap.
func (c *Client) ClearControl(ctx context.Context, part string) (Controls, error) {
	return remove[Controls](ctx, c, path("lab", part))
}
