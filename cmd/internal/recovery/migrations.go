package recovery

import (
	"errors"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// Migrations bring a store or a backup of any released format up to date. To
// change what is stored, append a step.
var Migrations = directory.Migrations{
	moveTokens,             // format 2
	authority.SummarizeACs, // format 3
}

// summariesFormat is the first format in which each AC has a summary.
const summariesFormat = 3

// moveTokens takes the bearer tokens from the lab's own record into a table that
// a restore can spare. The record drops them when it is next written.
func moveTokens(tx *directory.Tx) error {
	type state struct {
		AdminToken string `json:"adminToken"`
		PEPToken   string `json:"pepToken"`
	}
	old, err := record.Table[state]("appliance").Get(tx, "state")
	if old == nil {
		return err // without an error, the first start was cut off
	}
	return errors.Join(login.AdminToken.Set(tx, old.AdminToken), login.PEPToken.Set(tx, old.PEPToken))
}
