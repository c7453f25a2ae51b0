package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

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
		return r.printJSON(items)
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
		return r.printJSON(item)
	}
	return t.printAll(r, []T{item})
}

// printCall makes a [call] and prints the item that answers it.
func (t table[T]) printCall(r *remote, method, path string, in any) error {
	item, err := call[T](r, method, path, in)
	if err != nil {
		return err
	}
	return t.printOne(r, item)
}

// printEach prints a line for each of texts, which may be users' own.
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
		return r.printJSON(item)
	}
	w := tabwriter.NewWriter(r.cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, f := range slices.Concat(fields...) {
		if f.value != "" {
			fmt.Fprintf(w, "%s:\t%s\n", f.name, inspect.Visible(f.value))
		}
	}
	return w.Flush()
}

func (r *remote) printJSON(value any) error {
	text, err := inspect.JSON(value)
	if err == nil {
		_, err = io.WriteString(r.cmd.OutOrStdout(), text)
	}
	return err
}

// stamp returns t in RFC 3339, or "" if it is zero.
func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
