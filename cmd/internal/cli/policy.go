package cli

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/api/client"
)

func policyCommand() *cobra.Command {
	return group("policy", "PERMIS policies",
		policyCheckCommand(), policyEvalCommand(), policyShowCommand(), policyDiffCommand(), policyTestCommand(),
		policySetCommand(), policyGetCommand(), policyVersionsCommand(), policyRestoreCommand())
}

func policySetCommand() *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:   "set FILE",
		Short: "Check a policy, sign it and put it in force",
		Long: "Check a policy, sign it and put it in force, in the place of the one before.\n" +
			"The exit code is 1 if it has errors, which leave the one before in force.",
		Args: operands(1, "one policy file, or - for standard input"),
	}
	cmd.Flags().StringVar(&reason, "reason", "", "`why`, for the list of versions and the audit trail")
	return remoteCommand(cmd, func(r *remote, args []string) error {
		document, err := readFile(cmd, args[0])
		if err != nil {
			return err
		}
		version, err := r.client.SetPolicy(cmd.Context(), document, reason)
		if problem, ok := errors.AsType[*client.Problem](err); ok && len(problem.Errors) > 0 {
			return printRefused(r, args[0], problem.Errors)
		}
		if err != nil {
			return err
		}
		return printInForce(r, args[0], version)
	})
}

func printRefused(r *remote, path string, faults policy.Problems) error {
	if err := printDescription(r.cmd, policyReport{File: path, Errors: faults, Warnings: policy.Problems{}}, r.asJSON); err != nil {
		return err
	}
	fmt.Fprintln(r.cmd.ErrOrStderr(), "pmibox: nothing was changed")
	return exitNegative
}

// printInForce prints a new version, after any warnings about the file of that name.
func printInForce(r *remote, name string, version client.PolicyVersion) error {
	if r.asJSON {
		return printJSON(r.cmd, version)
	}
	if len(version.Warnings) > 0 {
		fmt.Fprint(r.cmd.OutOrStdout(), policyReport{File: name, Valid: true, Warnings: version.Warnings})
	}
	_, err := fmt.Fprintf(r.cmd.OutOrStdout(), "the policy %q is in force, as version %d\n", version.OID, version.Version)
	return err
}

func parseVersion(text string) (uint64, error) {
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is no number of a version: `pmibox policy versions` lists them", text)
	}
	return number, nil
}

func policyGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get [VERSION]",
		Short: "Print the XML of the policy in force, or of an earlier version",
		Args:  optionalOperand("the number of one version"),
	}
	var out output
	out.addTo(cmd)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		download := r.client.Policy
		if len(args) > 0 {
			number, err := parseVersion(args[0])
			if err != nil {
				return err
			}
			download = func(ctx context.Context) ([]byte, error) { return r.client.PolicyAt(ctx, number) }
		}
		if r.asJSON {
			return errors.New("a policy is XML: for JSON use `pmibox policy show --json`")
		}
		document, err := download(cmd.Context())
		if err != nil {
			return err
		}
		return out.write(cmd, document)
	})
}

var policyVersionTable = table[client.PolicyVersion]{
	[]string{"VERSION", "OID", "SET", "BY", "REASON"},
	func(v client.PolicyVersion) []string {
		return []string{strconv.FormatUint(v.Version, 10), v.OID, rfc3339(v.Set), v.By.String(), v.Reason}
	},
}

func policyVersionsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "versions", Short: "List the policy's versions, the one in force first", Args: noOperands}
	return printCommand(cmd, policyVersionTable.printAll, func(c *client.Client, _ []string) ([]client.PolicyVersion, error) {
		return c.PolicyVersions(cmd.Context())
	})
}

func policyRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore VERSION",
		Short: "Put an earlier version of the policy in force again, as a new version",
		Args:  operands(1, "the number of a version"),
	}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		number, err := parseVersion(args[0])
		if err != nil {
			return err
		}
		version, err := r.client.RestorePolicy(cmd.Context(), number)
		if err != nil {
			return err
		}
		return printInForce(r, "version "+args[0], version)
	})
}
