package charset_test

import (
	"flag"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/data/text/charset"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestEveryUnicodeFormGivesTheSameText(t *testing.T) {
	forms := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.BigEndian, utf32.UseBOM), utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	page, _ := charset.ParseCodePage("gbk")
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[aé一杨😀]{0,4}holder,role\n[aé一杨\n]{0,8}`).Draw(t, "text")
		saved, _ := rapid.SampledFrom(forms).Draw(t, "form").NewEncoder().Bytes([]byte(text))
		if converted, err := page.Convert(saved); err != nil || string(charset.Decode(converted)) != text {
			t.Fatalf("read as %q, %v", charset.Decode(converted), err)
		}
	})
}

func TestCodePages(t *testing.T) {
	for _, c := range []struct{ name, saved, want string }{
		{"Windows-1252", "Jos\xe9 \x80", "José €"},
		{"1252", "Jos\xe9", "José"},
		{"latin-1", "Jos\xe9", "José"},
		{"cp850", "Jos\x82", "José"},
		{"936", "\xd1\xee", "杨"},
		{"", "Jos\xe9", "Jos\xe9"},
		{"shift_jis", "a\n\x81", "line 2: the line is neither UTF-8 nor shift_jis"},
		{"klingon", "", `there is no code page "klingon"`},
	} {
		var text []byte
		page, err := charset.ParseCodePage(c.name)
		if err == nil {
			text, err = page.Convert([]byte(c.saved))
		}
		if err != nil && !strings.HasPrefix(err.Error(), c.want) || err == nil && string(text) != c.want {
			t.Errorf("%s: %q, %v; want %q", c.name, text, err, c.want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("cp932", []byte("\xff\xfea\x00\r\x00"))
	f.Add("gbk", []byte("a\xd1\xee\r\n\x1a"))
	f.Fuzz(func(t *testing.T, name string, content []byte) {
		if utf8.Valid(content) && !utf8.Valid(charset.Decode(content)) {
			t.Error("UTF-8 was spoilt")
		}
		page, _ := charset.ParseCodePage(name)
		if text, err := page.Convert(content); err == nil && string(text) != string(content) && !utf8.Valid(text) {
			t.Error("it was converted to something else than UTF-8")
		}
	})
}
