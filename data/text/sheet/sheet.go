// Package sheet reads CSV files as people and spreadsheets save them: in UTF-8
// or UTF-16, with commas, semicolons, tabs or bars, with a title above the
// header, with columns in any case and order, and with empty rows. A row that
// begins with "# " is a comment.
//
// The package is the appliance's own and makes no compatibility promise.
package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pmibox/pmibox/data/text/charset"
)

// A Column is a heading that a file may have. Headings compare without regard
// to case, blanks, hyphens and underscores. A file may also have columns headed
// note, comment or remark, which are skipped. Any other heading is an error,
// since it may be a misspelling.
type Column struct {
	Name    string
	Aliases []string
	// Required columns must be there, with a value in every row.
	Required bool
	// Family makes Name stand for any number of columns headed Name.MEMBER.
	Family bool
	// Positional columns are those of a file without a header, in their order.
	// If there are none, a file must have a header.
	Positional bool
}

// A Row is a row below the header that is not empty.
type Row struct {
	// Number is the one that a spreadsheet shows, from 1.
	Number int
	header []heading
	cells  []string
}

// Get returns the cell in the named column, without blanks around it, or "".
func (r Row) Get(column string) string {
	if i := slices.Index(r.header, heading{column: column}); 0 <= i && i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

// Family returns the cells of a family that are not empty, by member.
func (r Row) Family(column string) map[string]string {
	members := make(map[string]string)
	for i, cell := range r.cells {
		if cell != "" && r.header[i].column == column {
			members[r.header[i].member] = cell
		}
	}
	return members
}

// Errorf returns an error that names the row.
func (r Row) Errorf(format string, args ...any) error {
	return fmt.Errorf("row %d: %w", r.Number, fmt.Errorf(format, args...))
}

// maxErrors is how many faulty rows one error describes.
const maxErrors = 100

// Read returns the rows below the header, which is the first row that names
// all the required columns. The error has a line for each faulty row.
func Read(file []byte, columns ...Column) ([]Row, error) {
	return ReadChecked(file, columns, func(Row) error { return nil })
}

// ReadChecked is [Read] for a caller with rules of its own, so that one error
// names the faults of both kinds. Check sees each well-formed row, in order.
func ReadChecked(file []byte, columns []Column, check func(Row) error) ([]Row, error) {
	text, err := decode(file)
	if err != nil {
		return nil, err
	}
	t, err := findTable(text, columns)
	if err != nil {
		return nil, err
	}
	var rows []Row
	var faults []error
	for row, err := range t.rows(columns) {
		if err == nil {
			err = check(row)
		}
		switch {
		case err == nil:
			rows = append(rows, row)
		case len(faults) == maxErrors:
			return nil, errors.Join(append(faults, row.Errorf("this is faulty too, and the rows below it were not read"))...)
		default:
			faults = append(faults, row.Errorf("%w", err))
		}
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	return rows, nil
}

var errQuote = errors.New(`a quote is out of place; put the whole cell in quotes, and write a quote inside it as ""`)

// rows yields each row that is not empty, with its fault if it has one.
func (t table) rows(columns []Column) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		reader := newReader(t.body, t.separator)
		for skipped := 0; ; { // line breaks inside cells start no row
			cells, err := reader.Read()
			if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
				if !yield(Row{Number: t.headerRow + syntax.StartLine - skipped}, errQuote) {
					return
				}
				continue
			} else if err != nil { // the end: a string has no other error
				return
			}
			line, _ := reader.FieldPos(0)
			row := Row{Number: t.headerRow + line - skipped, header: t.header}
			skipped += strings.Count(strings.Join(cells, ""), "\n")
			if row.cells = trim(cells); !isEmptyOrComment(row.cells) && !yield(row, t.check(row, columns)) {
				return
			}
		}
	}
}

// isEmptyOrComment reports whether trimmed cells are an empty row or a comment.
func isEmptyOrComment(cells []string) bool {
	return len(cells) == 0 || strings.HasPrefix(cells[0]+" ", "# ")
}

func (t table) check(row Row, columns []Column) error {
	for i, cell := range row.cells {
		if cell != "" && (i >= len(t.header) || t.header[i] == heading{}) {
			return fmt.Errorf("%.40q %s; put a cell that has %q in it, such as a DN, in quotes", cell, t.surplus(columns), t.separator)
		}
	}
	for _, c := range columns {
		if c.Required && row.Get(c.Name) == "" {
			return fmt.Errorf("%s is empty; fill it in, or remove the row", c.Name)
		}
	}
	return nil
}

// decode returns the text of file, with \n at the ends of lines.
func decode(file []byte) (string, error) {
	if bytes.HasPrefix(file, []byte("PK\x03\x04")) || bytes.HasPrefix(file, []byte("\xD0\xCF\x11\xE0")) {
		return "", errors.New(`this is a workbook; save it as "CSV UTF-8"`)
	}
	text := lineEnds.Replace(string(charset.Decode(file)))
	lineOf := func(i int) int { return 1 + strings.Count(text[:i], "\n") }
	if bad := strings.IndexRune(text, utf8.RuneError); bad >= 0 {
		return "", fmt.Errorf("line %d: the line %s", lineOf(bad), charset.Advice)
	}
	if nul := strings.IndexByte(text, 0); nul >= 0 {
		return "", fmt.Errorf(`line %d: a NUL character is no text; remove it, or save the file again as "CSV UTF-8"`, lineOf(nul))
	}
	return text, nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	return reader
}

// trim takes the blanks from around each cell, and the empty cells from the end.
func trim(cells []string) []string {
	used := 0
	for i := range cells {
		if cells[i] = strings.TrimSpace(cells[i]); cells[i] != "" {
			used = i + 1
		}
	}
	return cells[:used]
}
