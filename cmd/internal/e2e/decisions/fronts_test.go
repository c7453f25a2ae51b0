package decisions_test

import (
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/saml/pep"
)

type values = map[string]string

// decide asks through the command line.
func decide(l *e2e.Lab, q pep.Query) pep.Decision {
	l.TB.Helper()
	args := []string{"decide", "--json", "--subject", q.Subject, "--target", q.Resource, "--action", q.Action}
	for flag, variables := range map[string]values{"--arg": q.Arguments, "--env": q.Environment} {
		for name, value := range variables {
			args = append(args, flag, name+"="+value)
		}
	}
	for _, der := range q.Certificates {
		args = append(args, "--ac", e2e.TempFile(l.TB, "pushed.der", der))
	}
	result := l.Try(args...)
	answer := e2e.Decode[struct {
		Verdict pep.Effect `json:"decision"`
		pep.Decision
	}](l.TB, result.Stdout)
	answer.Effect = answer.Verdict
	if want := map[pep.Effect]int{pep.Deny: 1, pep.Indeterminate: 2}[answer.Effect]; result.Code != want {
		l.TB.Errorf("%s exits with %d", answer.Effect, result.Code)
	}
	return answer.Decision
}

// agree asks through SAML, AuthZEN and the command line, and wants the same
// effect, reason and obligations from each.
func agree(l *e2e.Lab, enforcer *pep.PEP, q pep.Query, effect pep.Effect, words string) pep.Decision {
	l.TB.Helper()
	saml, err := enforcer.Decide(l.TB.Context(), q)
	if err != nil || saml.Effect != effect || !strings.Contains(saml.Reason, words) {
		l.TB.Errorf("%s to %s %s: SAML says %v, %v; want %s with %q", q.Subject, q.Action, q.Resource, saml, err, effect, words)
	}
	if authzen, cli := evaluate(l, q), decide(l, q); !reflect.DeepEqual(authzen, saml) || !reflect.DeepEqual(cli, saml) {
		l.TB.Errorf("the fronts differ:\nSAML     %v\nAuthZEN  %v\ncommand  %v", saml, authzen, cli)
	}
	return saml
}

func TestTheFrontsAgree(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	enforcer := newPEP(l)
	l.API(http.MethodPut, "/policy", strings.Replace(labPolicy, "</TargetAccessPolicy>", `<TargetAccess>
		<RoleList><Role Type="permisRole" Value="public"/></RoleList>
		<TargetList><Target><TargetDomain ID="flight_information"/><AllowedAction ID="query"/></Target></TargetList>
		<IF><AND>
			<LE><Arg Name="rows" Type="Integer"/><Constant Type="Integer" Value="10"/></LE>
			<EQ><Environment Parameter="site" Type="String"/><Constant Type="String" Value="北京 &amp; &lt;x&gt;"/></EQ>
			<GT><Environment Parameter="time" Type="Time"/><Constant Type="Time" Value="2001-01-01"/></GT>
		</AND></IF>
		<Obligations><Obligation ObligationID="mask" Chronicle="With">crew</Obligation></Obligations>
	</TargetAccess></TargetAccessPolicy>`, 1))

	query := func(arguments, environment values) pep.Query {
		return pep.Query{Subject: user1, Resource: flights, Action: "query", Arguments: arguments, Environment: environment}
	}
	site := values{"site": "北京 & <x>", "time": "1999-01-01T00:00:00"}
	granted := agree(l, enforcer, query(values{"rows": "10"}, site), pep.Permit, "granted by")
	if want := []pep.Obligation{{ID: "mask", Chronicle: "With", Content: "crew"}}; !reflect.DeepEqual(granted.Obligations, want) {
		t.Errorf("the obligations are %v", granted.Obligations)
	}
	agree(l, enforcer, query(values{"rows": "11"}, site), pep.Deny, "no rule grants")
	agree(l, enforcer, query(values{"rows": "1"}, values{"site": "Paris"}), pep.Deny, "no rule grants")
	agree(l, enforcer, query(nil, site), pep.Indeterminate, "arg.rows was not supplied")
	agree(l, enforcer, pep.Query{Subject: user2, Resource: "ldap:///" + flights, Action: "publish"}, pep.Permit, "personnel")
	agree(l, enforcer, pep.Query{Subject: user5, Resource: flights, Action: "query"}, pep.Deny, "revoked")
	agree(l, enforcer, pep.Query{Subject: "cn=Nobody,o=elsewhere", Resource: notices, Action: "query"}, pep.Deny, "the subject has no entry")
	agree(l, enforcer, pep.Query{Subject: user1, Resource: notices, Action: "burn"}, pep.Deny, "does not declare")

	file := filepath.Join(t.TempDir(), "official.der")
	if result := l.Try("ac", "download", l.Issue("User2", "official"), "--der", "--out", file); result.Code != 0 {
		t.Fatal(result)
	}
	borrowed := pep.Query{Subject: user1, Resource: notices, Action: "publish", Certificates: [][]byte{e2e.Must(os.ReadFile(file))}}
	agree(l, enforcer, borrowed, pep.Deny, "it belongs to "+user2)

	// Three users are validated once each. A subject with no entry is not kept,
	// nor one who brings an AC, so each of those is validated by all three fronts.
	if _, metrics, _ := e2e.Send(t, http.MethodGet, l.HTTP+"/metrics", "", ""); !containsAll(metrics,
		`pmibox_decisions_total{decision="Permit"} 6`+"\n", `{decision="Deny"} 18`+"\n", `{decision="Indeterminate"} 3`+"\n",
		"\npmibox_policy_in_force 1\n", "\npmibox_validations_total 9\n") {
		t.Errorf("the metrics are:\n%s", metrics)
	}
}

func containsAll(text string, parts ...string) bool {
	for _, part := range parts {
		if !strings.Contains(text, part) {
			return false
		}
	}
	return true
}
