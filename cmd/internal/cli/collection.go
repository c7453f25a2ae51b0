package cli

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/web/api"
)

// A collection is a part of the API whose items have a serial or an ID.
type collection[T any] struct {
	table[T]
	path    string
	operand string // as the usage line has it
	what    string // as [operands] takes it
}

// item returns the path of one item, or of something below it.
func (c collection[T]) item(id string, below ...string) string {
	return strings.Join(append([]string{c.path, url.PathEscape(id)}, below...), "/")
}

// changeCommand returns the command that posts a reason to an item's verb.
func (c collection[T]) changeCommand(verb, short string) *cobra.Command {
	var in api.Reason
	cmd := &cobra.Command{Use: verb + " " + c.operand, Short: short, Args: operands(1, c.what)}
	addReason(cmd.Flags(), &in.Reason)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		return c.printCall(r, http.MethodPost, c.item(args[0], verb), in)
	})
}

// revokeCommand is [collection.changeCommand] for a reason that a CRL will give.
func (c collection[T]) revokeCommand(short string) *cobra.Command {
	cmd := c.changeCommand("revoke", short)
	cmd.Flags().Lookup("reason").Usage = "why: a `reason` of RFC 5280, such as keyCompromise, or words for the audit trail"
	completeWith(cmd, "reason", attrcert.KeyCompromise.String(), attrcert.AffiliationChanged.String(), attrcert.Superseded.String(),
		attrcert.CessationOfOperation.String(), attrcert.PrivilegeWithdrawn.String())
	return cmd
}

// listCommand completes cmd as one that lists the items which query picks.
func (c collection[T]) listCommand(cmd *cobra.Command, query func(args []string) url.Values) *cobra.Command {
	most := cmd.Flags().Uint32("limit", 0, "print only the newest `N` (default: all)")
	return remoteCommand(cmd, func(r *remote, args []string) error {
		items, err := list[T](r, c.path, query(args), int(*most))
		if err != nil {
			return err
		}
		return c.printAll(r, items)
	})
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
