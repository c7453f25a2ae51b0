package ldif

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"iter"
	"slices"
	"unicode/utf8"

	"github.com/pmibox/pmibox/data/text/charset"
)

const (
	byteOrderMark = "\ufeff"
	blanks        = " \t\r"
	separator     = "-" // the line that ends a modification
)

func cutLine(text []byte) (line, rest []byte) {
	line, rest, _ = bytes.Cut(text, []byte("\n"))
	return bytes.TrimRight(line, "\r"), rest
}

// continues reports whether text begins with the rest of a folded line. A
// line of blanks is taken as empty, unless more of the folded line follows.
func continues(text []byte) bool {
	if len(text) == 0 || text[0] != ' ' {
		return false
	}
	line, rest := cutLine(text)
	if len(bytes.Trim(line, blanks)) > 0 {
		return true
	}
	next, _ := cutLine(rest)
	return len(next) > 0 && next[0] == ' ' && len(bytes.Trim(next, blanks)) > 0
}

// unfolded yields each logical line, without the blanks at its end, and the
// number of the line that it begins on.
func unfolded(text []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for number := 1; len(text) > 0; number++ {
			first := number
			var line, more []byte
			// Files that were joined have a mark at the start of each.
			line, text = cutLine(bytes.TrimPrefix(text, []byte(byteOrderMark)))
			for line = slices.Clip(line); len(line) > 0 && continues(text); number++ {
				more, text = cutLine(text)
				line = append(line, more[1:]...)
			}
			if !yield(first, bytes.TrimRight(line, blanks)) {
				return
			}
		}
	}
}

// paragraphs yields the fields of each record, and the first fault among them.
// A record ends at an empty line, or where the next DN shows that one is missing.
func paragraphs(text []byte) iter.Seq2[[]Field, *Fault] {
	return func(yield func([]Field, *Fault) bool) {
		var fields []Field
		var fault *Fault
		flush := func() bool {
			more := len(fields) == 0 && fault == nil || yield(fields, fault)
			fields, fault = make([]Field, 0, len(fields)), nil
			return more
		}
		for number, line := range unfolded(text) {
			if len(line) > 0 && line[0] == '#' {
				continue
			}
			if startsRecord := len(line) >= 3 && bytes.EqualFold(line[:3], []byte("dn:")); (len(line) == 0 || startsRecord) && !flush() {
				return
			}
			if len(line) > 0 {
				field, err := parseField(number, line)
				fields, fault = append(fields, field), cmp.Or(fault, err)
			}
		}
		flush()
	}
}

// parseField never quotes a line in a fault, since it may hold a password.
func parseField(number int, line []byte) (Field, *Fault) {
	name, value, found := bytes.Cut(line, []byte(":"))
	f := Field{Line: number, Name: string(bytes.TrimRight(name, blanks))}
	switch {
	case f.Name == separator && !found:
	case line[0] == ' ' || line[0] == '\t':
		return Field{}, faultAt(number, "the line is indented: only a line that continues the one above begins with a space")
	case !found || f.Name == "":
		return Field{}, faultAt(number, "expected name: value (begin the line with a space if it continues the one above, or with # if it is a comment)")
	case bytes.HasPrefix(value, []byte("<")):
		return Field{}, faultAt(number, "the value is a URL, and none is ever fetched: write the value itself, in base64 after two colons, or load the file in a seed")
	case bytes.HasPrefix(value, []byte(":")):
		encoded := bytes.TrimRight(bytes.Join(bytes.Fields(value[1:]), nil), "=")
		var err error
		if f.Value, err = base64.RawStdEncoding.AppendDecode(nil, encoded); err != nil {
			return Field{}, faultAt(number, "the value after two colons is not base64: write plain text after one colon")
		}
	case !utf8.Valid(line):
		return Field{}, faultAt(number, "the line %s", charset.Advice)
	default:
		f.Value = bytes.TrimLeft(value, blanks)
	}
	return f, nil
}

// lineWidth is where AppendField folds.
const lineWidth = 76

// AppendField appends one line, in base64 where RFC 2849 asks for it.
func AppendField(dst []byte, name string, value []byte) []byte {
	line := append([]byte(name), ':')
	if !isSafe(value) {
		line = base64.StdEncoding.AppendEncode(append(line, ": "...), value)
	} else if len(value) > 0 {
		line = append(append(line, ' '), value...)
	}
	for width := lineWidth; len(line) > width; width = lineWidth - 1 {
		dst, line = append(append(dst, line[:width]...), "\n "...), line[width:]
	}
	return append(append(dst, line...), '\n')
}

// isSafe is stricter than SAFE-STRING: no control character reaches a terminal,
// and no run of spaces can be folded into a line that looks empty.
func isSafe(value []byte) bool {
	if len(value) == 0 {
		return true
	}
	return !bytes.ContainsAny(value[:1], " :<") && value[len(value)-1] != ' ' && !bytes.Contains(value, []byte("  ")) &&
		!slices.ContainsFunc(value, func(c byte) bool { return c < ' ' || c > '~' })
}
