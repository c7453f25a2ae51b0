package cli

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"
)

// logFlags are those of every command that keeps running.
type logFlags struct{ level, format string }

var (
	logLevels  = []string{"debug", "info", "warn", "error"}
	logFormats = []string{"text", "json"}
)

func (f *logFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.level, "log-level", "info", "the `level` of the log: "+among(logLevels...))
	cmd.Flags().StringVar(&f.format, "log-format", "text", "the `format` of the log: "+among(logFormats...))
	completeWith(cmd, "log-level", logLevels...)
	completeWith(cmd, "log-format", logFormats...)
}

// logger returns one that writes to standard error.
func (f *logFlags) logger(cmd *cobra.Command) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(f.level)) != nil {
		return nil, fmt.Errorf("--log-level: no level %q: choose %s", f.level, among(logLevels...))
	}
	options := &slog.HandlerOptions{Level: level}
	switch f.format {
	case "text":
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
	}
	return nil, fmt.Errorf("--log-format: no format %q: choose %s", f.format, among(logFormats...))
}

// ready greets a person with text on standard output. JSON is for a collector,
// which can take no prose and must get no password, so then the event is logged
// instead, whatever the level.
func (f *logFlags) ready(cmd *cobra.Command, text, event string, attributes ...any) {
	if f.format == "json" {
		slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil)).Info(event, attributes...)
	} else {
		fmt.Fprint(cmd.OutOrStdout(), text)
	}
}
