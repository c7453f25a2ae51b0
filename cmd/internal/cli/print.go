package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
)

// A table says how to print items of one type.
type table[T any] struct {
	headings []string
	cells    func(T) []string
}

// printAll prints items as rows, or with --json as an array.
func (t table[T]) printAll(r *remote, items []T) error {
	if r.asJSON {
		return printJSON(r.cmd, items)
	}
	w := tabwriter.NewWriter(r.cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.Join(t.headings, "\t"))
	for _, item := range items {
		cells := t.cells(item)
		for i, cell := range cells {
			cells[i] = cmp.Or(inspect.Visible(cell), "-")
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	return w.Flush()
}

// printOne prints item as a table of one row, or with --json as an object.
func (t table[T]) printOne(r *remote, item T) error {
	if r.asJSON {
		return printJSON(r.cmd, item)
	}
	return t.printAll(r, []T{item})
}

// printEach prints each text on a line after label, with control characters escaped.
func printEach(w io.Writer, label string, texts []string) {
	for _, text := range texts {
		fmt.Fprintln(w, label, inspect.Visible(text))
	}
}

// A field is one line about an item. One without a value is not printed.
type field struct{ name, value string }

// printFields prints fields one below the other, or with --json the item that
// they describe.
func (r *remote) printFields(item any, fields ...[]field) error {
	if r.asJSON {
		return printJSON(r.cmd, item)
	}
	w := tabwriter.NewWriter(r.cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, f := range slices.Concat(fields...) {
		if f.value != "" {
			fmt.Fprintf(w, "%s:\t%s\n", f.name, inspect.Visible(f.value))
		}
	}
	return w.Flush()
}

func printJSON(cmd *cobra.Command, value any) error {
	text, err := inspect.JSON(value)
	if err == nil {
		_, err = io.WriteString(cmd.OutOrStdout(), text)
	}
	return err
}

// wantsJSON reports whether cmd was given --json.
func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json") // it fails only if there is no such flag
	return asJSON
}

// printDescription prints the text of a description, or the description as JSON.
func printDescription(cmd *cobra.Command, description fmt.Stringer, asJSON bool) error {
	if asJSON {
		return printJSON(cmd, description)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), description.String())
	return err
}

// printVerdict is [printDescription] for the result of a check. It returns
// [exitNegative] unless the check has passed.
func printVerdict(cmd *cobra.Command, verdict fmt.Stringer, asJSON, passed bool) error {
	if err := printDescription(cmd, verdict, asJSON); err != nil || passed {
		return err
	}
	return exitNegative
}

// listUnder returns a heading with indented items, or nothing if there are none.
func listUnder[T any](heading string, items []T) string {
	if len(items) == 0 {
		return ""
	}
	var b strings.Builder
	b.WriteString(heading + "\n")
	for _, item := range items {
		fmt.Fprintf(&b, "  %v\n", item)
	}
	return b.String()
}

// rfc3339 formats t in UTC, or returns "" if it is zero.
func rfc3339(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
