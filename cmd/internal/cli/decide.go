package cli

import (
	"cmp"
	"errors"
	"math"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/api/client"
)

func decideCommand() *cobra.Command {
	q := client.Question{Arguments: map[string]string{}, Environment: map[string]string{}}
	var acFiles []string
	cmd := &cobra.Command{
		Use:   "decide --subject UID|DN --target TARGET --action ACTION",
		Short: "Ask the appliance for a decision, and why",
		Long: "Ask the appliance for a decision.\n" +
			"The first line is Permit, Deny or Indeterminate, and the exit code 0, 1 or 2.",
		Example: "  pmibox decide --subject User5 --action query --explain \\\n" +
			"    --target cn=flight_information,ou=resources,o=pmi,c=GB",
		Args: noOperands,
	}
	flags := cmd.Flags()
	flags.StringVar(&q.Subject, "subject", "", "the `uid or DN` of who wants to act (default: --user)")
	addTargetAndAction(flags, &q.Resource, &q.Action)
	addVariableFlags(flags, q.Arguments, q.Environment)
	flags.StringArrayVar(&acFiles, "ac", nil, "consider the attribute certificate in this `file` too (may be repeated)")
	flags.StringVar(&q.At, "at", "", "decide for this `time`, such as 2030-12-31T17:00:00Z, by the ACs and revocations that there are now")
	flags.BoolVar(&q.Explain, "explain", false, "say what became of each certificate, and of the nearest rules")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		if q.Resource == "" || q.Action == "" {
			return errNoTargetOrAction
		}
		if q.Subject == "" && r.user == "" {
			return errNoSubject
		}
		for _, path := range acFiles {
			ac, err := decodeFile(cmd, path, attrcert.DecodeAC)
			if err != nil {
				return err
			}
			q.Certificates = append(q.Certificates, ac.Raw)
		}
		decision, err := r.client.Decide(cmd.Context(), q)
		if err != nil {
			return err
		}
		return printDecision(cmd, decisionAnswer(decision), r.asJSON, decision.Effect)
	})
}

var errNoSubject = errors.New("give --subject, a uid or a DN")

type decisionAnswer pdp.Decision

func (d decisionAnswer) String() string { return listUnder(d.Effect.String(), d.grounds()) }

func (d decisionAnswer) grounds() []string {
	lines := []string{d.Reason}
	if d.Explanation != nil {
		lines = append(lines, d.Explanation.Lines()...)
	}
	for _, o := range d.Obligations {
		lines = append(lines, "obligation: "+o.String())
	}
	return allVisible(lines)
}

func allVisible(lines []string) []string {
	for i, line := range lines {
		lines[i] = inspect.Visible(line)
	}
	return lines
}

var decisionTable = table[pdp.LogEntry]{
	[]string{"TIME", "DECISION", "SUBJECT", "ACTION", "RESOURCE", "ASKER", "REASON"},
	func(d pdp.LogEntry) []string {
		return []string{rfc3339(d.Time), d.Effect.String(), cmp.Or(d.Subject, "-"), d.Action, d.Resource, d.Asker, d.Reason}
	},
}

func decisionsCommand() *cobra.Command {
	var filter client.DecisionFilter
	cmd := &cobra.Command{Use: "decisions", Short: "List the latest decisions, the newest first", Args: noOperands}
	cmd.Flags().StringVar(&filter.Subject, "subject", "", "only those about this `uid or DN`")
	cmd.Flags().StringVar(&filter.Effect, "decision", "", "only those with this `effect`: Permit, Deny or Indeterminate")
	completeWith(cmd, "decision", policy.Permit.String(), policy.Deny.String(), policy.Indeterminate.String())
	limit := cmd.Flags().Uint("limit", 50, "list at most this `number`; 0 is all that are kept")
	return printCommand(cmd, decisionTable.printAll, func(c *client.Client, _ []string) ([]pdp.LogEntry, error) {
		filter.Limit = int(min(*limit, math.MaxInt))
		return c.Decisions(cmd.Context(), filter)
	})
}
