package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/web/api"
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
	return remoteCommand(cmd, func(r *remote, args []string) error {
		terms.Holder = args[0]
		return issuedACs.printCall(r, http.MethodPost, issuedACs.path, terms)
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
	return remoteCommand(cmd, func(r *remote, args []string) error {
		terms.Holder = args[1]
		return issuedACs.printCall(r, http.MethodPost, issuedACs.item(args[0], "delegate"), terms)
	})
}

func acRenewCommand() *cobra.Command {
	var renewal api.Renewal
	cmd := &cobra.Command{Use: "renew SERIAL", Short: "Replace an AC by one with a new period", Args: operands(1, issuedACs.what)}
	cmd.Flags().Var(dateFlag{&renewal.NotAfter, authority.ParseEnd}, "not-after", "the end of the new period (default: as long from now as the old one lasted)")
	addReason(cmd.Flags(), &renewal.Reason)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		return issuedACs.printCall(r, http.MethodPost, issuedACs.item(args[0], "renew"), renewal)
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
		rows, err := upload(cmd, args[0], "text/csv")
		if err != nil {
			return err
		}
		query := url.Values{"codePage": {page.String()}, "dateOrder": {string(order)}}
		answer, err := r.open(http.MethodPost, issuedACs.path+"/batch?"+query.Encode(), rows)
		if err != nil {
			return err
		}
		defer answer.Close()
		batch, err := followBatch(answer, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "issued %d of %d\n", batch.Done, batch.Total)
		if r.asJSON {
			return r.printJSON(batch)
		}
		for _, serial := range batch.Serials {
			fmt.Fprintln(cmd.OutOrStdout(), serial)
		}
		return nil
	})
}

// followBatch reports a batch's progress until it has its outcome.
func followBatch(answer io.Reader, progress io.Writer) (api.Batch, error) {
	for lines := json.NewDecoder(answer); ; {
		var batch api.Batch
		switch err := lines.Decode(&batch); {
		case err != nil:
			return batch, fmt.Errorf("the answer broke off (%w), and the batch may still be issued: see `pmibox ac list` before you try again", err)
		case batch.Problem != nil:
			return batch, batch.Problem
		case batch.Serials != nil:
			return batch, nil
		}
		fmt.Fprintf(progress, "signed %d of %d\n", batch.Done, batch.Total)
	}
}
