package cli

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/pdp"
)

func rightsCommand() *cobra.Command {
	var subject string
	cmd := &cobra.Command{Use: "rights --subject UID|DN", Short: "Say what a subject may do, and by which certificates", Args: noOperands}
	cmd.Flags().StringVar(&subject, "subject", "", "a `uid or DN` (default: --user)")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		if subject == "" && r.user == "" {
			return errNoSubject
		}
		rights, err := r.client.Rights(cmd.Context(), subject)
		if err != nil {
			return err
		}
		return printDescription(cmd, subjectRights(rights), r.asJSON)
	})
}

type subjectRights pdp.Rights

func (r subjectRights) String() string {
	var certificates []string
	for _, finding := range r.Certificates {
		certificates = append(certificates, finding.String())
	}
	heading := inspect.Visible(r.Subject.String())
	if r.NoEntry {
		heading += " has no entry in the directory"
	}
	return heading + "\n" + listUnder("Certificates", allVisible(certificates)) + listUnder("Roles", r.Roles) +
		cmp.Or(listUnder("Permissions", policyPermissions(r.Permissions).lines()), "No permissions\n")
}

var admittedTable = table[pdp.PermittedSubject]{
	[]string{"SUBJECT", "LINE", "AS"},
	func(a pdp.PermittedSubject) []string {
		return []string{a.Subject.String(), cmp.Or(a.By.Source, strconv.Itoa(a.By.Line)), a.By.String()}
	},
}

func whoCommand() *cobra.Command {
	var target, action string
	cmd := &cobra.Command{
		Use:     "who --target TARGET --action ACTION",
		Short:   "Say who may take an action on a resource",
		Example: "  pmibox who --target cn=flight_information,ou=resources,o=pmi,c=GB --action query",
		Args:    noOperands,
	}
	addTargetAndAction(cmd.Flags(), &target, &action)
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		if target == "" || action == "" {
			return errNoTargetOrAction
		}
		access, err := r.client.Access(cmd.Context(), target, action)
		if err != nil {
			return err
		}
		if r.asJSON {
			return printJSON(r.cmd, access)
		}
		if err := printDescription(cmd, policyRequirements(access.Requirements), false); err != nil || len(access.Requirements) == 0 {
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout())
		return admittedTable.printAll(r, access.Subjects)
	})
}
