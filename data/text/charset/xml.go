package charset

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"unicode/utf8"
)

var declaration = regexp.MustCompile(`^\s*<\?xml\s(?:[^>]*\bencoding\s*=\s*["']([^"'>]*))?[^>]*\?>`)

// XML is [Decode] for a document that may declare a code page. The result has
// the same lines, but not the declaration, which would no longer be true.
func XML(document []byte) ([]byte, error) {
	document = Decode(document)
	if declared := declaration.FindSubmatch(document); declared != nil {
		lines := bytes.Repeat([]byte("\n"), LineAt(document, len(declared[0]))-1)
		document = slices.Concat(lines, document[len(declared[0]):])
		if page, err := ParseCodePage(string(declared[1])); err == nil {
			if text, err := page.Convert(document); err == nil {
				document = text
			}
		}
	}
	for number, line := range bytes.Split(document, []byte("\n")) {
		if !utf8.Valid(line) {
			return nil, fmt.Errorf(`line %d: the line is not UTF-8: save the file so, or declare its code page, as in <?xml version="1.0" encoding="windows-1252"?>`, number+1)
		}
	}
	return document, nil
}
