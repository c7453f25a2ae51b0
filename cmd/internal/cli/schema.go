package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/directory/publisher"
)

func schemaCommand() *cobra.Command {
	var format string
	cmd := &cobra.Command{
		Use:   "schema",
		Short: "Print the schema that OpenLDAP needs to hold what pmibox publishes",
		Example: "  pmibox schema > /etc/ldap/schema/pmibox.schema\n" +
			"  pmibox schema --format ldif | ldapadd -Y EXTERNAL -H ldapi:///",
		Args: noOperands,
		RunE: func(cmd *cobra.Command, _ []string) error {
			write, ok := map[string]func(publisher.Schema) string{"schema": publisher.Schema.File, "ldif": publisher.Schema.LDIF}[format]
			if !ok {
				return fmt.Errorf("--format is %q: give schema for slapd.conf, or ldif for cn=config", format)
			}
			_, err := io.WriteString(cmd.OutOrStdout(), write(publisher.StandardSchema()))
			return err
		},
	}
	cmd.Flags().StringVar(&format, "format", "schema", "the `form`: schema for slapd.conf, or ldif for cn=config")
	return cmd
}
