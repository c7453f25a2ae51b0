package ldapclients_test

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory/dn"
)

// likePmibox gives slapd the access rules and overlays that pmibox has built in.
const likePmibox = `
access to attrs=userPassword by self =xw by anonymous auth by * none
access to attrs=telephoneNumber by self write by * read
access to * by * read
overlay sssvlv
overlay refint
refint_attributes member uniqueMember owner manager roleOccupant
overlay memberof
memberof-refint true
overlay memberof
memberof-refint true
memberof-group-oc groupOfUniqueNames
memberof-member-ad uniqueMember
`

// startBoth returns the URLs of slapd and pmibox, each with testdata/seed.
func startBoth(t *testing.T) (slapdURL, pmiboxURL string) {
	t.Helper()
	e2e.Program(t, "slapd", "slapd")
	appliance := e2e.Serve(t, seeded()...)
	slapdURL = e2e.Slapd(t, slapd.Config{
		Suffix: suffix, Password: adminPassword, Certificate: appliance.Path("pep.cer"), Key: appliance.Path("pep.key"),
		Global: "moduleload memberof\nmoduleload refint\nmoduleload sssvlv", Database: likePmibox,
	}).URL
	e2e.Output(t, tool(t, nil, "ldapadd", "-x", "-H", slapdURL, "-D", admin, "-w", adminPassword, "-f", "testdata/seed/example.ldif"))
	return slapdURL, appliance.LDAP
}

func TestSameAnswersAsSlapd(t *testing.T) {
	t.Parallel()
	slapdURL, pmiboxURL := startBoth(t)
	commands := readCommands(t, "testdata/same.txt")
	if len(commands) < 150 {
		t.Fatalf("only %d commands were read", len(commands))
	}
	for _, c := range commands {
		want, theirs := c.run(t, slapdURL)
		// Its sssvlv can still be busy with one page when the next is asked for.
		for tries := 1; theirs.Code == ldap.LDAPResultBusy && tries < 10; tries++ {
			want, theirs = c.run(t, slapdURL)
		}
		if got, raw := c.run(t, pmiboxURL); got != want {
			t.Errorf("%s\n--- slapd\n%s\n--- pmibox\n%s\n%s", c.source, want, got, raw.Stderr)
		}
	}
}

func TestDeliberateDifferencesFromSlapd(t *testing.T) {
	t.Parallel()
	slapdURL, pmiboxURL := startBoth(t)
	for _, c := range readCommands(t, "testdata/different.txt") {
		_, theirs := c.run(t, slapdURL)
		_, ours := c.run(t, pmiboxURL)
		if !answers(c.slapd, theirs, ours) || !answers(c.pmibox, ours, theirs) {
			t.Errorf("%s\n--- slapd, want %s\n%+v\n--- pmibox, want %s\n%+v", c.source, c.slapd, theirs, c.pmibox, ours)
		}
	}
}

// answers reports whether got is as wanted, in the words of different.txt.
func answers(want string, got, other e2e.Result) bool {
	code, text, _ := strings.Cut(cmp.Or(want, "0"), " ")
	says := func(r e2e.Result) bool { return strings.Contains(r.Stdout+r.Stderr, text) }
	return strconv.Itoa(got.Code) == code && (text == "" || says(got) && !says(other))
}

// A command is one run of an OpenLDAP tool, as testdata/same.txt describes it.
type command struct {
	source    string
	who, tool string
	args      []string
	input     string
	// What each server must answer, if they differ: a code, then any text.
	slapd, pmibox string
}

var (
	shorthand = strings.NewReplacer("BASE", suffix, "PEOPLE", people, "GROUPS", groups)
	word      = regexp.MustCompile(`'[^']*'|\S+`)
)

func readCommands(t *testing.T, path string) []*command {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var commands []*command
	var last *command
	for i, line := range strings.Split(shorthand.Replace(string(text)), "\n") {
		switch first, rest, _ := strings.Cut(line, " "); {
		case line == "", first == "#":
		case line[0] == '\t':
			last.input += line[1:] + "\n"
		case first == "slapd:":
			last.slapd = rest
		case first == "pmibox:":
			last.pmibox = rest
		default:
			words := word.FindAllString(rest, -1)
			last = &command{source: fmt.Sprintf("%s:%d: %s", path, i+1, line), who: first, tool: words[0]}
			for _, arg := range words[1:] {
				last.args = append(last.args, strings.Trim(arg, "'"))
			}
			commands = append(commands, last)
		}
	}
	return commands
}

// run returns what matters of the answer from the server at url, and all of it.
func (c *command) run(t *testing.T, url string) (summary string, raw e2e.Result) {
	t.Helper()
	args := []string{"-x", "-H", url, "-o", "ldif_wrap=no"}
	switch c.who {
	case "anon":
	case "admin":
		args = append(args, "-D", admin, "-w", adminPassword)
	default:
		args = append(args, "-D", "uid="+c.who+","+people, "-w", c.who+"-secret")
	}
	if c.tool == "ldapsearch" {
		args = append(args, "-LLL")
	}
	// Loading SASL plugins is a third of what each command costs.
	cmd := tool(t, []string{"LDAPBASE=" + suffix, "LDAPTLS_REQCERT=never", "SASL_PATH=" + os.DevNull}, c.tool, append(args, c.args...)...)
	cmd.Stdin = strings.NewReader(c.input)
	raw = e2e.Run(t, cmd)
	if strings.Contains(raw.Stderr, "usage:") || strings.Contains(raw.Stderr, "Bad search filter") {
		t.Fatalf("%s\nnever reached the server: %s", c.source, raw.Stderr)
	}
	sorted := slices.ContainsFunc(c.args, func(arg string) bool { return strings.Contains(arg, "sss=") })
	return fmt.Sprintf("code %d, %q, %d pages\n%s", raw.Code, matchedDN.FindString(raw.Stdout+raw.Stderr),
		strings.Count(raw.Stdout, "# pagedresults"), normalize(raw.Stdout, sorted)), raw
}

var (
	matchedDN = regexp.MustCompile(`(?i)matched DN: .*`)
	// remark matches diagnostics and cookies, which are each server's own.
	remark = regexp.MustCompile(`(?m)^(#|Additional info:|control:).*\n`)
	// volatile matches values that no two servers share.
	volatile = regexp.MustCompile(`(?m)^(entryUUID|createTimestamp|modifyTimestamp|New password): .+`)
)

// normalize puts entries, attributes and values in order, since LDAP gives them
// none, and leaves out the entries that only the appliance has.
func normalize(output string, sorted bool) string {
	output = volatile.ReplaceAllString(remark.ReplaceAllString(output, ""), "$1: ...")
	var entries []string
	for entry := range strings.SplitSeq(output, "\n\n") {
		lines := strings.Split(strings.TrimSpace(entry), "\n")
		lines[0] = respell(lines[0])
		if lines[0] == "" || lines[0] == "dn: "+admin || strings.HasSuffix(lines[0], "ou=authorities,"+suffix) {
			continue
		}
		for i, line := range lines {
			lines[i] = respell(line)
		}
		slices.Sort(lines[1:])
		entries = append(entries, strings.Join(lines, "\n"))
	}
	if !sorted {
		slices.Sort(entries)
	}
	return strings.Join(entries, "\n\n")
}

// respell writes the escapes in an entry's name in one of RFC 4514's two ways.
func respell(line string) string {
	attribute, value, _ := strings.Cut(line, ": ")
	if plain, encoded := strings.CutSuffix(attribute, ":"); encoded {
		decoded, _ := base64.StdEncoding.DecodeString(value) // ldapsearch encoded it
		attribute, value = plain, string(decoded)
	}
	if name, err := dn.Parse(value); err == nil && (attribute == "dn" || attribute == "entryDN") {
		return attribute + ": " + name.String()
	}
	return line
}
