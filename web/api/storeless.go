package api

import (
	"log/slog"
	"net/http"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/directory/dn"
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
	s := &server{Config{PDP: config.PDP, PEPToken: config.PEPToken, PublicURL: config.PublicURL, Log: config.Log}, noAccounts{}}
	s.mount(router, s.authzenRoutes(), "this is a decision node, and all else is at the appliance")
}

// noAccounts are those of a node. A uid and a password stand unsigned in the
// directory, so it believes neither.
type noAccounts struct{}

func (noAccounts) identify(c *call) error {
	if token, _ := c.bearer(); !sameToken(token, c.PEPToken) {
		return problemf(http.StatusUnauthorized, "send Authorization: Bearer with the pep.token of this node's bundle")
	}
	c.isPEP = true
	return nil
}

func (noAccounts) withUID(string) (dn.DN, string, error) {
	return dn.DN{}, "a decision node takes subjects by DN only", nil
}
