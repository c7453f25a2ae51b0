package api

import (
	"log/slog"
	"net/http"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/pdp"
)

// NodeConfig is what AuthZEN works with on a decision node, which has no store.
type NodeConfig struct {
	PDP *pdp.PDP
	// PEPToken is the only proof that a node takes.
	PEPToken  string
	PublicURL string
	Log       *slog.Logger
}

// MountNode is [Mount] for a decision node, which serves AuthZEN alone.
func MountNode(router *mux.Router, config NodeConfig) {
	s := &server{Config{PDP: config.PDP, PublicURL: config.PublicURL, Log: config.Log}, nodeAccounts{config.PEPToken}}
	s.mount(router, s.authzenRoutes(), "this is a decision node, and all else is at the appliance")
}

// nodeAccounts know only the PEP. A uid and a password are not signed in the
// directory, so a node trusts neither.
type nodeAccounts struct{ pepToken string }

func (a nodeAccounts) authenticate(r *http.Request) (*login.Principal, error) {
	if token, _ := bearerToken(r); !token.Equal(a.pepToken) {
		return nil, access.Refuse(access.Unauthenticated, "send Authorization: Bearer with the pep.token of this node's bundle")
	}
	return login.PEP, nil
}

func (nodeAccounts) withUID(string) (dn.DN, string, error) {
	return dn.DN{}, "a decision node takes subjects by DN only", nil
}
