package console

// afterReset is the login page, saying why the login has ended.
const afterReset = "/login?after=reset"

func resetLab(v *visit) error {
	return v.converse(&dialog{
		title: "Reset to the seed", Submit: "Reset", Danger: true, Cancel: "/",
		Lead: "The seed's files are loaded again, as they are now. If one has a fault, nothing changes.",
		Effects: []string{
			"Every change since the seed is lost: entries, requests, certificates, policies, applications and the audit trail.",
			"The attribute authority gets a new key, so no attribute certificate from before verifies.",
			"Every login ends, this one too.",
			"The CA, the SAML key, the tokens, the passwords and the lab users' key files stay, so clients need no change.",
		},
	}, func() error {
		if _, _, err := v.Keeper.Reset(v.session.User); err != nil {
			return err
		}
		return v.redirect(afterReset, "")
	})
}
