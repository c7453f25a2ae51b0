package pdp

import "github.com/pmibox/pmibox/pdp/internal/source"

// MarkGenerated marks a policy as generated from another file. Until it is edited,
// explanations cite the comments at the ends of its lines, such as
// <!-- lab.yaml:23 -->, in the place of its own line numbers.
func MarkGenerated(document []byte) []byte { return source.MarkGenerated(document) }

// UnmarkGenerated undoes [MarkGenerated], for a policy that has become a file of its own.
func UnmarkGenerated(document []byte) []byte { return source.Unmark(document) }

// Cite names a place in a policy: by its source if it has one, and else as "line N".
func Cite(line int, from string) string { return source.Cite(line, from) }
