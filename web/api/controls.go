package api

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/web/controls"
)

func (s *server) controlRoutes() []route {
	const lab = Prefix + "/lab"
	return []route{
		handle("GET "+lab, "Show the lab's clock, and what the lab controls have published and armed", showControls),
		handle("POST "+lab+"/clock", "Move the lab's clock", control((*controls.Controls).MoveClock)),
		handle("POST "+lab+"/certificates", "Get an AC that is bad in one way", issueFlawed, created),
		handle("POST "+lab+"/assertions", "Make the next assertions bad in one way", control((*controls.Controls).SpoilAssertions)),
		handle("POST "+lab+"/ldap", "Delay or fail the next LDAP operations", control((*controls.Controls).DisturbLDAP)),
		handle("DELETE "+lab, "Put all that the lab controls changed back to normal", clearControls),
		handle("DELETE "+lab+"/{part}", "Put the clock, certificates, assertions or ldap back to normal", clearControls),
		handle("DELETE "+lab+"/certificates/{serial}", "Take a flawed AC out of its holder's entry", withdrawFlawed),
	}
}

func showControls(c *call, _ nothing) (controls.Status, error) { return c.Controls.Status(c.caller) }

// control answers an operation with the status that it leaves.
func control[In any](operation func(*controls.Controls, dn.DN, In) error) func(*call, In) (controls.Status, error) {
	return func(c *call, in In) (controls.Status, error) {
		if err := operation(c.Controls, c.caller, in); err != nil {
			return controls.Status{}, err
		}
		return c.Controls.Status(c.caller)
	}
}

func issueFlawed(c *call, terms authority.FlawedTerms) (*authority.FlawedAC, error) {
	return c.Controls.IssueAC(c.caller, terms)
}

func withdrawFlawed(c *call, _ nothing) (controls.Status, error) {
	return control((*controls.Controls).WithdrawAC)(c, c.pathValue("serial"))
}

func clearControls(c *call, _ nothing) (controls.Status, error) {
	return control((*controls.Controls).Clear)(c, controls.Part(c.pathValue("part")))
}
