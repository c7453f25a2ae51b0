package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/directory/publisher"
)

var schemaForms = map[string]func(publisher.Schema) string{"schema": publisher.Schema.File, "ldif": publisher.Schema.LDIF}

func schemaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "schema",
		Short: "Print the schema that OpenLDAP needs to hold what pmibox publishes",
		Long: "Print the schema that OpenLDAP needs to hold what pmibox publishes.\n" +
			"With --data or --url it asks that running appliance, and so has the schema that you added too.",
		Example: "  pmibox schema > /etc/ldap/schema/pmibox.schema\n" +
			"  pmibox schema --format ldif | ldapadd -Y EXTERNAL -H ldapi:///",
		Args: noOperands,
	}
	format := cmd.Flags().String("format", "schema", "the `form`: schema for slapd.conf, or ldif for cn=config")
	completeWith(cmd, "format", "schema", "ldif")

	var schema publisher.Schema
	fetch := remoteCommand(cmd, func(r *remote, _ []string) (err error) {
		schema, err = r.client.Schema(cmd.Context())
		return err
	}).RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		form, ok := schemaForms[*format]
		if !ok {
			return fmt.Errorf("--format is %q: give schema for slapd.conf, or ldif for cn=config", *format)
		}
		if !cmd.Flags().Changed("data") && !cmd.Flags().Changed("url") {
			schema = publisher.StandardSchema()
		} else if err := fetch(cmd, args); err != nil {
			return err
		}
		if wantsJSON(cmd) {
			return printJSON(cmd, schema)
		}
		_, err := io.WriteString(cmd.OutOrStdout(), form(schema))
		return err
	}
	return cmd
}
