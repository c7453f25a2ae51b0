package console

import "github.com/pmibox/pmibox/directory/ppolicy"

func setAccountState(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	_, present, err := req.Store.AccountState(req.caller, entry.DN.String())
	if err != nil {
		return err
	}
	state := (&field{Kind: selectKind, Name: "state", Label: "State", Required: true, Choices: choicesOf(ppolicy.States()...)}).set(string(present))
	d := &dialog{
		title: "Set the state of " + leaf(entry.DN), Lead: "Any state but active ends the logins of this account.",
		Fields: []*field{state}, Submit: "Set the state", Cancel: entryLink(entry.DN),
	}
	return req.serveDialog(d, func() error {
		if _, err := req.Store.SetAccountState(req.r.Context(), req.caller, entry.DN.String(), ppolicy.State(state.Value())); err != nil {
			return err
		}
		return req.redirect(d.Cancel, "The state is set.")
	})
}
