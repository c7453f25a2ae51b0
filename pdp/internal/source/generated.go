package source

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strconv"
)

// A policy that was generated from another file says where each element came
// from, in a comment such as <!-- lab.yaml:23 --> at the end of its line. The
// comments count only while the checksum on the last line fits: once somebody
// has edited the policy, its own lines are the ones to cite.

const checksumPrefix = "<?pmibox-generated "

var sourceComment = regexp.MustCompile(`<!-- ([\w.-]{1,100}:\d{1,9}) -->\n$`)

// MarkGenerated returns document, which must end its last line, with its checksum.
func MarkGenerated(document []byte) []byte {
	return fmt.Appendf(slices.Clip(document), "%s%08x?>\n", checksumPrefix, crc32.ChecksumIEEE(document))
}

// Unmark undoes [MarkGenerated]. It returns any other document unchanged.
func Unmark(document []byte) []byte {
	if i := bytes.LastIndex(document, []byte(checksumPrefix)); i >= 0 {
		if bytes.Equal(bytes.TrimSpace(MarkGenerated(document[:i])), bytes.TrimSpace(document)) {
			return document[:i]
		}
	}
	return document
}

// sourcesOf returns the FILE:LINE of each line of a generated policy that has one.
func sourcesOf(document []byte) map[int]string {
	if len(Unmark(document)) == len(document) {
		return nil
	}
	sources, number := make(map[int]string), 0
	for line := range bytes.Lines(document) {
		number++
		if found := sourceComment.FindSubmatch(line); found != nil {
			sources[number] = string(found[1])
		}
	}
	return sources
}

// Cite names a place for people: by its source if it has one, and else as "line N".
func Cite(line int, source string) string { return cmp.Or(source, "line "+strconv.Itoa(line)) }

// Cite is [Cite] for a position.
func (p Position) Cite() string { return Cite(p.Line, p.Source) }
