// Package policycli_test runs the policy commands that need no appliance.
package policycli_test

import (
	"bytes"
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	checkout = "../../../.."
	examples = checkout + "/pdp/policy/testdata"
)

// shell runs a command line among the example files, with pmibox on the path.
func shell(t *testing.T, line string) e2e.Result {
	t.Helper()
	return e2e.Run(t, e2e.Shell(t, examples, "sh", "-c", line))
}

func TestTheCommandsInTheDocsRunAsPrinted(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(checkout + "/docs/policy.md")
	blocks := regexp.MustCompile("(?s)```console\n\\$ (.*?)```").FindAllStringSubmatch(string(page), -1)
	if len(blocks) == 0 {
		t.Fatalf("found no commands: %v", err)
	}
	for _, block := range blocks {
		for step := range strings.SplitSeq(strings.ReplaceAll(block[1], "\\\n", ""), "\n$ ") {
			line, want, _ := strings.Cut(step, "\n")
			if got := shell(t, line); strings.TrimSpace(got.Stdout+got.Stderr) != strings.TrimSpace(want) {
				t.Errorf("$ %s\n%s%s\nwant\n%s", line, got.Stdout, got.Stderr, want)
			}
		}
	}
}

func TestExitCodesAndMessages(t *testing.T) {
	t.Parallel()
	const (
		eval    = "pmibox policy eval library.xml --subject cn=Ann,ou=people,o=library "
		borrow  = "--target https://library.example/books/42 --action borrow "
		rare    = "--target https://library.example/books/rare --action view "
		endless = `sed 's/ Depth="1"//' library.xml | `
		ending  = `sed 's|<Validity/>|<Validity><Absolute End="2030"/></Validity>|' library.xml | pmibox policy eval - --subject ou=people,o=library --role librarian ` + rare
	)
	for _, c := range []struct {
		line string
		code int
		want string // a regular expression for all that is printed
	}{
		{"pmibox policy check library.xml", 0, `^library.xml is valid\n$`},
		{"pmibox policy check --strict ../../../data/lab/mypolicy.xml", 0, `is valid\n$`},
		{endless + "pmibox policy check -", 0, `^-:24:7: warning: .*unlimited delegation.*\n- is valid, with 1 warning\n$`},
		{endless + "pmibox policy check --strict -", 1, `warning`},
		{"pmibox policy check library.csv", 1, `^library.csv:1:1: error: .*XML document`},
		{"pmibox policy check missing.xml", 2, `^pmibox: .*missing.xml: no such file`},
		{"pmibox policy check", 2, `give one policy file`},
		{"pmibox policy check library.xml --zone Mars", 2, `no time zone "Mars"`},

		{eval + "--role librarian " + rare, 0, `^Permit\n(?s:.*)obligation: log \(before the action\): rare-books.log\n$`},
		{eval + "--role librarian --issuer cn=Desk,o=library " + rare, 1, `^Deny\n(?s:.*)lowered to permisRole=reader`},
		{eval + "--role libarian " + rare, 1, `^Deny\n(?s:.*)did you mean "librarian"`},
		{eval + "--role reader --arg days=21 " + borrow, 0, `^Permit\n`},
		{eval + "--role reader --env days=21 " + borrow, 2, `^Indeterminate\n.*arg.days was not supplied`},
		{eval + "--role reader --arg DAYS=21 " + borrow, 2, `arg.days was not supplied \("DAYS" was, but case matters\)`},
		{eval + "--role reader --arg days " + borrow, 2, `write NAME=VALUE`},
		{eval + "--arg days=1 --arg days=2 " + borrow, 2, `"days" already has a value`},
		{eval + "--target books --action view", 2, `target: "books" is not a DN`},
		{eval + "--action view", 2, `give --target and --action`},
		{ending + "--at 2029-12-31T20:00:00Z", 0, `^Permit\n`},
		{ending + "--at 2029-12-31T20:00:00Z --zone Asia/Shanghai", 1, `ended at 2029-12-31T16:00:00Z`},

		{"sed s/,22,/,2,/ library.csv | pmibox policy test library.xml -", 1, `^row 5: Permit, but Deny was expected\n(?s:.*)\n4 passed, 1 failed\n$`},
		{"sed 3s/view/veiw/ library.csv | pmibox policy test library.xml -", 0, `^row 3 passes, but:\n  no action "veiw"`},
		{`tr -d '"' <library.csv | pmibox policy test library.xml -`, 2, `row 4: .* such as a DN, in quotes`},

		{"pmibox policy show library.xml", 0, `librarian, above permisRole=reader\n(?s:.*)line 28: cn=Desk,o=library may assign .* at most 1 year old\n(?s:.*)line 51: everybody`},
		{"pmibox policy show library.xml --target o=library --action view", 0, `^nobody\n$`},
		{"pmibox policy show library.xml --target o=library --action veiw", 2, `did you mean "view"`},
		{"pmibox policy show library.xml --action view", 2, `give --target and --action`},
		{"pmibox policy show library.xml --role reader --action view", 2, `but not both`},
		{"pmibox policy show library.xml --role raeder", 2, `did you mean "reader"`},

		{"sed s/catalogue/shelves/ library.xml | pmibox policy diff --exit-code library.xml -", 0, `^no difference\n$`},
		{endless + "pmibox policy diff --exit-code library.xml -", 1, `^assignments removed\n.*depth 1\nassignments added\n.*unlimited delegation\n$`},
		{"pmibox policy diff library.xml library.csv", 2, `^library.csv:1:1: error: `},
	} {
		if got := shell(t, c.line); got.Code != c.code || !regexp.MustCompile(c.want).MatchString(got.Stdout+got.Stderr) {
			t.Errorf("$ %s\n%s%sexit code %d; want %d and %s", c.line, got.Stdout, got.Stderr, got.Code, c.code, c.want)
		}
	}
}

func TestJSON(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"pmibox policy check library.csv": `"valid":false,"errors":[{"line":1,"column":1,`,
		"pmibox policy eval library.xml --target https://library.example/books --action view": `{"effect":"Permit","reason":`,
		"pmibox policy test library.xml library.csv":                                          `{"passed":5,"failed":0,"rows":[{"row":2,"passed":true,"expected":"Permit","effect":"Permit"`,
		"pmibox policy show library.xml":                                                      `{"oid":"library","soas":["cn=Head,o=library","cn=Desk,o=library"]`,
		"pmibox policy show library.xml --target o=library --action view":                     `[]`,
		"sed s/21/14/ library.xml | pmibox policy diff library.xml -":                         `"value":"reader"}],"lost":[{"action":"borrow"`,
	} {
		var got bytes.Buffer
		if err := json.Compact(&got, []byte(shell(t, line+" --json").Stdout)); err != nil || !strings.Contains(got.String(), want) {
			t.Errorf("$ %s --json\n%s, %v; want %s", line, &got, err, want)
		}
	}
}
