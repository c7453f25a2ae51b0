package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/web/api/client"
	"github.com/pmibox/pmibox/web/controls"
)

func labClockCommand() *cobra.Command {
	return group("clock", "Move the lab's clock", shiftCommand("forward", 1), shiftCommand("back", -1), setClockCommand(), realClockCommand())
}

func realClockCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "real", Short: "Put the clock back to real time", Args: noOperands}
	return printCommand(cmd, printControls, func(c *client.Client, _ []string) (client.Controls, error) {
		return c.ClearControl(cmd.Context(), "clock")
	})
}

func shiftCommand(direction string, sign controls.Duration) *cobra.Command {
	cmd := &cobra.Command{
		Use:   direction + " DURATION",
		Short: "Move the clock " + direction + " by a duration such as 90m, 7d or 1y",
		Args:  operands(1, "one duration, such as 7d"),
	}
	return printCommand(cmd, printControls, func(c *client.Client, args []string) (client.Controls, error) {
		by, err := controls.ParseDuration(args[0])
		switch {
		case err != nil:
			return client.Controls{}, err
		case by <= 0:
			return client.Controls{}, fmt.Errorf("give a duration of more than 0: %s", cmd.UseLine())
		}
		return c.MoveClock(cmd.Context(), time.Duration(sign*by))
	})
}

func setClockCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set TIME",
		Short: "Move the clock to a time such as 2030-01-31 or 2030-01-31T12:00:00Z",
		Args:  operands(1, "one time, in quotes if it has spaces"),
	}
	return printCommand(cmd, printControls, func(c *client.Client, args []string) (client.Controls, error) {
		to, err := authority.ParseStart(args[0])
		if err != nil {
			return client.Controls{}, err
		}
		return c.SetClock(cmd.Context(), to)
	})
}
