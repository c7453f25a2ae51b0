package api

import (
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// A StateRequest asks that an account be put in a state.
type StateRequest struct {
	State ppolicy.State `json:"state"`
}

// An Account is the name of an entry, and its state.
type Account struct {
	DN    dn.DN         `json:"dn"`
	State ppolicy.State `json:"state"`
}

func (s *server) accountRoutes() []route {
	const state = Prefix + "/accounts/{uid}/state"
	return []route{
		handle("GET "+state, "Show the state of an account, which is named by its uid or DN", showAccountState),
		handle("PUT "+state, "Make an account active, disabled, locked, expired, password-expired or must-change", setAccountState),
	}
}

func showAccountState(req *httpRequest, _ noBody) (Account, error) {
	name, state, err := req.Store.AccountState(req.caller, req.pathValue("uid"))
	return Account{name, state}, err
}

func setAccountState(req *httpRequest, in StateRequest) (Account, error) {
	name, err := req.Store.SetAccountState(req.r.Context(), req.caller, req.pathValue("uid"), in.State)
	return Account{name, in.State}, err
}
