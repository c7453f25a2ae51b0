package charset_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/pmibox/pmibox/data/text/charset"
)

func TestXML(t *testing.T) {
	for document, want := range map[string]string{
		"<a>é</a>":                      "<a>é</a>",
		"<?xml version='1.0'?><a>é</a>": "<a>é</a>",
		"\n<?xml version='1.0'\nencoding = 'ISO-8859-1'?>\n<a>\xe9</a>": "\n\n\n<a>é</a>",
		`<?xml version="1.0" encoding="UTF-16"?><a>é</a>`:               "<a>é</a>",
		"\xff\xfe<\x00a\x00/\x00>\x00":                                  "<a/>",
	} {
		if got, err := charset.XML([]byte(document)); err != nil || string(got) != want {
			t.Errorf("%q gives %q, %v", document, got, err)
		}
	}
	for _, head := range []string{"", "<?xml version='1.0' encoding='UTF-8'?>", "<?xml version='1.0' encoding='runes'?>"} {
		if _, err := charset.XML([]byte(head + "\n<a>\xe9</a>")); err == nil || !strings.HasPrefix(err.Error(), "line 2: ") {
			t.Errorf("a code page after %q gives %v", head, err)
		}
	}
}

func FuzzXML(f *testing.F) {
	f.Add([]byte("<?xml version='1.0' encoding='gbk'?><a>\xd1\xee</a>"))
	f.Fuzz(func(t *testing.T, document []byte) {
		if text, err := charset.XML(document); err == nil && !utf8.Valid(text) {
			t.Errorf("%q is not UTF-8", text)
		}
	})
}
