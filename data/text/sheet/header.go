package sheet

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A heading says what a column of the file holds. It is zero for a column
// without one.
type heading struct{ column, member string }

// remark is the heading of a column that is skipped.
var remark = heading{member: "remark"}

// A table is a header and the text below it.
type table struct {
	headerRow int
	written   []string
	header    []heading
	separator rune
	body      string
}

// maxTitleRows is how far down the header is looked for.
const maxTitleRows = 50

const separators = ",;\t|"

// findTable tries each line with each separator. Failing that, it says what is
// wrong with the line that looks most like a header.
func findTable(text string, columns []Column) (table, error) {
	var best table
	for row, rest := 1, text; row <= maxTitleRows && rest != ""; row++ {
		var line string
		line, rest, _ = strings.Cut(rest, "\n")
		for _, separator := range separators {
			cells, _ := newReader(line, separator).Read() // a title need not be CSV
			t := table{headerRow: row, written: trim(cells), separator: separator, body: rest}
			for _, cell := range t.written {
				t.header = append(t.header, headingOf(cell, columns))
			}
			if t.known() > best.known() {
				best = t
			}
		}
		if best.known() > 0 && len(best.missing(columns)) == 0 {
			break
		}
	}
	if headerless := headerlessTable(text, columns); headerless.header != nil && !best.seemsHeader(columns) {
		return headerless, nil
	}
	if best.known() == 0 {
		return best, fmt.Errorf("there is no header row; begin with one that names the columns (%s)", names(columns))
	}
	return best, best.checkHeader(columns)
}

// seemsHeader tells a header with a mistake from a row that happens to have a
// word such as "user" in it.
func (t table) seemsHeader(columns []Column) bool {
	return t.known() > 1 || len(t.missing(columns)) == 0 || slices.ContainsFunc(columns, func(c Column) bool {
		return c.Required && slices.ContainsFunc(t.written, func(cell string) bool { return foldHeading(cell) == foldHeading(c.Name) })
	})
}

// headerlessTable reads text as rows of the positional columns. The result's
// header is nil if there are no such columns, or no rows.
func headerlessTable(text string, columns []Column) table {
	t := table{body: text}
	if first, rest, _ := strings.Cut(text, "\n"); strings.HasPrefix(first, "sep=") { // Excel's
		t.headerRow, t.body = 1, rest
	}
	for line := range strings.Lines(t.body) {
		if line = strings.Trim(line, separators+" \n"); isEmptyOrComment(trim([]string{line})) {
			continue
		}
		t.separator = separatorOf(line)
		for _, c := range positional(columns) {
			t.header = append(t.header, heading{column: c.Name})
		}
		break
	}
	return t
}

// separatorOf returns the first separator outside quotes. The commas in a DN do
// not count, but the default is a comma.
func separatorOf(line string) rune {
	var quoted, inDN bool
	for _, c := range line {
		switch {
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '=':
			inDN = true
		case strings.ContainsRune(separators, c) && (c != ',' || !inDN):
			return c
		}
	}
	return ','
}

func positional(columns []Column) []Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c Column) bool { return !c.Positional })
}

// surplus says what is wrong with a cell that is in no column.
func (t table) surplus(columns []Column) string {
	if t.written == nil {
		return "stands beyond the columns of a file without a header, which are " + names(positional(columns))
	}
	return "stands under no heading"
}

// known counts the different columns that the header names.
func (t table) known() (count int) {
	for i, h := range t.header {
		if h.column != "" && !slices.Contains(t.header[:i], h) {
			count++
		}
	}
	return count
}

func (t table) missing(columns []Column) []Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c Column) bool {
		return !c.Required || slices.Contains(t.header, heading{column: c.Name})
	})
}

func (t table) checkHeader(columns []Column) error {
	var faults []error
	row := Row{Number: t.headerRow}
	if missing := t.missing(columns); len(missing) > 0 {
		faults = append(faults, row.Errorf("the header lacks %s", names(missing)))
	}
	for i, h := range t.header {
		switch {
		case len(faults) == maxErrors, t.written[i] == "", h == remark:
		case h == heading{}:
			faults = append(faults, row.Errorf("no column %.40q; use %s, or note for one to skip", t.written[i], names(columns)))
		case slices.Contains(t.header[:i], h):
			faults = append(faults, row.Errorf("the column %.40q is there twice", t.written[i]))
		}
	}
	return errors.Join(faults...)
}

func headingOf(cell string, columns []Column) heading {
	name, member, dotted := strings.Cut(cell, ".")
	name = foldHeading(name)
	for _, c := range columns {
		named := foldHeading(c.Name) == name || slices.ContainsFunc(c.Aliases, func(alias string) bool { return foldHeading(alias) == name })
		if named && c.Family == dotted && dotted == (member != "") {
			return heading{c.Name, member}
		}
	}
	if slices.Contains([]string{"note", "comment", "remark"}, strings.TrimSuffix(name, "s")) {
		return remark
	}
	return heading{}
}

var blanks = strings.NewReplacer(" ", "", "\u00A0", "", "_", "", "-", "")

func foldHeading(name string) string { return strings.ToLower(blanks.Replace(name)) }

func names(columns []Column) string {
	list := make([]string, len(columns))
	for i, c := range columns {
		if list[i] = c.Name; c.Family {
			list[i] += ".NAME"
		}
	}
	return strings.Join(list, ", ")
}
