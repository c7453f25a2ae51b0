package xmltree

import "bytes"

// normalize does to a document what XML 1.0 asks of a parser and encoding/xml
// leaves undone: every line end becomes a line feed (section 2.11), and a raw
// line feed or tab in an attribute's value becomes a space (section 3.3.3). After
// parsing they could not be told from character references, which are kept.
func normalize(document []byte) []byte {
	if bytes.IndexByte(document, '\n') < 0 && bytes.IndexByte(document, '\r') < 0 && bytes.IndexByte(document, '\t') < 0 {
		return document
	}
	document = bytes.ReplaceAll(document, []byte("\r\n"), []byte("\n")) // always a copy
	for i, c := range document {
		if c == '\r' {
			document[i] = '\n'
		}
	}
	for rest := document; len(rest) > 0; {
		switch _, rest, _ = bytes.Cut(rest, []byte("<")); {
		case bytes.HasPrefix(rest, []byte("!--")):
			_, rest, _ = bytes.Cut(rest[len("!--"):], []byte("-->"))
		case bytes.HasPrefix(rest, []byte("![CDATA[")):
			_, rest, _ = bytes.Cut(rest, []byte("]]>"))
		case bytes.HasPrefix(rest, []byte("?")):
			_, rest, _ = bytes.Cut(rest, []byte("?>"))
		default:
			rest = normalizeTag(rest)
		}
	}
	return document
}

// normalizeTag changes the values in the tag that text begins with, and returns
// what follows the tag.
func normalizeTag(text []byte) []byte {
	var quote byte
	for i, c := range text {
		switch {
		case quote == 0 && c == '>':
			return text[i:]
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case c == quote:
			quote = 0
		case quote != 0 && (c == '\n' || c == '\t'):
			text[i] = ' '
		}
	}
	return nil
}
