package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/api/client"
)

type policyDiffFlags struct {
	policyFileFlags
	exitOnChange bool
}

func policyDiffCommand() *cobra.Command {
	var f policyDiffFlags
	cmd := &cobra.Command{
		Use:   "diff [OLD] NEW",
		Short: "Say who gains or loses what from one policy to another",
		Long: "Say which roles gain or lose what from one policy file to another, and what changes in who may assign them.\n" +
			"Without OLD, compare with the policy in force, and name each subject who would gain or lose. Nothing is changed.\n" +
			"Policies compare by meaning: IDs, order, dialect and spelling make no difference.",
	}
	cmd.Flags().BoolVar(&f.exitOnChange, "exit-code", false, "exit with 1 if there is a difference")
	return f.orInForce(cmd, 2, func(args []string) error { return f.compareFiles(cmd, args[0], args[1]) }, f.preview)
}

func (f *policyDiffFlags) compareFiles(cmd *cobra.Command, oldPath, newPath string) error {
	before, err := f.load(cmd, oldPath)
	if err != nil {
		return err
	}
	after, err := f.load(cmd, newPath)
	if err != nil {
		return err
	}
	difference := policy.Diff(before.Policy, after.Policy)
	return f.print(cmd, policyDifference(difference), !difference.Empty())
}

func (f *policyDiffFlags) preview(r *remote, args []string) error {
	document, err := readFile(r.cmd, args[0])
	if err != nil {
		return err
	}
	after, err := f.parseValid(r.cmd, args[0], document)
	if err != nil {
		return err
	}
	impacts, err := r.client.PreviewPolicy(r.cmd.Context(), document)
	if err != nil {
		return err
	}
	before, err := f.inForce(r)
	if problem, ok := errors.AsType[*client.Problem](err); ok && problem.Status == http.StatusNotFound {
		before.Policy, err = &policy.Policy{}, nil // it grants nothing
	}
	if err != nil {
		return err
	}
	preview := policyPreview{policy.Diff(before.Policy, after.Policy), impacts}
	return f.print(r.cmd, preview, !preview.Empty() || len(preview.Subjects) > 0)
}

func (f *policyDiffFlags) print(cmd *cobra.Command, description fmt.Stringer, differs bool) error {
	return printVerdict(cmd, description, f.asJSON, !differs || !f.exitOnChange)
}

type policyPreview struct {
	policy.Difference
	Subjects []pdp.Impact `json:"subjects"`
}

func (p policyPreview) String() string {
	var b strings.Builder
	for _, impact := range p.Subjects {
		b.WriteString(listUnder(inspect.Visible(impact.Subject.String()), impact.Lines()))
	}
	if !p.Empty() {
		return policyDifference(p.Difference).String() + "\n" + cmp.Or(b.String(), "no subject in the directory gains or loses\n")
	}
	return cmp.Or(b.String(), "no difference\n")
}

type policyDifference policy.Difference

func (d policyDifference) String() string {
	var b strings.Builder
	for _, change := range d.Roles {
		who := "a subject without roles"
		if len(change.Roles) > 0 {
			who = policy.Holders(change.Roles)
		}
		b.WriteString(listUnder(who, change.Lines()))
	}
	b.WriteString(listUnder("assignments removed", d.Removed))
	b.WriteString(listUnder("assignments added", d.Added))
	return cmp.Or(b.String(), "no difference\n")
}
