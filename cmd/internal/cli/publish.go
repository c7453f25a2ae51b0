package cli

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/directory/publisher"
)

const publishingPath = "/publishing"

func publishCommand() *cobra.Command {
	return group("publish", "Watch and repair the outside directory of serve --publish-to",
		publishingCommand("status", "Show how far the outside directory is behind; exit 1 unless it is level", http.MethodGet, publishingPath, 0),
		publishingCommand("compare", "Compare all of the outside directory, and repair what differs", http.MethodPost, publishingPath+"/compare", time.Minute),
	)
}

// publishingCommand returns one that makes a call, and prints the status once that has settled.
func publishingCommand(name, short, method, path string, wait time.Duration) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: noOperands}
	cmd.Flags().DurationVar(&wait, "wait", wait, "wait up to this `long` for all to be sent")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		status, err := call[publisher.Status](r, method, path, nil)
		for deadline := time.Now().Add(wait); err == nil && !status.Settled() && time.Now().Before(deadline); {
			time.Sleep(50 * time.Millisecond)
			status, err = call[publisher.Status](r, http.MethodGet, publishingPath, nil)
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
		fields = append(fields, field{"compared", fmt.Sprintf("%s: %d entries, %d differing", stamp(c.Finished), c.Entries, c.Differing)}, field{"error", c.Error})
	}
	for _, refusal := range status.Refused {
		fields = append(fields, field{"refused", fmt.Sprintf("%s: %s", refusal.Name, refusal.Reason)})
	}
	return fields
}
