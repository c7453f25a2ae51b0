package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/pdp/offline"
)

func policyEvalCommand() *cobra.Command {
	var f policyFileFlags
	q := offline.Question{Arguments: map[string]string{}, Environment: map[string]string{}}
	cmd := &cobra.Command{
		Use:   "eval FILE --subject DN [--role ROLE]... --target TARGET --action ACTION",
		Short: "Decide a request by a policy file, and say why",
		Long: "Decide a request by a policy file, as if the subject held the roles in a valid attribute certificate.\n" +
			"The first line is Permit, Deny or Indeterminate, and the exit code 0, 1 or 2.",
		Example: "  pmibox policy eval mypolicy.xml --subject cn=User1,ou=airline,o=pmi,c=GB --role public \\\n" +
			"    --target cn=public_information,ou=resources,o=pmi,c=GB --action query",
		Args: operands(1, "one policy file, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if q.Target == "" || q.Action == "" {
				return errNoTargetOrAction
			}
			evaluator, err := f.load(cmd, args[0])
			if err != nil {
				return err
			}
			answer, err := evaluator.Evaluate(q)
			if err != nil {
				return err
			}
			return printDecision(cmd, policyAnswer{answer}, f.asJSON, answer.Effect)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&q.Subject, "subject", "", "the `DN` of who asks")
	flags.StringArrayVar(&q.Roles, "role", nil, "a `role` of the subject, as value or type=value (may be repeated)")
	flags.StringVar(&q.Issuer, "issuer", "", "the `DN` of who assigned the roles (default: the policy's first SOA)")
	addTargetAndAction(flags, &q.Target, &q.Action)
	addVariableFlags(flags, q.Arguments, q.Environment)
	flags.StringArrayVar(&q.ObjectClasses, "class", nil, "an object `class` of the target (may be repeated)")
	flags.StringVar(&q.Time, "at", "", "decide at this `time`, such as 2030-12-31T17:00:00Z, instead of now")
	return f.addTo(cmd)
}

type policyAnswer struct{ offline.Answer }

func (a policyAnswer) String() string { return listUnder(a.Effect.String(), a.Grounds()) }

func policyTestCommand() *cobra.Command {
	var f policyFileFlags
	var page charset.CodePage
	cmd := f.addTo(&cobra.Command{
		Use:   "test FILE CASES",
		Short: "Check a policy file against a CSV file of expected decisions",
		Long: "Decide each row of CASES as \"policy eval\" would, and explain those that do not come out as expected.\n" +
			"The columns are target, action and expected (Permit, Deny or Indeterminate), and as needed\n" +
			"subject, roles, issuer, arg.NAME, env.NAME, classes, at and note.\n" +
			"The exit code is 0 if all rows pass, 1 if any fails, and 2 on an error.",
		Args: operands(2, "a policy file and a CSV file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			evaluator, err := f.load(cmd, args[0])
			if err != nil {
				return err
			}
			results, err := decodeFile(cmd, args[1], func(cases []byte) (results offline.Results, err error) {
				if cases, err = page.Convert(cases); err != nil {
					return results, err
				}
				return evaluator.Test(cases)
			})
			if err != nil {
				return err
			}
			return printVerdict(cmd, policyResults{results}, f.asJSON, results.Failed == 0)
		},
	})
	addCodePage(cmd, &page)
	return cmd
}

type policyResults struct{ offline.Results }

func (r policyResults) String() string {
	var b strings.Builder
	for _, row := range r.Rows {
		if !row.Passed {
			b.WriteString(listUnder(fmt.Sprintf("row %d: %s, but %s was expected", row.Row, row.Effect, row.Expected), row.Grounds()))
		} else {
			b.WriteString(listUnder(fmt.Sprintf("row %d passes, but:", row.Row), row.Warnings))
		}
	}
	return fmt.Sprintf("%s%d passed, %d failed\n", &b, r.Passed, r.Failed)
}
