package cli

import (
	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/buildinfo"
)

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version of this program, and of the stores that it writes", Args: noOperands}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return printDescription(cmd, buildinfo.Read(), *asJSON)
	}
	return cmd
}
