package cli

import (
	"encoding/pem"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api/client"
	"github.com/pmibox/pmibox/web/controls"
)

func labCommand() *cobra.Command {
	return group("lab", "Make the lab misbehave, to test its clients; needs `serve --lab-controls`",
		labStatusCommand(), labClockCommand(), labACCommand(), labWithdrawCommand(), labAssertionsCommand(), labTokensCommand(),
		labLDAPCommand(), labClearCommand())
}

func printControls(r *remote, status client.Controls) error {
	fields := []field{{"Clock", status.Clock.String()}, {"Warning", status.Clock.Warning}}
	for _, ac := range status.ACs {
		fields = append(fields, field{"AC", fmt.Sprintf("%s in %s: %s", ac.Serial, ac.Holder, ac.Flaw)})
	}
	for _, fault := range status.Assertions {
		fields = append(fields, field{"SAML", fault.String()})
	}
	for _, fault := range status.Tokens {
		fields = append(fields, field{"OIDC", fault.String()})
	}
	for _, fault := range status.LDAP {
		fields = append(fields, field{"LDAP", fault.String()})
	}
	return r.printFields(status, fields)
}

func labStatusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the clock, the flawed ACs in entries, and the faults that are armed", Args: noOperands}
	return printCommand(cmd, printControls, func(c *client.Client, _ []string) (client.Controls, error) {
		return c.Controls(cmd.Context())
	})
}

func labClearCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:       "clear [PART]",
		Short:     "Put everything back to normal, or only " + among(controls.Parts()...),
		Args:      optionalOperand("one part"),
		ValidArgs: asWords(controls.Parts()),
	}
	return printCommand(cmd, printControls, func(c *client.Client, args []string) (client.Controls, error) {
		if len(args) == 0 {
			return c.ClearControls(cmd.Context())
		}
		return c.ClearControl(cmd.Context(), args[0])
	})
}

func labACCommand() *cobra.Command {
	var terms authority.FlawedTerms
	var out derOutput
	cmd := &cobra.Command{
		Use:     "ac HOLDER --role ROLE --flaw FLAW",
		Short:   "Get an AC that is bad in one way",
		Example: "  pmibox lab ac User1 --role official --flaw expired -o expired.pem",
		Args:    operands(1, "one holder, by uid or DN"),
	}
	choiceFlag(cmd, &terms.Flaw, "flaw", "the `flaw`", authority.Flaws()...)
	cmd.Flags().BoolVar(&terms.Publish, "publish", false, "also put it into the holder's entry")
	addTerms(cmd, &terms.Terms)
	out.addTo(cmd)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		terms.Holder = args[0]
		ac, err := r.client.IssueFlawed(cmd.Context(), terms)
		if err != nil {
			return err
		}
		if ac.Published {
			fmt.Fprintf(cmd.ErrOrStderr(), "it is in the entry %s: `pmibox lab withdraw %s` takes it out\n", inspect.Visible(ac.Holder.String()), ac.Serial)
		}
		if !r.asJSON || out.path != "" {
			err = out.write(cmd, &pem.Block{Type: attrcert.PEMType, Bytes: ac.DER})
		}
		if err == nil && r.asJSON {
			return printJSON(r.cmd, ac)
		}
		return err
	})
}

func labWithdrawCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "withdraw SERIAL", Short: "Take a flawed AC out of its holder's entry", Args: operands(1, "the serial of one flawed AC")}
	return printCommand(cmd, printControls, func(c *client.Client, args []string) (client.Controls, error) {
		return c.WithdrawFlawed(cmd.Context(), args[0])
	})
}

func labAssertionsCommand() *cobra.Command {
	var fault controls.AssertionFault
	cmd := &cobra.Command{
		Use:     "assertions --flaw FLAW",
		Short:   "Make the next assertion bad in one way",
		Example: "  pmibox lab assertions --flaw bad-signature --application urn:pmibox:lab:pep --kind decision",
		Args:    noOperands,
	}
	choiceFlag(cmd, &fault.Flaw, "flaw", "the `flaw`", idp.Flaws()...)
	fault.Count = cmd.Flags().Int("count", 1, "the next `N` assertions")
	cmd.Flags().StringVar(&fault.Application, "application", "", "only those for the service provider with this `ID` or entity ID")
	choiceFlag(cmd, &fault.Kind, "kind", "only those of this `kind`", idp.Kinds()...)
	return printCommand(cmd, printControls, func(c *client.Client, _ []string) (client.Controls, error) {
		return c.AddAssertionFault(cmd.Context(), fault)
	})
}

func labLDAPCommand() *cobra.Command {
	var fault controls.LDAPFault
	cmd := &cobra.Command{
		Use:     "ldap [--delay DURATION] [--result CODE | --drop]",
		Short:   "Delay or fail the next LDAP operation",
		Example: "  pmibox lab ldap --operation bind --result busy --count 3\n  pmibox lab ldap --operation search --delay 5s --drop",
		Args:    noOperands,
	}
	flags := cmd.Flags()
	flags.Func("delay", "wait for this `duration` first, such as 500ms", func(text string) error { return fault.Delay.UnmarshalText([]byte(text)) })
	flags.StringVar(&fault.Result, "result", "", "fail with this result `code`, by name or number, such as busy or 49")
	completeWith(cmd, "result", controls.Results()...)
	flags.BoolVar(&fault.Drop, "drop", false, "close the connection without an answer")
	fault.Count = flags.Int("count", 1, "the next `N` operations")
	choiceFlag(cmd, &fault.Operation, "operation", "only those of this `kind`", ldapserver.Operations()...)
	return printCommand(cmd, printControls, func(c *client.Client, _ []string) (client.Controls, error) {
		return c.AddLDAPFault(cmd.Context(), fault)
	})
}
