package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/web/api/client"
)

func acIssueCommand() *cobra.Command {
	var terms authority.Terms
	cmd := &cobra.Command{
		Use:     "issue HOLDER --role ROLE",
		Short:   "Issue an AC without a request; it lasts a year unless told otherwise",
		Example: "  pmibox ac issue User1 --role personnel --not-after 2030-12-31",
		Args:    operands(1, "one holder, by uid or DN"),
	}
	addTerms(cmd, &terms)
	return printCommand(cmd, issuedACs.printOne, func(c *client.Client, args []string) (client.Certificate, error) {
		terms.Holder = args[0]
		return c.Issue(cmd.Context(), terms)
	})
}

func acDelegateCommand() *cobra.Command {
	var terms authority.Terms
	cmd := &cobra.Command{
		Use:   "delegate SERIAL HOLDER",
		Short: "Pass an AC's roles on to HOLDER: by default all of them, for the rest of its period",
		Args:  operands(2, "the serial of a delegable AC, and the new holder by uid or DN"),
	}
	addDelegableTerms(cmd, &terms)
	return printCommand(cmd, issuedACs.printOne, func(c *client.Client, args []string) (client.Certificate, error) {
		terms.Holder = args[1]
		return c.Delegate(cmd.Context(), args[0], terms)
	})
}

func acRenewCommand() *cobra.Command {
	var renewal client.Renewal
	cmd := &cobra.Command{Use: "renew SERIAL", Short: "Replace an AC by one with a new period", Args: operands(1, issuedACs.what)}
	cmd.Flags().Var(dateFlag{&renewal.NotAfter, authority.ParseEnd}, "not-after", "the end of the new period (default: as long from now as the old one lasted)")
	addReason(cmd.Flags(), &renewal.Reason)
	return printCommand(cmd, issuedACs.printOne, func(c *client.Client, args []string) (client.Certificate, error) {
		return c.Renew(cmd.Context(), args[0], renewal)
	})
}

func acBatchCommand() *cobra.Command {
	var page charset.CodePage
	var order authority.DateOrder
	cmd := &cobra.Command{
		Use:   "batch FILE",
		Short: "Issue an AC for each row of a CSV file, or none",
		Long: "Issue an AC for each row of a CSV file, or none, and print the serials in the order of the rows.\n" +
			"The columns are holder and role, and if wanted notBefore, notAfter, group, delegable, reason and revoked.\n" +
			"Without a header they are holder, role, notBefore and notAfter.",
		Args: operands(1, "one CSV file, or - for standard input"),
	}
	addCodePage(cmd, &page)
	addDateOrder(cmd, &order)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		rows, err := readFile(cmd, args[0])
		if err != nil {
			return err
		}
		batch, err := r.client.IssueBatch(cmd.Context(), rows, client.BatchOptions{
			CodePage: page.String(), DateOrder: string(order),
			Progress: func(b client.Batch) { fmt.Fprintf(cmd.ErrOrStderr(), "signed %d of %d\n", b.Done, b.Total) },
		})
		if err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "issued %d of %d\n", batch.Done, batch.Total)
		if r.asJSON {
			return printJSON(r.cmd, batch)
		}
		for _, serial := range batch.Serials {
			fmt.Fprintln(cmd.OutOrStdout(), serial)
		}
		return nil
	})
}
