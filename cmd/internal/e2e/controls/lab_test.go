// Package controls_test uses the lab controls as their users do: through the
// command line, beside clients that other people wrote.
package controls_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/controls"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base    = "o=pmi,c=GB"
	user1   = "cn=User1,ou=airline," + base
	user2   = "cn=User2,ou=atm," + base
	flights = "cn=flight_information,ou=resources," + base
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

// A lab is a running appliance with the example lab.
type lab struct {
	*e2e.Appliance
	t *testing.T
}

func serveLab(t *testing.T) lab { return lab{e2e.Serve(t, "--lab-controls"), t} }

func (l lab) restart(flags ...string) lab {
	l.Stop()
	return lab{e2e.ServeData(l.t, l.Data, flags...), l.t}
}

// try runs a command, whose words have no spaces, as the administrator.
func (l lab) try(command string) e2e.Result {
	l.t.Helper()
	return e2e.Run(l.t, e2e.Pmibox(l.t, append(strings.Fields(command), "--data", l.Data)...))
}

// expect is try for a command that must end with code, and print the words.
func (l lab) expect(command string, code int, words ...string) string {
	l.t.Helper()
	result := l.try(command)
	if result.Code != code {
		l.t.Fatalf("pmibox %s: exit code %d; want %d\n%s%s", command, result.Code, code, result.Stdout, result.Stderr)
	}
	contains(l.t, result.Stdout+result.Stderr, words...)
	return result.Stdout
}

func (l lab) run(command string, words ...string) string {
	l.t.Helper()
	return l.expect(command, 0, words...)
}

func runJSON[T any](l lab, command string) (result T) {
	l.t.Helper()
	if err := json.Unmarshal([]byte(l.run(command+" --json")), &result); err != nil {
		l.t.Fatal(err)
	}
	return result
}

func (l lab) expectNormal() {
	l.t.Helper()
	if s := runJSON[controls.Status](l, "lab status"); s.Clock.Offset != 0 || len(s.ACs)+len(s.Assertions)+len(s.LDAP) > 0 {
		l.t.Errorf("the controls are not clear: %+v", s)
	}
}

// decide asks whether a user may query the flights.
func (l lab) decide(user, effect string, words ...string) {
	l.t.Helper()
	code := map[string]int{"Permit": 0, "Deny": 1, "Indeterminate": 2}[effect]
	l.expect("decide --action query --resource "+flights+" --subject "+user, code, append(words, effect)...)
}

// ldap runs one of OpenLDAP's clients as the administrator.
func (l lab) ldap(program string, args ...string) e2e.Result {
	l.t.Helper()
	login := []string{"-x", "-H", l.LDAP, "-D", "cn=admin," + base, "-y", l.Path("admin.password")}
	cmd := e2e.Command(l.t, e2e.Program(l.t, program, "ldap-utils"), append(login, args...)...)
	cmd.Env = []string{"LDAPTLS_CACERT=" + l.Path("ca.pem")}
	return e2e.Run(l.t, cmd)
}
