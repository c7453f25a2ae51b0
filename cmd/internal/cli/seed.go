package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/bulk"
)

// seedFlags are the flags of "serve" that decide what becomes of a seed.
type seedFlags struct {
	exampleLab bool
	codePage   charset.CodePage
	dateOrder  authority.DateOrder
}

func (f *seedFlags) addTo(cmd *cobra.Command, s *spec.Spec) {
	flags := cmd.Flags()
	flags.StringVar(&s.BaseDN, "base-dn", data.LabBaseDN, "the `DN` that all entries are under")
	flags.BoolVar(&f.exampleLab, "lab", true, "load the example lab at the first start; off by default under another --base-dn")
	addCodePage(cmd, &f.codePage)
	addDateOrder(cmd, &f.dateOrder)
	flags.StringVar(&s.Zone, "zone", "UTC", "the time `zone` of the policy, such as Asia/Shanghai")
}

// complete writes into s what the flags do not write themselves.
func (f *seedFlags) complete(cmd *cobra.Command, s *spec.Spec) error {
	if s.BaseDN == "" { // which a Spec would take for the default
		return errors.New("--base-dn: the DN is empty: give one such as dc=example,dc=org")
	}
	s.CodePage, s.DateOrder = f.codePage.String(), string(f.dateOrder)
	if cmd.Flags().Changed("lab") {
		s.ExampleLab = &f.exampleLab
	}
	return nil
}

func seedCommand() *cobra.Command {
	return group("seed", "Work with a seed folder", seedCheckCommand())
}

// A seedCheck is the answer of "seed check".
type seedCheck struct {
	Sound bool `json:"sound"`
	seed.Outcome
	Faults bulk.Faults `json:"faults,omitempty"`
}

func seedCheckCommand() *cobra.Command {
	var f seedFlags
	var s spec.Spec
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check DIR",
		Short: "Try a seed folder without starting",
		Long: "Try a seed folder as a first start would load it, and keep nothing. The flags and their variables are those of serve.\n" +
			"The exit code is 0 if it loads, 1 if it has faults, and 2 on an error.",
		Args: operands(1, "one folder"),
	}
	f.addTo(cmd, &s)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if args[0] == "" {
			return errors.New("the folder's name is empty: give . for the current one")
		}
		if err := applyEnvironment(cmd.Flags(), "base-dn", "lab", "code-page", "date-order", "zone"); err != nil {
			return err
		}
		if err := f.complete(cmd, &s); err != nil {
			return err
		}
		s.Seed, s.Log = args[0], slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		defer headroom.BulkLoad()()
		outcome, err := datadir.CheckSeed(cmd.Context(), s)
		faults, faulty := errors.AsType[bulk.Faults](err)
		if err != nil && !faulty {
			return err
		}
		if err := (seedCheck{!faulty, outcome, faults}).print(cmd.OutOrStdout(), asJSON); err != nil || !faulty {
			return err
		}
		return exitNegative
	}
	return cmd
}

func (c seedCheck) print(out io.Writer, asJSON bool) error {
	if asJSON {
		text, err := inspect.JSON(c)
		if err == nil {
			_, err = io.WriteString(out, text)
		}
		return err
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, report := range c.Applied {
		fmt.Fprintf(w, "loads\t%s\t%s\n", inspect.Visible(report.File), inspect.Visible(report.Detail))
	}
	for _, report := range c.Skipped {
		fmt.Fprintf(w, "skipped\t%s\t%s\n", inspect.Visible(report.File), report.Detail)
	}
	printEach(w, "warning:", c.Warnings)
	for _, fault := range c.Faults {
		fmt.Fprintln(w, inspect.Visible(fault))
	}
	if c.Sound {
		fmt.Fprintln(w, "the seed is sound")
	} else {
		fmt.Fprintln(w, "the seed has faults, so none of it would be loaded")
	}
	return w.Flush()
}
