package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/demo"
)

func demoCommand() *cobra.Command {
	var showXML bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the six steps from login to decision on a throwaway appliance",
		Args:  noOperands,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// Printing comes last, so that a closed pipe cannot cut the cleaning up short.
			var transcript strings.Builder
			err := demo.Run(cmd.Context(), &transcript, showXML)
			fmt.Fprint(cmd.OutOrStdout(), &transcript)
			return err
		},
	}
	cmd.Flags().BoolVar(&showXML, "xml", false, "also print the SAML messages of the steps")
	return cmd
}
