// Package charset turns text files, as people's programs save them, into UTF-8.
//
// The package is the appliance's own and makes no compatibility promise.
package charset

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Advice completes a message whose subject is a line or a file that is not UTF-8.
const Advice = "is not UTF-8, and may be in a legacy code page: save the file as UTF-8, or name its code page, as in --code-page windows-1252 or gbk"

const byteOrderMark = "\ufeff"

// Decode returns a file in UTF-8, UTF-16 or UTF-32 as UTF-8 without a
// byte-order mark. Lines end in LF or CRLF. Any other file keeps its bytes, so
// that its reader can say where it is not UTF-8. The result may share memory
// with content.
func Decode(content []byte) []byte {
	if wide := wideEncoding(content); wide != nil {
		content, _ = wide.NewDecoder().Bytes(content) // it replaces what it cannot read
	}
	if !bytes.Contains(content, []byte("\n")) {
		content = bytes.ReplaceAll(content, []byte("\r"), []byte("\n"))
	}
	for bytes.HasPrefix(content, []byte(byteOrderMark)) {
		content = content[len(byteOrderMark):]
	}
	return bytes.TrimRight(content, "\x1a") // the end-of-file mark of DOS
}

// wideEncoding returns the content's encoding if that is UTF-16 or UTF-32. It
// recognizes UTF-16 without a byte-order mark by the zero bytes of its ASCII
// characters.
func wideEncoding(content []byte) encoding.Encoding {
	var zeros [2]int
	head := content[:min(len(content), 4096)]
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(content, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > max(zeros[0], len(head)/8):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > len(head)/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// A CodePage is the encoding of files that are not in Unicode. The zero CodePage
// means that none is known.
type CodePage struct {
	name     string
	encoding encoding.Encoding
}

// windowsNames are the names of code pages that Windows knows by number alone.
var windowsNames = map[string]string{"932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5", "65001": "utf-8"}

var numbered = regexp.MustCompile(`^(?:cp|windows-?)?(\d+)$`)

// ParseCodePage accepts the names of the WHATWG and of IANA, and Windows' numbers.
// The empty name gives the zero CodePage.
func ParseCodePage(name string) (CodePage, error) {
	if name = strings.ToLower(strings.TrimSpace(name)); name == "" {
		return CodePage{}, nil
	}
	spellings := []string{name, strings.ReplaceAll(name, "-", "")}
	if number := numbered.FindStringSubmatch(name); number != nil {
		spellings = append(spellings, windowsNames[number[1]], "windows-"+number[1], "ibm"+number[1])
	}
	for _, spelling := range spellings {
		found, err := htmlindex.Get(spelling)
		if err != nil {
			found, _ = ianaindex.IANA.Encoding(spelling)
		}
		if found != nil && found != encoding.Replacement {
			return CodePage{name, found}, nil
		}
	}
	return CodePage{}, fmt.Errorf("there is no code page %.40q: give one such as windows-1252, iso-8859-2, gbk or shift_jis", name)
}

func (p CodePage) String() string { return p.name }

// Convert converts a file that is not in Unicode to UTF-8, and returns any other
// unchanged, so one code page serves for files of both kinds.
func (p CodePage) Convert(content []byte) ([]byte, error) {
	if p.encoding == nil || utf8.Valid(content) || wideEncoding(content) != nil || bytes.HasPrefix(content, []byte(byteOrderMark)) {
		return content, nil
	}
	text, _ := p.encoding.NewDecoder().Bytes(content) // it replaces what it cannot read
	if bad := bytes.IndexRune(text, utf8.RuneError); bad >= 0 {
		return nil, fmt.Errorf("line %d: the line is neither UTF-8 nor %s: give --code-page the file's own, or save it as UTF-8", LineAt(text, bad), p.name)
	}
	return text, nil
}

// LineAt returns the number of the line that an offset in text is on.
func LineAt(text []byte, offset int) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }
