package cli

import (
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/web/controls"
)

func labClockCommand() *cobra.Command {
	toReal := &cobra.Command{Use: "real", Short: "Put the clock back to real time", Args: noOperands}
	remoteCommand(toReal, func(r *remote, _ []string) error { return r.control(http.MethodDelete, "/clock", nil) })
	return group("clock", "Move the lab's clock", shiftCommand("forward", 1), shiftCommand("back", -1), setClockCommand(), toReal)
}

func shiftCommand(direction string, sign controls.Duration) *cobra.Command {
	cmd := &cobra.Command{
		Use:   direction + " DURATION",
		Short: "Move the clock " + direction + " by a duration such as 90m, 7d or 1y",
		Args:  operands(1, "one duration, such as 7d"),
	}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		by, err := controls.ParseDuration(args[0])
		switch {
		case err != nil:
			return err
		case by <= 0:
			return fmt.Errorf("give a duration of more than 0: %s", cmd.UseLine())
		}
		return r.control(http.MethodPost, "/clock", controls.Move{By: sign * by})
	})
}

func setClockCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set TIME",
		Short: "Move the clock to a time such as 2030-01-31 or 2030-01-31T12:00:00Z",
		Args:  operands(1, "one time, in quotes if it has spaces"),
	}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		to, err := authority.ParseStart(args[0])
		if err != nil {
			return err
		}
		return r.control(http.MethodPost, "/clock", controls.Move{To: to})
	})
}
