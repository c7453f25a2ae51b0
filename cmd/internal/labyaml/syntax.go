package labyaml

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/pmibox/pmibox/data/text/charset"
)

const (
	// MaxSize is the most bytes in a file, and in its values once its aliases are written out.
	MaxSize = 4 << 20
	// maxDepth is far more than the format needs. It ends an alias that holds itself.
	maxDepth = 32
)

// parseYAML returns the root of the one document in content, or nil if that is
// empty. It reports whether content could be read.
func (f *File) parseYAML(content []byte) (root *yaml.Node, ok bool) {
	if len(content) > MaxSize {
		f.Faultf(1, "the file is larger than the limit of %d MiB: move people to an LDIF file", MaxSize>>20)
		return nil, false
	}
	text := charset.Decode(content)
	if bad := strings.IndexRune(string(text), utf8.RuneError); bad >= 0 {
		f.Faultf(charset.LineAt(text, bad), "the line %s", charset.Advice)
		return nil, false
	}
	lines := slices.Collect(strings.Lines(string(text)))
	for i, line := range lines {
		lines[i] = withPlainSpaces(line)
	}

	documents, err := parseLines(lines)
	if err != nil {
		if !f.expandTabs(lines) {
			return nil, false
		}
		f.quoteHashes(lines)
		documents, err = parseLines(lines)
	}
	switch budget := MaxSize; {
	case err != nil:
		f.noteSyntaxError(lines, err)
	case len(documents) == 0:
		return nil, true
	case len(documents) > 1:
		f.Faultf(documents[1].Line, "a second document begins here: remove the --- above it")
	case !fits(documents[0], &budget, maxDepth):
		f.Faultf(1, "with its aliases written out, the file is larger than %d MiB or deeper than %d levels: use fewer, and none inside its own anchor",
			MaxSize>>20, maxDepth)
	default:
		return documents[0], true
	}
	return nil, false
}

// parseLines returns the roots of the documents that are not empty.
func parseLines(lines []string) (roots []*yaml.Node, err error) {
	for decoder := yaml.NewDecoder(strings.NewReader(strings.Join(lines, ""))); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		roots = append(roots, slices.DeleteFunc(document.Content, isNull)...)
	}
}

// fits reports whether n, with its aliases written out, stays within a budget of
// bytes, which it uses up, and a depth.
func fits(n *yaml.Node, budget *int, depth int) bool {
	n = resolve(n)
	*budget -= 1 + len(n.Value)
	return *budget >= 0 && depth > 0 && !slices.ContainsFunc(n.Content, func(child *yaml.Node) bool { return !fits(child, budget, depth-1) })
}

// withPlainSpaces replaces the no-break spaces of text that was copied from a web
// page, where they indent or follow a key. Those in quotes stay.
func withPlainSpaces(line string) string {
	indent, quote := len(indentOf(line)), strings.IndexAny(line+`"`, `"'`)
	return strings.ReplaceAll(line[:indent], "\u00a0", " ") + spaceAfterSign.Replace(line[indent:quote]) + line[quote:]
}

func indentOf(line string) string {
	return line[:len(line)-len(strings.TrimLeft(line, " \t\u00a0"))]
}

// expandTabs replaces the tabs that YAML forbids in indentation. It fails if some
// lines begin with tabs and others with spaces, since the nesting then depends on
// the width of a tab.
func (f *File) expandTabs(lines []string) (ok bool) {
	tabbed, spaced := 0, false
	for i, line := range lines {
		indent := indentOf(line)
		if rest := strings.TrimSpace(line); rest != "" && rest[0] != '#' {
			spaced = spaced || strings.HasPrefix(indent, " ")
			if tabbed == 0 && strings.Contains(indent, "\t") {
				tabbed = i + 1
			}
		}
		lines[i] = strings.ReplaceAll(indent, "\t", "  ") + dashAndTab.ReplaceAllString(line[len(indent):], "- ")
	}
	if tabbed > 0 && spaced {
		f.Faultf(tabbed, "this line is indented with a tab, and the file also indents with spaces: use spaces throughout")
	}
	return tabbed == 0 || !spaced
}

var (
	spaceAfterSign = strings.NewReplacer(":\u00a0", ": ", "-\u00a0", "- ")
	dashAndTab     = regexp.MustCompile(`^-\t`)
	// bareHash matches a value such as {SSHA}abc, which YAML takes for a mapping with something after it.
	bareHash = regexp.MustCompile(`^([^#]*?(?::|-)\s+\[?)((\{[\w-]+\})\S*[^\s,\]}])`)
)

// quoteHashes notes a fault for each password hash without quotes, and adds them,
// so that the rest of the file can be checked.
func (f *File) quoteHashes(lines []string) {
	for i, line := range lines {
		if found := bareHash.FindStringSubmatch(line); found != nil && strings.Count(found[1], `"`)%2+strings.Count(found[1], "'")%2 == 0 {
			f.Faultf(i+1, `YAML takes a value that begins with { for a mapping: put it in quotes, as in "%s..."`, found[3])
			lines[i] = found[1] + "'" + found[2] + "'" + line[len(found[0]):]
		}
	}
}

var libraryPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// syntaxAdvice has the likely fix for each message of the library that has these words.
var syntaxAdvice = []struct{ words, advice string }{
	{"mapping values are not allowed", "indent it like the other keys of its level, end the key above it with a colon, and put a value that has \": \" in quotes"},
	{"could not find expected ':'", "write key: value, with a space after the colon"},
	{"expected ',' or", "close each [ and {, part their items with commas, and put an item in quotes if it has any of , : ? [ ] { }"},
	{"unexpected end of stream", "close the quotes"},
	{"escape", "put a value that has a backslash in single quotes"},
	{"unknown anchor", "define it with & before its use, or put a value that begins with * in quotes"},
	{"cannot start any token", "put a value that begins with a sign such as @ or % in quotes"},
	{"control characters", "remove the invisible character"},
	{"", "indent it like the other keys of its level, and put a value with signs in it in quotes"},
}

func (f *File) noteSyntaxError(lines []string, err error) {
	// The library names the line on which the enclosing block begins. The line at
	// fault is the first one that brings about the same error.
	line := 1 + sort.Search(len(lines)-1, func(i int) bool {
		_, earlier := parseLines(lines[:i+1])
		return earlier != nil && earlier.Error() == err.Error()
	})
	cause := libraryPrefix.ReplaceAllString(err.Error(), "")
	if strings.HasPrefix(lines[line-1], "```") {
		f.Faultf(line, "this is a fence of Markdown: remove it, and its partner")
		return
	}
	for _, known := range syntaxAdvice {
		if strings.Contains(cause, known.words) {
			f.Faultf(line, "the line is not YAML (%.200s): %s", cause, known.advice)
			return
		}
	}
}
