package labfile_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/labyaml"
)

func TestTheStarterPassesAndOverwritesNothing(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	e2e.Contains(t, run(t, folder, 0, "init", "lab"), "pmibox serve --seed lab")
	e2e.Contains(t, run(t, folder, 0, "init", "my lab"), "pmibox serve --seed 'my lab'")
	if got := run(t, folder, 0, "seed", "test", "lab"); got != "4 passed, 0 failed\n" {
		t.Errorf("got %q", got)
	}
	e2e.Check(t, os.Remove(filepath.Join(folder, "lab", "lab.yaml")))
	e2e.Contains(t, run(t, folder, 2, "init", "lab"), "decisions.csv exists, so nothing was written")
	if _, err := os.Stat(filepath.Join(folder, "lab", "lab.yaml")); err == nil {
		t.Error("lab.yaml was written beside a file that was in the way")
	}
}

func TestAValidatorAgreesWithTheSchema(t *testing.T) {
	t.Parallel()
	compiler := jsonschema.NewCompiler()
	e2e.Check(t, compiler.AddResource("lab", e2e.Must(jsonschema.UnmarshalJSON(strings.NewReader(run(t, ".", 0, "seed", "schema"))))))
	schema := e2e.Must(compiler.Compile("lab"))
	for text, valid := range map[string]bool{
		string(labyaml.StarterLab): true, bank(): true,
		"people: {ann: , bob: {groups: staff, password: 12345, roles: {role: a, delegable: yes}}}": true,
		"settings: {lab-controls: true, size-limit: 5, tls-name: [a, b], admin-token-file: t}":     true,
		"peeple: {}": false, "settings: {data: x}": false, "settings: {size-limit: many}": false,
		"people: {ann: {roles: [{notAfter: x}]}}": false, "roles: {a: {may: [{actions: read, resource: x, iff: y}]}}": false,
	} {
		var value any
		e2e.Check(t, yaml.Unmarshal([]byte(text), &value))
		if err := schema.Validate(e2e.Must(jsonschema.UnmarshalJSON(bytes.NewReader(e2e.Must(json.Marshal(value)))))); (err == nil) != valid {
			t.Errorf("want valid=%t, got %v for:\n%s", valid, err, text)
		}
	}
}

func TestSeedTestExplainsRowsAndRefusesUnknownNames(t *testing.T) {
	t.Parallel()
	e2e.Contains(t, run(t, "testdata", 0, "seed", "test", "bank/lab.yaml"), "9 passed, 0 failed")

	const header = "subject,action,target,expected\n"
	failing := folderOf(t, "lab.yaml", bank(), "decisions.csv", header+"ann,approve,loan/17,Permit\njo,read,loan,Permit\n")
	e2e.Contains(t, run(t, failing, 1, "seed", "test", "."),
		"decisions.csv:2: Deny, but Permit was expected: ann approve loan/17", `the rule "manager-1" on lab.yaml:28 needs permisRole=manager`, "1 passed, 1 failed")

	// The audit ends with March in UTC, which is 8 in the morning in Shanghai.
	times := folderOf(t, "lab.yaml", bank(), "decisions.csv", "subject,action,target,expected,at\n"+
		"kim,read,loan,Permit,01/04/2090 07:30\nkim,read,loan,Deny,1 Apr 2090 08:30\nkim,read,loan,Deny,2090/04/01 07:30:00 UTC\n")
	e2e.Contains(t, run(t, times, 0, "seed", "test", ".", "--zone", "Asia/Shanghai", "--date-order", "dmy"), "3 passed")
	e2e.Contains(t, run(t, times, 2, "seed", "test", "."), "decisions.csv:2: ", "can mean two days")

	unknown := folderOf(t, "lab.yaml", bank(), "decisions.csv",
		header+"anne,read,loan/17,Deny\nann,aprove,loan/17,Deny\nann,read,laon/17,Deny\nann,read,https://bank.example/rate,Deny\nann,read,loan/17,No\n")
	e2e.Contains(t, run(t, unknown, 2, "seed", "test", "."), `decisions.csv:2: no entry has the uid "anne"`, `decisions.csv:3: the policy has no action "aprove"; did you mean "approve"?`,
		"decisions.csv:4: ", "ou=laon", "decisions.csv:5: the target", "decisions.csv:6: ")
}

func TestFaultsOfEveryStageComeTogetherInOrder(t *testing.T) {
	t.Parallel()
	lines := [][2]string{
		{"settings:"},
		{"  lab-control: true", `did you mean "lab-controls"?`},
		{"  zone: Mars", `no time zone "Mars"`},
		{"files: [../other]", "is not below the seed folder"},
		{"people:"},
		{"  ann:"},
		{"    password: {SSHA}abc=", "put it in quotes"},
		{"    roles: [teler]", `did you mean "teller"?`},
		{"  bob:"},
		{"    attributes: {shoeSize: 9}", "shoeSize"},
		{"    roles: [teller]"},
		{"  cai:"},
		{"    roles:"},
		{"      - {role: teller, notAfter: 03/04/2090}", "can mean two days"},
		{"      - {role: teller, delegatedBy: ann}", "ann has no delegable AC"},
		{"      - {role: teller, revoked: maybe}", "revoked must be"},
		{"  ann: {}", "already on line 6"},
		{"registrars: [nobody]", `no entry has the uid "nobody"`},
		{"roles:"},
		{"  teller: {includes: [teller]}", "loop"},
		{"applications:"},
		{"  crm:"},
		{"    saml:"},
		{"      entityId: urn:crm"},
		{"      acs: https://crm.example/acs"},
		{"      nameId: mail", "choose among"},
		{"  hr: {saml: {metadata: hr.xml}}", `there is no file "hr.xml"`},
		{"  shop:"},
		{"    saml:", "give metadata"},
		{"      sign: yes", "choose among"},
		{"  wiki:"},
		{"    saml:"},
		{"      entityID: urn:wiki", `did you mean "entityId"?`},
		{"      nameId: mail", "choose among"},
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(line[0] + "\n")
	}
	got := e2e.Decode[struct{ Faults []string }](t, run(t, folderOf(t, "lab.yml", text.String()), 1, "seed", "check", ".", "--json")).Faults
	for i, line := range lines {
		if line[1] == "" {
			continue
		}
		if len(got) == 0 || !strings.HasPrefix(got[0], "lab.yml:"+strconv.Itoa(i+1)+": ") || !strings.Contains(got[0], line[1]) {
			t.Fatalf("want %q on line %d next, got %q", line[1], i+1, got)
		}
		got = got[1:]
	}
	if len(got) > 0 {
		t.Errorf("further faults: %q", got)
	}
}

func TestWhichFilesAreLoaded(t *testing.T) {
	t.Parallel()
	const unit = "dn: ou=x,dc=a,dc=b\nobjectClass: organizationalUnit\n"
	e2e.Contains(t, run(t, folderOf(t, "ldif/a.ldif", unit), 0, "seed", "check", "."), "files: [ldif]", "has no file to load", "nothing of the seed would be loaded")
	for _, text := range []string{"", "files: ."} {
		e2e.Lacks(t, run(t, folderOf(t, "lab.yaml", text, "state/pmibox.db", "x"), 0, "seed", "check", "."), "state")
	}

	folder := folderOf(t, "lab.yaml", "files: [ldif, ./ldif/deep/a.ldif]", "ldif/deep/a.ldif", unit, "pom.xml", "<project/>")
	e2e.Contains(t, run(t, folder, 0, "seed", "check", "lab.yaml"), "ldif/deep/a.ldif  1 entry", "the seed is lab.yaml alone")
	e2e.Contains(t, run(t, folder, 1, "seed", "check", "."), "pom.xml:1: ")
	e2e.Contains(t, run(t, folderOf(t, "lab.yaml", "", "lab.yml", ""), 1, "seed", "check", "."), "keep one")
}
