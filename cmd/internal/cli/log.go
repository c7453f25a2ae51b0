package cli

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/internal/spec"
)

// logFlags are those of every command that keeps running.
type logFlags struct{ spec.Logging }

func (f *logFlags) addTo(cmd *cobra.Command) {
	flags := pflag.NewFlagSet("log", pflag.ContinueOnError)
	flags.SortFlags = false
	f.AddTo(flags)
	flags.VisitAll(func(flag *pflag.Flag) { addSetting(cmd, flag) })
}

// logger returns one that writes to standard error.
func (f *logFlags) logger(cmd *cobra.Command) (*slog.Logger, error) {
	return f.Logger(cmd.ErrOrStderr())
}

// ready greets a person with text on standard output. JSON is for a collector,
// which can take no prose and must get no password, so then the event is logged
// instead, whatever the level.
func (f *logFlags) ready(cmd *cobra.Command, text, event string, attributes ...any) {
	if f.Format == "json" {
		slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil)).Info(event, attributes...)
	} else {
		fmt.Fprint(cmd.OutOrStdout(), text)
	}
}
