package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// seedFlags are the flags of "serve" that decide what becomes of a seed.
type seedFlags struct {
	baseDN, zone string
	lab          bool
	dialect      seed.Dialect
}

func (f *seedFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.baseDN, "base-dn", data.LabBaseDN, "the `DN` that all entries are under")
	flags.BoolVar(&f.lab, "lab", true, "load the example lab at the first start; off by default under another --base-dn")
	addCodePage(cmd, &f.dialect.CodePage)
	addDateOrder(cmd, &f.dialect.DateOrder)
	flags.StringVar(&f.zone, "zone", "UTC", "the time `zone` of the policy, such as Asia/Shanghai")
}

func (f *seedFlags) fill(cmd *cobra.Command, config *appliance.Config) (err error) {
	if config.BaseDN, err = dn.Parse(f.baseDN); err != nil || config.BaseDN.IsRoot() {
		return fmt.Errorf("--base-dn: %w: give one such as dc=example,dc=org", cmp.Or(err, errors.New("the DN is empty")))
	}
	config.Lab, config.Dialect = f.lab, f.dialect
	if !cmd.Flags().Changed("lab") {
		config.Lab = config.BaseDN.Equal(dn.MustParse(data.LabBaseDN))
	}
	config.Zone, err = loadZone(f.zone)
	return err
}

func seedCommand() *cobra.Command {
	return group("seed", "Work with a seed folder", seedCheckCommand())
}

// A seedCheck is the answer of "seed check".
type seedCheck struct {
	Sound bool `json:"sound"`
	seed.Outcome
	Faults directory.Faults `json:"faults,omitempty"`
}

func seedCheckCommand() *cobra.Command {
	var f seedFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check DIR",
		Short: "Try a seed folder without starting",
		Long: "Try a seed folder as a first start would load it, and keep nothing. The flags and their variables are those of serve.\n" +
			"The exit code is 0 if it loads, 1 if it has faults, and 2 on an error.",
		Args: operands(1, "one folder"),
	}
	f.addTo(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if args[0] == "" {
			return errors.New("the folder's name is empty: give . for the current one")
		}
		config := appliance.Config{Seed: args[0], Now: time.Now, Log: slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))}
		if err := cmp.Or(applyEnvironment(cmd.Flags(), "base-dn", "lab", "code-page", "date-order", "zone"), f.fill(cmd, &config)); err != nil {
			return err
		}
		outcome, err := appliance.CheckSeed(cmd.Context(), config)
		faults, faulty := errors.AsType[directory.Faults](err)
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
	for _, account := range c.Applied {
		fmt.Fprintf(w, "loads\t%s\t%s\n", inspect.Visible(account.File), inspect.Visible(account.Detail))
	}
	for _, account := range c.Skipped {
		fmt.Fprintf(w, "skipped\t%s\t%s\n", inspect.Visible(account.File), account.Detail)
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
