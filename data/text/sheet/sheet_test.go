package sheet_test

import (
	"bytes"
	"encoding/csv"
	"flag"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/data/text/sheet"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

var columns = []sheet.Column{
	{Name: "holder", Required: true},
	{Name: "roles", Aliases: []string{"role"}, Required: true},
	{Name: "notAfter"},
	{Name: "env", Family: true},
}

func read(file string) string { return readAs(file, columns) }

func readAs(file string, columns []sheet.Column) string {
	rows, err := sheet.Read([]byte(file), columns...)
	if err != nil {
		return err.Error()
	}
	var lines []string
	for _, row := range rows {
		lines = append(lines, fmt.Sprint(row.Number, " ", row.Get("holder"), "/", row.Get("roles"), "/", row.Get("notAfter"), "/", row.Family("env")))
	}
	return strings.Join(lines, "\n")
}

func utf16(text string, order unicode.Endianness, bom unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
	return encoded
}

func TestReadsFilesAsPeopleSaveThem(t *testing.T) {
	const plain, row2 = "holder,roles\n\"cn=杨,o=x\",a\n", "2 cn=杨,o=x/a//map[]"
	for name, c := range map[string]struct{ file, want string }{
		"plain":               {plain, row2},
		"byte-order mark":     {"\uFEFF" + plain, row2},
		"UTF-16":              {utf16(plain, unicode.LittleEndian, unicode.UseBOM), row2},
		"UTF-16 without mark": {utf16(plain, unicode.BigEndian, unicode.IgnoreBOM), row2},
		"CRLF":                {strings.ReplaceAll(plain, "\n", "\r\n"), row2},
		"CR":                  {strings.ReplaceAll(plain, "\n", "\r"), row2},
		"semicolons":          {"holder;roles\ncn=杨,o=x;a", row2},
		"tabs":                {"holder\tnotAfter\troles\ncn=杨,o=x\t\ta", row2},
		"case and order":      {"ROLE , Holder,,\n a\u00A0, \"cn=杨,o=x\",,\n", row2},
		"remarks":             {"holder;Notes;roles;Remarks\ncn=杨,o=x;one;a;two", row2},
		"title, empty rows":   {"sep=;\nThe \"new\" roles\nroles\n;\nholder;roles;Not After\n\n;;\nh;a;2030", "8 h/a/2030/map[]"},
		"cell of two lines":   {"holder,roles\nh,\"a\nb\"\ni,c", "2 h/a\nb//map[]\n3 i/c//map[]"},
		"family":              {"holder,roles,ENV.Site,env.a.b,env.c\nh,a,1,2,", "2 h/a//map[Site:1 a.b:2]"},
		"header alone":        {"holder,roles\n", ""},
	} {
		if got := read(c.file); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestNamesTheFaultAndItsRow(t *testing.T) {
	for file, want := range map[string]string{
		"":                                 "no header row",
		"h,a\n":                            "names the columns (holder, roles, notAfter, env.NAME)",
		"title\nholder,rolls\n":            "row 2: the header lacks roles\nrow 2: no column \"rolls\"",
		"holder,roles,notAftr\n":           `no column "notAftr"`,
		"holder,roles,role\n":              `"role" is there twice`,
		"holder,roles\ncn=a,o=x,b\n":       `row 2: "b" stands under no heading; put a cell that has ','`,
		"holder,,roles\nh,x,a\n":           `row 2: "x" stands under no heading`,
		"holder,roles\nh\n\n,a\n":          "row 2: roles is empty; fill it in, or remove the row\nrow 4: holder is empty",
		"holder,roles\nh,a\n\"h,a\ni,b\n":  "row 3: a quote is out of place",
		"holder,roles\nh,a\nM\xFCller,a\n": "line 3: the line is not UTF-8, and may be in a legacy code page",
		"\uFEFFholder,roles\nM\xFCller,a":  "line 2: the line is not UTF-8",
		"holder,roles\nh,a\x00b\n":         "line 2: a NUL character",
		"PK\x03\x04":                       "workbook",
	} {
		if got := read(file); !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want an error with %q", file, got, want)
		}
	}
}

func TestPositionalColumnsNeedNoHeader(t *testing.T) {
	columns := []sheet.Column{
		{Name: "holder", Aliases: []string{"user"}, Required: true, Positional: true},
		{Name: "roles", Required: true, Positional: true},
		{Name: "notAfter", Positional: true},
	}
	for file, want := range map[string]string{
		"h,a\ni,b,2030":              "1 h/a//map[]\n2 i/b/2030/map[]",
		"h,user\n":                   "1 h/user//map[]",
		"user,user\n":                "1 user/user//map[]",
		"h,a;b":                      "1 h/a;b//map[]",
		"cn=h,o=x;a,b":               "1 cn=h,o=x/a,b//map[]",
		"\"cn=h;,o=x\",a":            "1 cn=h;,o=x/a//map[]",
		"sep=;\n;\n# who; what\nh;a": "4 h/a//map[]",
		"roles,user\na,h":            "2 h/a//map[]",
		"cn=h,ou=y,o=x,a":            `row 1: "a" stands beyond the columns of a file without a header, which are holder, roles, notAfter;`,
		"Holder,rolls\nh,a":          "row 1: the header lacks roles",
		"#N/A,":                      "row 1: roles is empty",
		"\n":                         "there is no header row",
	} {
		if got := readAs(file, columns); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %q, want %q", file, got, want)
		}
	}
}

func TestSaysWhereItStopsListingFaults(t *testing.T) {
	got := read("holder,roles\n" + strings.Repeat("h\n", 150))
	if want := "row 101: roles is empty; fill it in, or remove the row\nrow 102: this is faulty too, and the rows below it were not read"; !strings.HasSuffix(got, want) {
		t.Errorf("got %q, want it to end in %q", got, want)
	}
}

func TestReadsWhatWasWritten(t *testing.T) {
	cell := rapid.StringMatching(`[a杨"][a杨",;|\t\n ]{0,6}[a杨",;]`)
	rapid.Check(t, func(t *rapid.T) {
		records := rapid.SliceOf(rapid.SliceOfN(cell, 2, 2)).Draw(t, "records")
		var file bytes.Buffer
		writer := csv.NewWriter(&file)
		writer.Comma, writer.UseCRLF = rapid.RuneFrom([]rune(",;\t|")).Draw(t, "separator"), rapid.Bool().Draw(t, "CRLF")
		if err := writer.WriteAll(append([][]string{{"holder", "roles"}}, records...)); err != nil {
			t.Fatal(err)
		}
		rows, err := sheet.Read(file.Bytes(), columns...)
		if err != nil || len(rows) != len(records) {
			t.Fatalf("got %d rows, %v", len(rows), err)
		}
		for i, row := range rows {
			if row.Number != i+2 || row.Get("holder") != records[i][0] || row.Get("roles") != records[i][1] {
				t.Errorf("record %d is row %d: %q, %q", i, row.Number, row.Get("holder"), row.Get("roles"))
			}
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("title\nholder;roles;env.a\n\"h\n\";a;1\n\n"))
	f.Add([]byte(utf16("holder,roles\nh,a", unicode.LittleEndian, unicode.UseBOM)))
	f.Fuzz(func(t *testing.T, file []byte) {
		_, _ = sheet.Read(file, sheet.Column{Name: "holder", Required: true, Positional: true})
		rows, _ := sheet.Read(file, columns...)
		last := 1
		for _, row := range rows {
			if row.Number <= last || row.Get("holder") == "" || row.Get("roles") == "" {
				t.Errorf("after row %d: %v, %v", last, row, row.Family("env"))
			}
			last = row.Number
		}
	})
}
