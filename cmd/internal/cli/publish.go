package cli

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/web/api/client"
)

func publishCommand() *cobra.Command {
	return group("publish", "Watch and repair the outside directory of serve --publish-to",
		publishingCommand("status", "Show how far the outside directory is behind; exit 1 unless it is level", (*client.Client).Publishing, 0),
		publishingCommand("compare", "Compare all of the outside directory, and repair what differs", (*client.Client).ComparePublished, time.Minute),
	)
}

// publishingCommand returns a command that calls begin, waits until the status has settled, and prints it.
func publishingCommand(name, short string, begin func(*client.Client, context.Context) (publisher.Status, error), wait time.Duration) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: noOperands}
	cmd.Flags().DurationVar(&wait, "wait", wait, "wait up to this `long` for all to be sent")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		status, err := begin(r.client, cmd.Context())
		for deadline := time.Now().Add(wait); err == nil && !status.Settled() && time.Now().Before(deadline); {
			time.Sleep(50 * time.Millisecond)
			status, err = r.client.Publishing(cmd.Context())
		}
		if err == nil {
			err = r.printFields(status, publishingFields(status))
		}
		if err == nil && status.State != publisher.Level {
			return exitNegative
		}
		return err
	})
}

func publishingFields(status publisher.Status) []field {
	fields := []field{
		{"target", status.Target}, {"state", string(status.State)}, {"error", status.Error},
		{"pending", strconv.Itoa(status.Pending)}, {"lag", status.Lag().String()},
	}
	if c := status.Comparison; c != nil {
		fields = append(fields, field{"compared", fmt.Sprintf("%s: %d entries, %d differing", rfc3339(c.Finished), c.Entries, c.Differing)}, field{"error", c.Error})
	}
	for _, refusal := range status.Refused {
		fields = append(fields, field{"refused", fmt.Sprintf("%s: %s", refusal.Name, refusal.Reason)})
	}
	return fields
}
