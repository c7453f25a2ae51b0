package console

import (
	"cmp"
	"strings"

	"github.com/pmibox/pmibox/directory/login"
)

// afterReset is the login page, saying why the login has ended.
const afterReset = "/login?after=reset"

func resetLab(req *httpRequest) error {
	return req.serveDialog(&dialog{
		title: "Reset to the seed", Submit: "Reset", Danger: true, Cancel: "/",
		Lead: "The seed's files are loaded again, as they are now. If one has a fault, nothing changes.",
		Effects: []string{
			"Every change since the seed is lost: entries, requests, certificates, policies, applications and the audit trail.",
			"The attribute authority gets a new key, so no attribute certificate from before verifies.",
			"Every login ends, this one too.",
			"The CA, the SAML key, the tokens, the passwords and the lab users' key files stay, so clients need no change.",
		},
	}, func() error {
		if _, _, err := req.Maintenance.Reset(req.caller); err != nil { // the log has the warnings, since this login ends
			return err
		}
		return req.redirect(afterReset, "")
	})
}

func replaceToken(req *httpRequest) error {
	name := &field{Kind: selectKind, Name: "token", Label: "Token", Required: true, Choices: choicesOf(login.TokenNames()...)}
	return req.serveDialog(&dialog{
		title: "Replace a token", Submit: "Replace", Danger: true, Cancel: "/", Fields: []*field{name},
		Lead: "The old value stops working at once. No page shows the new one: it is written to the token's file in DATA/lab.",
	}, func() error {
		token, err := req.Maintenance.ReplaceToken(req.caller, login.TokenName(name.Value()))
		if err != nil {
			return name.atFault(err)
		}
		return req.redirect("/", "%s", sentence(cmp.Or(strings.Join(token.Warnings, "; "), "the token is replaced")))
	})
}
