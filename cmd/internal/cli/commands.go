package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/web/api/client"
)

// A collection is a table whose items a command names by a serial or an ID.
type collection[T any] struct {
	table[T]
	operand string // as the usage line has it
	what    string // as [operands] takes it
}

// A changeMethod is a method of the client that changes one item and records why.
type changeMethod[T any] func(c *client.Client, ctx context.Context, id, reason string) (T, error)

// changeCommand returns a command that changes one item and prints it.
func (c collection[T]) changeCommand(verb, short string, change changeMethod[T]) *cobra.Command {
	var reason string
	cmd := &cobra.Command{Use: verb + " " + c.operand, Short: short, Args: operands(1, c.what)}
	addReason(cmd.Flags(), &reason)
	return printCommand(cmd, c.printOne, func(c *client.Client, args []string) (T, error) {
		return change(c, cmd.Context(), args[0], reason)
	})
}

// revokeCommand is [collection.changeCommand] for a reason that a CRL will give.
func (c collection[T]) revokeCommand(short string, revoke changeMethod[T]) *cobra.Command {
	cmd := c.changeCommand("revoke", short, revoke)
	cmd.Flags().Lookup("reason").Usage = "why: a `reason` of RFC 5280, such as keyCompromise, or words for the audit trail"
	completeWith(cmd, "reason", attrcert.KeyCompromise.String(), attrcert.AffiliationChanged.String(), attrcert.Superseded.String(),
		attrcert.CessationOfOperation.String(), attrcert.PrivilegeWithdrawn.String())
	return cmd
}

// printCommand completes cmd as one that shows what fetch gets from the appliance.
func printCommand[T any](cmd *cobra.Command, show func(*remote, T) error, fetch func(c *client.Client, args []string) (T, error)) *cobra.Command {
	return remoteCommand(cmd, func(r *remote, args []string) error {
		result, err := fetch(r.client, args)
		if err != nil {
			return err
		}
		return show(r, result)
	})
}

// listCommand completes cmd as one that prints a list, up to --limit.
func (t table[T]) listCommand(cmd *cobra.Command, list func(c *client.Client, args []string, limit int) ([]T, error)) *cobra.Command {
	limit := cmd.Flags().Uint32("limit", 0, "print only the newest `N` (default: all)")
	return printCommand(cmd, t.printAll, func(c *client.Client, args []string) ([]T, error) {
		items, err := list(c, args, int(*limit))
		if *limit > 0 {
			items = items[:min(int(*limit), len(items))]
		}
		return items, err
	})
}

// listAllCommand is [table.listCommand] for a method of the client that takes no filter.
func (t table[T]) listAllCommand(use, short string, list func(*client.Client, context.Context) ([]T, error)) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: noOperands}
	return t.listCommand(cmd, func(c *client.Client, _ []string, _ int) ([]T, error) { return list(c, cmd.Context()) })
}

// optionalOperand allows one argument, which what describes, or none.
func optionalOperand(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		return operands(min(len(args), 1), "at most "+what)(cmd, args)
	}
}

// firstOperand returns the argument that [optionalOperand] allows, or "".
func firstOperand(args []string) string {
	if len(args) == 0 {
		return ""
	}
	return args[0]
}
