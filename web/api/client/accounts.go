package client

import (
	"context"
	"net/http"

	"github.com/pmibox/pmibox/directory/ppolicy"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// An AccountState is "active", "disabled", "locked", "expired", "password-expired" or "must-change".
	AccountState = ppolicy.State
	// An Account is the name of an entry, and its state.
	Account = api.Account
)

// Account returns the account with a uid or DN.
func (c *Client) Account(ctx context.Context, user string) (Account, error) {
	return get[Account](ctx, c, path("accounts", user, "state"))
}

// SetAccountState puts the account with a uid or DN in a state. Any but "active" ends its logins.
func (c *Client) SetAccountState(ctx context.Context, user string, state AccountState) (Account, error) {
	return do[Account](ctx, c, http.MethodPut, path("accounts", user, "state"), api.StateRequest{State: state})
}
