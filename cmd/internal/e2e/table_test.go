package e2e_test

import (
	"encoding/json"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/data"
)

var deeds = [4][2]string{{flights, "query"}, {flights, "publish"}, {notices, "query"}, {notices, "publish"}}

var table = []struct {
	uid, domain, roles, effects string
}{
	{"User1", "airline", "public", "Deny Deny Permit Deny"},
	{"User2", "atm", "personnel", "Permit Permit Deny Deny"},
	{"User3", "caac", "official", "Permit Deny Permit Permit"},
	{"User4", "airline", "personnel public", "Permit Permit Permit Deny"},
	{"User5", "atm", "", "Deny Deny Deny Deny"},
}

func TestTheTwentyDecisionsWithEachKindOfEvidence(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	for _, row := range table {
		t.Run(row.uid, func(t *testing.T) {
			l, subject := l.For(t), "cn="+row.uid+",ou="+row.domain+","+base
			login := loginAssertion(l, row.uid)
			answer := soap(l, certificateOf(l, "pep"), "/saml/attributes", attributeQuery(l, subject, login))
			if !slices.Equal(answer.Roles, strings.Fields(row.roles)) || !strings.Contains(answer.text, `Name="urn:oid:1.2.826.0.1.3344810.1.1.14"`) {
				t.Errorf("the roles are %q in %s", answer.Roles, answer.text)
			}
			attributes := assertionIn(l, answer)
			for i, effect := range strings.Fields(row.effects) {
				for _, evidence := range [][]string{{login, attributes}, {attributes}, nil} {
					expectDecision(l, ask(l, subject, deeds[i][0], deeds[i][1], evidence...), effect, "")
				}
			}
		})
	}
}

func TestNamesMayBeSpelledInAnyWay(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	expectDecision(l, ask(l, "CN=user1, OU=Airline, O=PMI, C=gb", "ldap:///"+notices, "query", attributeAssertion(l, user1)), "Permit", "")

	two := strings.Replace(authzQuery(l, user1, notices, "query"), "</Action>", `</Action><Action Namespace="urn:any">publish</Action>`, 1)
	if got := soap(l, certificateOf(l, "pep"), "/saml/authz", two).Decisions; len(got) != 2 || got[0].Effect != "Permit" || got[1].Effect != "Deny" {
		t.Errorf("two actions got %v", got)
	}
}

func TestAChangedPolicyChangesTheDecision(t *testing.T) {
	t.Parallel()
	policy, err := fs.ReadFile(data.Lab(), "mypolicy.xml")
	e2e.Check(t, err)
	// In the last rule, which is the public role's, one target gives way to the other.
	const target = `<TargetDomain ID="public_information"/>`
	last := strings.LastIndex(string(policy), target)
	changed := string(policy[:last]) + `<TargetDomain ID="flight_information"/>` + string(policy[last+len(target):])

	l := e2e.NewLab(t, labtest.Seed(filepath.Dir(e2e.TempFile(t, "changed.xml", []byte(changed)))))
	expectDecision(l, ask(l, user1, flights, "query"), "Permit", "")
	expectDecision(l, ask(l, user1, notices, "query"), "Deny", "")

	l.API(http.MethodPut, "/policy", string(policy))
	expectDecision(l, ask(l, user1, flights, "query"), "Deny", "")
	expectDecision(l, ask(l, user1, notices, "query"), "Permit", "")
}

func issueTerms(l *e2e.Lab, terms string) (serial string) {
	var issued struct{ Serial string }
	e2e.Check(l.TB, json.Unmarshal([]byte(l.API(http.MethodPost, "/certificates", terms)), &issued))
	return issued.Serial
}

func TestAChangedACChangesTheDecisionAndEvidenceOnlyNarrows(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	before := attributeAssertion(l, user1)
	serial := issueTerms(l, `{"holder": "User1", "roles": ["official"]}`)
	after := attributeAssertion(l, user1)
	expectDecision(l, ask(l, user1, flights, "query"), "Permit", "")
	expectDecision(l, ask(l, user1, flights, "query", after), "Permit", "")
	expectDecision(l, ask(l, user1, flights, "query", loginAssertion(l, "User1")), "Permit", "")
	expectDecision(l, ask(l, user1, flights, "query", before), "Deny", "")

	l.API(http.MethodPost, "/certificates/"+serial+"/revoke", "")
	expectDecision(l, ask(l, user1, flights, "query", after), "Deny", "revoked")
}

func TestTheInstalledDemoRunsOutsideTheClone(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	demo := e2e.Command(t, e2e.Install(t), "demo")
	demo.Dir, demo.Env = folder, []string{"TMPDIR=" + folder}
	output := regexp.MustCompile(` +`).ReplaceAllString(e2e.Output(t, demo), " ")

	want := []string{
		"Step 1 ", "Step 2 ", "Step 3 ", "Step 4 ", "Step 5 ", "Step 6 ", "Roles: public.",
		"flight_information query 1:the action is not allowed\n", "flight_information publish 1:the action is not allowed\n",
		"public_information query 0:action succeeded\n", "public_information publish 1:the action is not allowed\n",
	}
	for _, row := range table {
		roles := strings.ReplaceAll(row.roles, " ", ", ")
		if roles == "" {
			roles = "official, revoked"
		}
		want = append(want, row.uid+" ou="+row.domain+" "+roles+" "+row.effects+"\n")
	}
	for _, line := range want {
		if !strings.Contains(output, line) {
			t.Errorf("the demo lacks %q:\n%s", line, output)
		}
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("the demo left %v behind", left)
	}
}
