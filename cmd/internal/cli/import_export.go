package cli

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/web/api/client"
)

func importCommand() *cobra.Command {
	var page charset.CodePage
	var replace bool
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Load LDIF and schema files into the running appliance, all or none",
		Long: "Load LDIF and OpenLDAP schema files into the running appliance, all or none; - is standard input.\n" +
			"Each change counts as the administrator's: it is audited, and deleting or renaming a holder revokes.\n" +
			"For roles.csv there is `pmibox ac batch`.",
		Args: func(cmd *cobra.Command, args []string) error {
			return operands(max(len(args), 1), "one or more files, or - for standard input")(cmd, args)
		},
	}
	cmd.Flags().BoolVar(&replace, "replace", false, "overwrite an entry that exists and differs; it keeps its ACs")
	addCodePage(cmd, &page)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		var files []client.File
		for _, path := range args {
			content, err := readFile(cmd, path)
			if err != nil {
				return err
			}
			files = append(files, client.File{Name: inputName(path), Content: content})
		}
		everySecond := time.Tick(time.Second)
		progress := func(p client.ImportProgress) {
			select {
			case <-everySecond:
				fmt.Fprintln(cmd.ErrOrStderr(), p)
			default:
			}
		}
		report, err := r.client.Import(cmd.Context(), files, client.ImportOptions{Replace: replace, CodePage: page.String(), Progress: progress})
		if err != nil {
			return err
		}
		if r.asJSON {
			return printJSON(r.cmd, report)
		}
		printEach(cmd.ErrOrStderr(), "warning:", report.Warnings)
		fmt.Fprintf(cmd.OutOrStdout(), "entries: %d added, %d replaced, %d unchanged; changes: %d; new in the schema: %d\n",
			report.Added, report.Replaced, report.Unchanged, report.Changed, report.Defined)
		return nil
	})
}

func exportCommand() *cobra.Command {
	var out output
	var roles bool
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print the directory as LDIF that loads back, as a seed or by import",
		Long: "Print the directory as LDIF, with its password hashes and what was added to its schema.\n" +
			"It has no keys, so its ACs grant nothing in another appliance: --roles writes a roles.csv to issue them anew.",
		Args: noOperands,
	}
	out.addTo(cmd)
	cmd.Flags().BoolVar(&roles, "roles", false, "print the ACs in force as a roles.csv instead")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		if out.path = cmp.Or(out.path, "-"); out.path != "-" {
			if err := out.checkSecret(cmd); err != nil {
				return err
			}
		}
		export := r.client.Export
		if roles {
			export = r.client.ExportRoles
		}
		content, err := export(cmd.Context())
		if err != nil {
			return err
		}
		return out.writeSecret(cmd, content)
	})
}
