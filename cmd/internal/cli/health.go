package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
)

// healthInterval is the pause between the probes of --wait.
const healthInterval = 25 * time.Millisecond

func healthCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Say whether the appliance of a data folder is ready",
		Long: "Say whether the appliance of a data folder is ready. It needs no credentials, and finds the ports itself.\n" +
			"The exit code is 0 if it is ready, and 1 if it is not.",
		Args: noOperands,
	}
	files := addLabFiles(cmd)
	wait := cmd.Flags().Duration("wait", 0, "keep trying for this `long`, such as 30s")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		lab, err := files()
		if err != nil {
			return err
		}
		if err := awaitReady(cmd.Context(), lab, *wait); err != nil {
			fmt.Fprintln(cmd.OutOrStdout(), "not ready:", err)
			return exitNegative
		}
		fmt.Fprintln(cmd.OutOrStdout(), "ready")
		return nil
	}
	return cmd
}

// awaitReady probes at least once, and returns the last probe's error.
func awaitReady(ctx context.Context, files appliance.Files, wait time.Duration) error {
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for {
		err := files.Probe(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-waiting.Done():
			return err
		case <-time.After(healthInterval):
		}
	}
}
