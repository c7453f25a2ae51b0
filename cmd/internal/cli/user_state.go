package cli

import (
	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/web/api/client"
)

var accountStates = collection[client.Account]{
	table: table[client.Account]{
		[]string{"ACCOUNT", "STATE"},
		func(a client.Account) []string { return []string{a.DN.String(), string(a.State)} },
	},
}

func userStateCommand() *cobra.Command {
	const wanted = "a user, by uid or DN, and perhaps a state"
	cmd := &cobra.Command{
		Use:   "state USER [STATE]",
		Short: "Show or set the state of an account",
		Long: "Show the state of an account, or set it to active, disabled, locked, expired, password-expired or must-change.\n" +
			"Any state but active ends the account's logins.",
		Args: func(cmd *cobra.Command, args []string) error {
			return operands(min(max(len(args), 1), 2), wanted)(cmd, args)
		},
	}
	return remoteCommand(cmd, func(r *remote, args []string) (err error) {
		var account client.Account
		if len(args) == 1 {
			account, err = r.client.Account(cmd.Context(), args[0])
		} else {
			account, err = r.client.SetAccountState(cmd.Context(), args[0], client.AccountState(args[1]))
		}
		if err != nil {
			return err
		}
		return accountStates.printOne(r, account)
	})
}
