package seeding_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func (f files) each(save func(content string) string) files {
	saved := files{}
	for name, content := range f {
		saved[name] = save(content)
	}
	return saved
}

func encodedAs(e encoding.Encoding) func(string) string {
	return func(content string) string { return e2e.Must(e.NewEncoder().String(content)) }
}

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func TestFilesAsPeopleSaveThemGiveTheSameLab(t *testing.T) {
	t.Parallel()
	records := strings.Split(clean()["people.ldif"], "\n\n")
	slices.Reverse(records)
	windows := clean().each(replacing("\n", "\r\n"))
	upperCase := files{}
	for name, content := range clean() {
		upperCase[strings.ToUpper(name)] = content
	}

	folder := clean().saveIn(t, t.TempDir())
	l := serveFolder(t, t.TempDir(), folder)
	want := seededState(l)
	for how, seed := range map[string]files{
		"a mark, CRLF and capitals": upperCase.each(replacing("\n", "\r\n")).each(encodedAs(unicode.UTF8BOM)),
		"UTF-16":                    windows.each(encodedAs(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))),
		"blanks and empty lines":    clean().each(replacing("\n", " \t\n")).each(func(content string) string { return "\n \n" + content + "\n\n" }),
		"children first, and a spreadsheet": clean().with(files{
			"people.ldif": strings.Join(records, "\n\n"),
			"roles.csv":   "Crew roles;;;\n;;;\nROLE;Not After;Holder;NotBefore\npilot;3 Apr 2090;ANN;15.01.2020\n;;;\ntrainee;12/31/2090;" + jose + ";2020/02/20\n",
		}),
		"changes, and tabs without a header": clean().edited("people.ldif", "exampleLicence: ATPL-0042\n", "").with(files{
			"0-first.ldif": "dn: " + ann + "\nchangetype: modify\nadd: exampleLicence\nexampleLicence:: QVRQTC\n 0wMDQy\n",
			"roles.csv":    "ann\tpilot\t2020-01-15\t2090-04-03\njose\ttrainee\t2020-02-20\t2090-12-31",
		}),
	} {
		seed.saveIn(t, folder)
		if got := l.Try("reset"); got.Code != 0 {
			t.Errorf("%s: %s", how, got.Stderr)
		}
		wantSame(t, "the seed with "+how, seededState(l), want)
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	t.Parallel()
	for want, seed := range map[string]files{
		`^roles.csv:2: 69491 looks like a spreadsheet's number`: clean().edited("roles.csv", "2090-04-03", "69491"),
		`^roles.csv: this is a workbook`:                        clean().with(files{"roles.csv": "PK\x03\x04\x00\x00"}),
		`^app.xml:3: the line is not UTF-8`:                     clean().edited("app.xml", "<SPSSO", "<!-- \xe9 --><SPSSO"),
		`^app.xml:4: .*lacks the attribute Location`:            clean().edited("app.xml", " Location=", " Place="),
		`^app.xml:4: .*location of <AssertionConsumerService>`:  clean().edited("app.xml", "https://roster.example.org/acs", "acs"),
	} {
		wantLines(t, seed.check(t), 1, want)
	}
}

func TestWhatIsAmbiguousNamesTheFlagThatSettlesIt(t *testing.T) {
	t.Parallel()
	seed := clean().edited("roles.csv", "2090-04-03", "03/04/2090").
		edited("policy.xml", "UTF-8", "windows-1252").each(encodedAs(charmap.Windows1252))
	wantLines(t, seed.check(t), 1,
		`^people.ldif:17: the line is not UTF-8.*--code-page`, `^crew.schema:4: .*--code-page`, `^roles.csv:2: .*03/04/2090.*--date-order dmy or mdy`)

	settled := serve(t, seed, "--code-page", "1252", "--date-order", "dmy")
	wantSame(t, "the settled seed", seededState(settled), seededState(serve(t, clean())))
}
