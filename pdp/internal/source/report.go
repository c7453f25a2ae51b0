// Package source reads the XML of a policy into a tree that remembers where
// each element stood, checks the tree against a grammar, and collects what is
// wrong with it.
package source

import (
	"fmt"
	"iter"

	"github.com/pmibox/pmibox/data/text/prose"
)

// A Position is a place in a document. Both numbers start at 1, and Column
// counts characters.
type Position struct {
	Line, Column int
	// Source is the FILE:LINE that an element was generated from, if any.
	Source string
}

// A Problem is an error or a warning.
type Problem struct {
	Position
	Message string
}

// A Report collects the problems of one document.
type Report struct{ Errors, Warnings []Problem }

// maxErrors bounds the work and the output for a document that is all wrong.
const maxErrors = 200

// Errorf records an error.
func (r *Report) Errorf(at Position, format string, args ...any) {
	switch n := len(r.Errors); {
	case n < maxErrors:
		r.Errors = append(r.Errors, Problem{at, fmt.Sprintf(format, args...)})
	case n == maxErrors:
		r.Errors = append(r.Errors, Problem{at, fmt.Sprintf("more than %d errors; the rest are not listed", maxErrors)})
	}
}

// Warnf records a warning.
func (r *Report) Warnf(at Position, format string, args ...any) {
	r.Warnings = append(r.Warnings, Problem{at, fmt.Sprintf(format, args...)})
}

// Unknown records that name is no known thing of its kind, with the likely fix.
func (r *Report) Unknown(at Position, kind, name string, known iter.Seq[string]) {
	if len(r.Errors) <= maxErrors {
		r.Errorf(at, "no %s %.200q%s", kind, name, prose.Hint(name, known))
	}
}

// A cursor turns growing offsets into positions, in one pass over the text.
type cursor struct {
	text   []byte
	offset int
	at     Position
}

func newCursor(text []byte) *cursor { return &cursor{text: text, at: Position{Line: 1, Column: 1}} }

func (c *cursor) advance(offset int) Position {
	for ; c.offset < min(offset, len(c.text)); c.offset++ {
		switch b := c.text[c.offset]; {
		case b == '\n' && c.offset > 0 && c.text[c.offset-1] == '\r':
		case b == '\n' || b == '\r':
			c.at = Position{Line: c.at.Line + 1, Column: 1}
		case b&0xC0 != 0x80: // not the continuation of a character
			c.at.Column++
		}
	}
	return c.at
}
