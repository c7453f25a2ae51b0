package cli

import (
	"fmt"

	"github.com/spf13/cobra"
)

func tokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replace admin|pep",
		Short: "Replace a bearer token, and print the new one",
		Long: "Replace a bearer token, and print the new one. The old one stops working at once, and the file in DATA/lab is rewritten.\n" +
			"Neither a reset nor a restore brings the old one back.",
		Args:      operands(1, "the token's name, admin or pep"),
		ValidArgs: []string{"admin", "pep"},
	}
	return group("token", "Look after admin.token and pep.token", remoteCommand(cmd, func(r *remote, args []string) error {
		token, err := r.client.ReplaceToken(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		if r.asJSON {
			return printJSON(cmd, token)
		}
		printEach(cmd.ErrOrStderr(), "warning:", token.Warnings)
		_, err = fmt.Fprintln(cmd.OutOrStdout(), token.Value)
		return err
	}))
}
