package source

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize is the size of the largest document, in bytes, both as it is given
// and as UTF-8.
const MaxSize = 16 << 20

var start = Position{Line: 1, Column: 1}

// signatures are the first bytes that settle the encoding, whatever the
// document declares (XML 1.0 appendix F).
var signatures = []struct {
	prefix, name string
	encoding     encoding.Encoding
}{
	{"\xEF\xBB\xBF", "UTF-8", unicode.UTF8BOM},
	{"\xFF\xFE\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
	{"\x00\x00\xFE\xFF", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.UseBOM)},
	{"\xFF\xFE", "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
	{"\xFE\xFF", "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
	{"<\x00", "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\x00<", "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>\r\n]*)["']`)

// ToUTF8 returns document as UTF-8 without a byte-order mark, with its lines
// kept and its declaration corrected. It returns nil after an error.
func ToUTF8(document []byte, report *Report) []byte {
	if tooLarge(document, report) {
		return nil
	}
	name, enc := encodingOf(document, report)
	if enc == nil {
		return nil
	}
	text, err := enc.NewDecoder().Bytes(document)
	if err != nil {
		report.Errorf(start, "the policy is not %s: %v", name, err)
		return nil
	}
	// A decoder writes U+FFFD for bytes that it cannot read.
	switch bad := bytes.IndexRune(text, utf8.RuneError); {
	case bad < 0:
	case name == "UTF-8" && utf8.Valid(document):
		report.Warnf(newCursor(text).advance(bad), "a character was lost here when the policy was converted to UTF-8")
	default:
		report.Errorf(newCursor(text).advance(bad), "this character is not %s; save the policy as UTF-8, "+
			`or name its encoding in the first line, as in <?xml version="1.0" encoding="GBK"?>`, name)
		return nil
	}
	if m := declaration.FindSubmatchIndex(text); m != nil && !bytes.EqualFold(text[m[2]:m[3]], []byte("UTF-8")) {
		text = slices.Concat(text[:m[2]], []byte("UTF-8"), text[m[3]:])
	}
	if tooLarge(text, report) {
		return nil
	}
	return text
}

func tooLarge(document []byte, report *Report) bool {
	if len(document) > MaxSize {
		report.Errorf(start, "the policy is larger than the limit of %d MiB", MaxSize>>20)
	}
	return len(document) > MaxSize
}

func encodingOf(document []byte, report *Report) (name string, enc encoding.Encoding) {
	for _, s := range signatures {
		if bytes.HasPrefix(document, []byte(s.prefix)) {
			return s.name, s.encoding
		}
	}
	declared := declaration.FindSubmatch(document)
	// A declaration of UTF-16 that can be read as ASCII outlived a conversion.
	if declared == nil || strings.HasPrefix(strings.ToUpper(string(declared[1])), "UTF") {
		return "UTF-8", unicode.UTF8
	}
	name = strings.TrimSpace(string(declared[1]))
	enc, err := htmlindex.Get(name)
	if err != nil {
		enc, err = htmlindex.Get(strings.ReplaceAll(name, "-", "")) // Latin-1, Big-5, GB-2312
	}
	if err != nil {
		report.Errorf(start, "the encoding %.40q is not supported; save the policy as UTF-8", name)
		return "", nil
	}
	if utf8.Valid(document) && utf8.RuneCount(document) < len(document) {
		report.Warnf(start, `the policy is read as %s, as it declares, but looks like UTF-8; if it is, write encoding="UTF-8"`, name)
	}
	return name, enc
}
