package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory/bulk"
)

// seedFlags are the flags of a command that tries a seed. They have those of "serve" that decide what becomes of one.
type seedFlags struct {
	spec   spec.Spec
	names  []string // of the flags from "serve"
	asJSON bool
}

func (f *seedFlags) addTo(cmd *cobra.Command) *cobra.Command {
	cmd.Args = operands(1, "one folder, or a lab.yaml")
	spec.Flags(&f.spec).VisitAll(func(flag *pflag.Flag) {
		if spec.AffectsSeeding(flag) {
			addSetting(cmd, flag)
			f.names = append(f.names, flag.Name)
		}
	})
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
	return cmd
}

var errEmptyFolder = errors.New("the folder's name is empty: give . for the current one")

// complete writes into the Spec what the flags do not write themselves.
func (f *seedFlags) complete(cmd *cobra.Command, seed string) error {
	if seed == "" {
		return errEmptyFolder
	}
	if err := applyEnvironment(cmd.Flags(), f.names...); err != nil {
		return err
	}
	f.spec.Seed, f.spec.Log = seed, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	f.spec.Environ = os.Environ()
	return refuseEmpty(cmd)
}

func seedCommand() *cobra.Command {
	return group("seed", "Work with a seed folder or a lab.yaml", seedCheckCommand(), seedTestCommand(), &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of lab.yaml",
		Args:  noOperands,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(spec.LabSchema())
			return err
		},
	})
}

// A seedCheck is the answer of "seed check".
type seedCheck struct {
	Sound bool `json:"sound"`
	seed.Outcome
	Faults bulk.Faults `json:"faults,omitempty"`
}

func seedCheckCommand() *cobra.Command {
	var f seedFlags
	cmd := f.addTo(&cobra.Command{
		Use:   "check DIR",
		Short: "Try a seed folder without starting",
		Long: "Try a seed folder as a first start would load it, and keep nothing. The flags and their variables are those of serve.\n" +
			"The exit code is 0 if it loads, 1 if it has faults, and 2 on an error.",
	})
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := f.complete(cmd, args[0]); err != nil {
			return err
		}
		defer headroom.BulkLoad()()
		outcome, err := datadir.TrySeed(cmd.Context(), f.spec, nil)
		faults, faulty := errors.AsType[bulk.Faults](err)
		if err != nil && !faulty {
			return err
		}
		if err := (seedCheck{!faulty, outcome, faults}).print(cmd.OutOrStdout(), f.asJSON); err != nil || !faulty {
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
	switch {
	case !c.Sound:
		fmt.Fprintln(w, "the seed has faults, so none of it would be loaded")
	case len(c.Applied) == 0:
		fmt.Fprintln(w, "nothing of the seed would be loaded")
	default:
		fmt.Fprintln(w, "the seed is sound")
	}
	return w.Flush()
}
