package api

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/controls"
)

func (s *server) controlRoutes() []route {
	const lab = Prefix + "/lab"
	return []route{
		handle("GET "+lab, "Show the lab's clock, and what the lab controls have published and armed", showControls),
		handle("POST "+lab+"/clock", "Move the lab's clock", control((*controls.Controls).MoveClock)),
		handle("POST "+lab+"/certificates", "Get an AC that is bad in one way", issueFlawed, created),
		handle("POST "+lab+"/assertions", "Make the next assertions bad in one way", control((*controls.Controls).ArmAssertionFault)),
		handle("POST "+lab+"/tokens", "Make the next OpenID Connect tokens bad in one way", control((*controls.Controls).ArmTokenFault)),
		handle("POST "+lab+"/ldap", "Delay or fail the next LDAP operations", control((*controls.Controls).ArmLDAPFault)),
		handle("DELETE "+lab, "Put all that the lab controls changed back to normal", clearControls),
		handle("DELETE "+lab+"/{part}", "Put the clock, certificates, assertions, tokens or ldap back to normal", clearControls),
		handle("DELETE "+lab+"/certificates/{serial}", "Take a flawed AC out of its holder's entry", withdrawFlawed),
	}
}

func showControls(req *httpRequest, _ noBody) (controls.Status, error) {
	return req.Controls.Status(req.caller)
}

// control makes a handler that runs an operation and answers with the status of the
// controls.
func control[In any](operation func(*controls.Controls, *login.Principal, In) error) func(*httpRequest, In) (controls.Status, error) {
	return func(req *httpRequest, in In) (controls.Status, error) {
		if err := operation(req.Controls, req.caller, in); err != nil {
			return controls.Status{}, err
		}
		return req.Controls.Status(req.caller)
	}
}

func issueFlawed(req *httpRequest, terms authority.FlawedTerms) (*authority.FlawedAC, error) {
	return req.Controls.IssueAC(req.caller, terms)
}

func withdrawFlawed(req *httpRequest, _ noBody) (controls.Status, error) {
	return control((*controls.Controls).WithdrawAC)(req, req.pathValue("serial"))
}

func clearControls(req *httpRequest, _ noBody) (controls.Status, error) {
	return control((*controls.Controls).Clear)(req, controls.Part(req.pathValue("part")))
}
