// Package prose words messages: lists, quoted text, and hints at a misspelt name.
//
// The package is the appliance's own and makes no compatibility promise.
package prose

import (
	"fmt"
	"iter"
	"strconv"
	"strings"
)

// Text returns s as it is, or quoted if it is empty or holds anything that
// would not print as itself on one line.
func Text(s string) string {
	if s == "" || strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsGraphic(r) || r == '\uFFFD' }) {
		return strconv.Quote(s)
	}
	return s
}

// List joins items as "a, b and c", with the given conjunction.
func List[T any](items []T, conjunction string) string {
	var b strings.Builder
	for i, item := range items {
		switch {
		case i == 0:
		case i == len(items)-1:
			b.WriteString(" " + conjunction + " ")
		default:
			b.WriteString(", ")
		}
		fmt.Fprint(&b, item)
	}
	return b.String()
}

// Hint returns the end of a message about an unknown word: the likely word, or
// all the known ones if they are few, or nothing.
func Hint(word string, known iter.Seq[string]) string {
	if nearest, ok := Nearest(word, known); ok {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	const few = 8
	var all []string
	for candidate := range known {
		if all = append(all, strconv.Quote(candidate)); len(all) > few {
			return ""
		}
	}
	if len(all) == 0 {
		return ""
	}
	return "; use " + List(all, "or")
}

// Nearest returns the first known word with the least edit distance from word, if
// any is close enough to have been meant.
func Nearest(word string, known iter.Seq[string]) (nearest string, ok bool) {
	const longest = 100 // bounds the quadratic cost of distance
	typed := []rune(strings.ToLower(word))
	if len(typed) > longest {
		return "", false
	}
	limit := min(len(typed)/3, 3)
	for candidate := range known {
		meant := []rune(strings.ToLower(candidate))
		if max(len(meant)-len(typed), len(typed)-len(meant)) > limit {
			continue
		}
		if d := distance(typed, meant); d <= limit {
			nearest, ok, limit = candidate, true, d-1
		}
	}
	return nearest, ok
}

// distance counts insertions, deletions, changes and swaps of neighbours.
func distance(a, b []rune) int {
	older, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, previous, row = previous, row, older
		row[0] = i + 1
		for j := range b {
			change := previous[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, previous[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
