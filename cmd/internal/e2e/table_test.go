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
	l := serveLab(t)
	for _, row := range table {
		t.Run(row.uid, func(t *testing.T) {
			l, subject := l.in(t), "cn="+row.uid+",ou="+row.domain+","+base
			login := l.login(row.uid)
			answer := l.soap(l.as("pep"), "/saml/attributes", l.attributeQuery(subject, login))
			if !slices.Equal(answer.Roles, strings.Fields(row.roles)) || !strings.Contains(answer.text, `Name="urn:oid:1.2.826.0.1.3344810.1.1.14"`) {
				t.Errorf("the roles are %q in %s", answer.Roles, answer.text)
			}
			attributes := l.assertionIn(answer)
			for i, effect := range strings.Fields(row.effects) {
				for _, evidence := range [][]string{{login, attributes}, {attributes}, nil} {
					l.expect(l.ask(subject, deeds[i][0], deeds[i][1], evidence...), effect, "")
				}
			}
		})
	}
}

func TestNamesMayBeSpelledInAnyWay(t *testing.T) {
	l := serveLab(t)
	l.expect(l.ask("CN=user1, OU=Airline, O=PMI, C=gb", "ldap:///"+notices, "query", l.attributes(user1)), "Permit", "")

	two := strings.Replace(l.authzQuery(user1, notices, "query"), "</Action>", `</Action><Action Namespace="urn:any">publish</Action>`, 1)
	if got := l.soap(l.as("pep"), "/saml/authz", two).Decisions; len(got) != 2 || got[0].Effect != "Permit" || got[1].Effect != "Deny" {
		t.Errorf("two actions got %v", got)
	}
}

func TestAChangedPolicyChangesTheDecision(t *testing.T) {
	policy, err := fs.ReadFile(data.Lab(), "mypolicy.xml")
	check(t, err)
	// In the last rule, which is the public role's, one target gives way to the other.
	const target = `<TargetDomain ID="public_information"/>`
	last := strings.LastIndex(string(policy), target)
	changed := string(policy[:last]) + `<TargetDomain ID="flight_information"/>` + string(policy[last+len(target):])

	l := serveLab(t, "--seed", filepath.Dir(e2e.TempFile(t, "changed.xml", []byte(changed))))
	l.expect(l.ask(user1, flights, "query"), "Permit", "")
	l.expect(l.ask(user1, notices, "query"), "Deny", "")

	l.admin(http.MethodPut, "/policy", string(policy))
	l.expect(l.ask(user1, flights, "query"), "Deny", "")
	l.expect(l.ask(user1, notices, "query"), "Permit", "")
}

func (l *lab) issue(terms string) (serial string) {
	var issued struct{ Serial string }
	check(l.t, json.Unmarshal([]byte(l.admin(http.MethodPost, "/certificates", terms)), &issued))
	return issued.Serial
}

func TestAChangedACChangesTheDecisionAndEvidenceOnlyNarrows(t *testing.T) {
	l := serveLab(t)
	before := l.attributes(user1)
	serial := l.issue(`{"holder": "User1", "roles": ["official"]}`)
	after := l.attributes(user1)
	l.expect(l.ask(user1, flights, "query"), "Permit", "")
	l.expect(l.ask(user1, flights, "query", after), "Permit", "")
	l.expect(l.ask(user1, flights, "query", l.login("User1")), "Permit", "")
	l.expect(l.ask(user1, flights, "query", before), "Deny", "")

	l.admin(http.MethodPost, "/certificates/"+serial+"/revoke", "")
	l.expect(l.ask(user1, flights, "query", after), "Deny", "revoked")
}

func TestTheInstalledDemoRunsOutsideTheClone(t *testing.T) {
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
