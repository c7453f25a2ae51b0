package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/offline"
	"github.com/pmibox/pmibox/pdp/policy"
)

func policyShowCommand() *cobra.Command {
	var f policyFileFlags
	var roles []string
	var target, action string
	describe := func(p *policy.Policy) (fmt.Stringer, error) {
		switch byTarget := target != "" || action != ""; {
		case byTarget && len(roles) > 0:
			return nil, errors.New("give --role, or --target and --action, but not both")
		case len(roles) > 0:
			permissions, err := offline.Permissions(p, roles)
			return policyPermissions(permissions), err
		case byTarget && (target == "" || action == ""):
			return nil, errNoTargetOrAction
		case byTarget:
			requirements, err := offline.Requirements(p, target, action)
			return policyRequirements(requirements), err
		}
		return policySummary(offline.Summarize(p)), nil
	}
	cmd := &cobra.Command{
		Use:   "show [FILE]",
		Short: "Print what a policy says, what a role may do, or who may do something",
		Long:  "Print what a policy file says, or without one the policy in force.",
		Example: "  pmibox policy show mypolicy.xml\n  pmibox policy show mypolicy.xml --role official\n" +
			"  pmibox policy show mypolicy.xml --target cn=flight_information,ou=resources,o=pmi,c=GB --action query",
	}
	show := func(loaded offline.Evaluator, err error) error {
		if err != nil {
			return err
		}
		description, err := describe(loaded.Policy)
		if err != nil {
			return err
		}
		return printDescription(cmd, description, f.asJSON)
	}
	cmd.Flags().StringArrayVar(&roles, "role", nil, "print what the holder of this `role` may do (may be repeated)")
	cmd.Flags().StringVar(&target, "target", "", "print who may do --action to this `resource`")
	cmd.Flags().StringVar(&action, "action", "", "the `name` of the action, for --target")
	return f.orInForce(cmd, 1,
		func(args []string) error { return show(f.load(cmd, args[0])) },
		func(r *remote, _ []string) error { return show(f.inForce(r)) })
}

type policySummary offline.Summary

func (s policySummary) String() string {
	var assignments []string
	for _, a := range s.Assignments {
		assignments = append(assignments, fmt.Sprintf("%s: %s", pdp.Cite(a.Line, a.Source), a))
	}
	return fmt.Sprintf("Policy %q\n", s.OID) + listUnder("Roles", s.Roles) + listUnder("Assignments", assignments) +
		listUnder("Permissions", policyPermissions(s.Permissions).lines())
}

type policyPermissions []policy.Permission

func (ps policyPermissions) lines() (lines []string) {
	for _, p := range ps {
		lines = append(lines, fmt.Sprintf("%s: %s may %s", pdp.Cite(p.Line, p.Source), policy.Holders(p.Roles), p))
	}
	return lines
}

func (ps policyPermissions) String() string {
	return cmp.Or(strings.Join(ps.lines(), "\n"), "nothing") + "\n"
}

type policyRequirements []policy.Requirement

func (rs policyRequirements) String() string {
	var b strings.Builder
	for _, r := range rs {
		fmt.Fprintf(&b, "%s: %s\n", pdp.Cite(r.Line, r.Source), r)
	}
	return cmp.Or(b.String(), "nobody\n")
}
