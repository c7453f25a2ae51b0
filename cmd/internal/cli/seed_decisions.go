package cli

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/pdp/offline"
)

func seedTestCommand() *cobra.Command {
	var f seedFlags
	cmd := f.addTo(&cobra.Command{
		Use:   "test DIR",
		Short: "Check a seed against its decisions.csv",
		Long: "Load a seed as a first start would, keep nothing, and have the real PDP decide each row of its decisions.csv.\n" +
			"The columns are subject, action, target and expected, and as needed at, arg.NAME, env.NAME and note.\n" +
			"The exit code is 0 if all rows pass, 1 if any fails, and 2 on an error or a fault in a file.",
	})
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := f.complete(cmd, args[0]); err != nil {
			return err
		}
		defer headroom.BulkLoad()()
		var results seedResults
		outcome, err := appliance.TestSeed(cmd.Context(), f.spec, func(lab offline.Lab, config spec.Config) (err error) {
			results, err = testDecisions(cmd, lab, config.Seed)
			return err
		})
		if faults, ok := errors.AsType[bulk.Faults](err); ok {
			fmt.Fprintln(cmd.ErrOrStderr(), strings.Join(allVisible(faults), "\n"))
			return exitFailure
		} else if err != nil {
			return err
		}
		for _, skipped := range outcome.Skipped {
			fmt.Fprintf(cmd.ErrOrStderr(), "skipped %s: %s\n", inspect.Visible(skipped.File), skipped.Detail)
		}
		printEach(cmd.ErrOrStderr(), "warning:", outcome.Warnings)
		return printVerdict(cmd, results, f.asJSON, results.Failed == 0)
	}
	return cmd
}

// testDecisions runs the seed's decisions.csv. The error for a faulty one is [bulk.Faults].
func testDecisions(cmd *cobra.Command, lab offline.Lab, source seed.Source) (results seedResults, err error) {
	names := source.Find(seed.DecisionsFile, "decisions.tsv")
	if len(names) != 1 {
		return results, fmt.Errorf("%s must have one %s, and has %d: write one with the columns subject, action, target and expected",
			source.Folder, seed.DecisionsFile, len(names))
	}
	results.File = filepath.Join(source.Folder, names[0])
	content, err := readFile(cmd, results.File)
	if err != nil {
		return results, err
	}
	if content, err = source.CodePage.Convert(content); err == nil {
		results.LabResults, err = lab.Test(content)
	}
	if err != nil {
		return results, seed.FaultsIn(results.File, err)
	}
	return results, nil
}

type seedResults struct {
	File string `json:"file"`
	offline.LabResults
}

func (r seedResults) String() string {
	var b strings.Builder
	for _, row := range r.Rows {
		if !row.Passed {
			heading := fmt.Sprintf("%s:%d: %s, but %s was expected: %s %s %s", r.File, row.Row, row.Effect, row.Expected, row.Subject, row.Action, row.Target)
			b.WriteString(listUnder(inspect.Visible(heading), decisionAnswer(row.Decision).grounds()))
		}
	}
	return fmt.Sprintf("%s%d passed, %d failed\n", &b, r.Passed, r.Failed)
}
