// Package controls_test uses the lab controls as their users do: through the
// command line, beside clients that other people wrote.
package controls_test

import (
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/controls"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base    = "o=pmi,c=GB"
	user1   = "cn=User1,ou=airline," + base
	user2   = "cn=User2,ou=atm," + base
	flights = "cn=flight_information,ou=resources," + base
)

func withControls(s *lab.Spec) { s.LabControls = true }

func controlledLab(t *testing.T) *e2e.Lab { return e2e.NewLab(t, withControls) }

func restart(l *e2e.Lab, options ...labtest.Option) *e2e.Lab {
	l.Stop()
	return e2e.NewLab(l.TB, append(options, e2e.In(l.Data))...)
}

// try runs a command, whose words have no spaces, as the administrator.
func try(l *e2e.Lab, command string) e2e.Result {
	l.TB.Helper()
	return l.Try(strings.Fields(command)...)
}

// expectExit is try for a command that must end with code, and print the words.
func expectExit(l *e2e.Lab, command string, code int, words ...string) string {
	l.TB.Helper()
	result := try(l, command)
	if result.Code != code {
		l.TB.Fatalf("pmibox %s: exit code %d; want %d\n%s%s", command, result.Code, code, result.Stdout, result.Stderr)
	}
	e2e.Contains(l.TB, result.Stdout+result.Stderr, words...)
	return result.Stdout
}

func run(l *e2e.Lab, command string, words ...string) string {
	l.TB.Helper()
	return expectExit(l, command, 0, words...)
}

func runJSON[T any](l *e2e.Lab, command string) T {
	l.TB.Helper()
	return e2e.Decode[T](l.TB, run(l, command+" --json"))
}

func expectNormal(l *e2e.Lab) {
	l.TB.Helper()
	if s := runJSON[controls.Status](l, "lab status"); s.Clock.Offset != 0 || len(s.ACs)+len(s.Assertions)+len(s.LDAP) > 0 {
		l.TB.Errorf("the controls are not clear: %+v", s)
	}
}

// decide asks whether a user may query the flights.
func decide(l *e2e.Lab, user, effect string, words ...string) {
	l.TB.Helper()
	code := map[string]int{"Permit": 0, "Deny": 1, "Indeterminate": 2}[effect]
	expectExit(l, "decide --action query --resource "+flights+" --subject "+user, code, append(words, effect)...)
}

// runLDAP runs one of OpenLDAP's clients as the administrator.
func runLDAP(l *e2e.Lab, program string, args ...string) e2e.Result {
	l.TB.Helper()
	return e2e.Run(l.TB, l.LDAPCommand(program, args...))
}
