// Package cli is the pmibox command line: flags in, tables and exit codes out.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/internal/buildinfo"
	"github.com/pmibox/pmibox/cmd/internal/like"
)

// An exitCode ends a command that has already printed its answer.
type exitCode int

const (
	exitNegative exitCode = 1 // Deny, or not valid
	exitFailure  exitCode = 2 // an error, or Indeterminate
)

func (c exitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

// Main runs the command in os.Args and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	root := rootCommand()
	root.SetArgs(arguments())
	err := root.ExecuteContext(ctx)
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "pmibox:", strings.TrimSpace(err.Error()))
		return int(exitFailure)
	}
	return 0
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "pmibox",
		Short:         "A Privilege Management Infrastructure in one process, for test labs",
		Version:       buildinfo.Read().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	serve := serveCommand()
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if _, ofImage := like.Command(os.Args[1:]); ofImage {
			return fmt.Errorf("%w: to stand in for osixia's image, set %s=osixia", err, variableFor("like"))
		}
		// Arguments to a container replace its "serve", which is easily forgotten.
		if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && cmd == root && serve.Flag(unknown.GetSpecifiedName()) != nil {
			return fmt.Errorf("%w: put `serve` before it", err)
		}
		return fmt.Errorf("%w: `%s --help` lists the flags", err, cmd.CommandPath())
	})
	root.AddCommand(serve, demoCommand(), requestCommand(), acCommand(), userCommand(), authorityCommand(), auditCommand(), policyCommand())
	root.AddCommand(decideCommand(), decisionsCommand(), rightsCommand(), whoCommand(), spCommand(), clientCommand(), pepCommand(), labCommand())
	root.AddCommand(schemaCommand(), publishCommand(), nodeCommand())
	root.AddCommand(initCommand(), seedCommand(), keysCommand(), importCommand(), exportCommand(), backupCommand(), restoreCommand(), resetCommand(), storeCommand(), tokenCommand())
	root.AddCommand(healthCommand(), filesCommand(), versionCommand())
	root.InitDefaultCompletionCmd()
	// The help is no script for a shell to read.
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Args, completion.RunE = nil, helpOrRefuse
	}
	return root
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, RunE: helpOrRefuse}
	cmd.AddCommand(commands...)
	return cmd
}

// helpOrRefuse runs a group. Without it, cobra answers a misspelt command with
// the help and exit code 0.
func helpOrRefuse(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	return fmt.Errorf("no command %q: `%s --help` lists them", args[0], cmd.CommandPath())
}

// operands demands one argument for each of the operands that what describes.
func operands(count int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != count {
			return fmt.Errorf("give %s: %s", what, cmd.UseLine())
		}
		return nil
	}
}

var noOperands = operands(0, "flags only, each as --name value or --name=value")
