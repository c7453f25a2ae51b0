package controls_test

import (
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

const noServer = 255 // how OpenLDAP's clients exit when the connection is lost

func expectLDAP(l *e2e.Lab, code int, program string, args ...string) e2e.Result {
	l.TB.Helper()
	result := runLDAP(l, program, args...)
	if result.Code != code {
		l.TB.Errorf("%s %q: exit code %d; want %d\n%s%s", program, args, result.Code, code, result.Stdout, result.Stderr)
	}
	return result
}

// awaitFaultsUsed returns once an operation has met every LDAP fault.
func awaitFaultsUsed(l *e2e.Lab) {
	l.TB.Helper()
	e2e.Eventually(l.TB, "no LDAP fault left", func() (bool, any) {
		left := e2e.Must(l.Client().Controls(l.TB.Context())).LDAP
		return len(left) == 0, left
	})
}

func TestEachOperationFailsOnceAndIsNotPerformed(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	const added, renamed = "ou=new," + base, "ou=newer," + base
	ldif := func(text string) string { return e2e.TempFile(t, "change.ldif", []byte("dn: "+added+"\n"+text)) }
	// Each write would be refused the second time if it had been done the first.
	clients := map[string][]string{
		"bind":     {"ldapwhoami"},
		"search":   {"ldapsearch", "-b", user1},
		"compare":  {"ldapcompare", user1, "uid:User1"},
		"add":      {"ldapadd", "-f", ldif("objectClass: organizationalUnit\nou: new\n")},
		"modify":   {"ldapmodify", "-f", ldif("changetype: modify\nadd: description\ndescription: once\n")},
		"modifyDN": {"ldapmodrdn", added, "ou=newer"},
		"delete":   {"ldapdelete", renamed},
		"extended": {"ldapwhoami", "-ZZ"},
	}
	for _, operation := range ldapserver.Operations() {
		program, args := clients[operation][0], clients[operation][1:]
		run(l, "lab ldap --result unwillingToPerform --operation "+operation)
		if result := runLDAP(l, program, args...); !strings.Contains(result.Stdout+result.Stderr, "unwilling to perform") || result.Code == 0 {
			t.Errorf("%s was not failed: %+v", operation, result)
		}
		expectLDAP(l, map[string]int{"compare": 6}[operation], program, args...)
	}
	expectNormal(l)
}

func TestFaultsStrikeInOrderAsOftenAsAsked(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	run(l, "lab ldap --operation delete --drop")
	run(l, "lab ldap --operation search --result 3 --count 2")
	run(l, "lab ldap --operation search --drop")
	expectLDAP(l, 3, "ldapsearch", "-b", user1)
	run(l, "lab status", "the next search operation: fail with timeLimitExceeded (3)")
	expectLDAP(l, 3, "ldapsearch", "-b", user1)
	expectLDAP(l, noServer, "ldapsearch", "-b", user1)
	expectLDAP(l, 0, "ldapsearch", "-b", user1)
	decide(l, "User2", "Permit") // the appliance does not read by LDAP
	expectLDAP(l, noServer, "ldapdelete", user2)
	expectLDAP(l, 0, "ldapsearch", "-b", user2)

	run(l, "lab ldap --result invalidCredentials --count 1000")
	expectLDAP(l, 49, "ldapwhoami")
	run(l, "lab clear ldap")
	expectLDAP(l, 0, "ldapwhoami")
}

func TestADelayHoldsUpOneOperationAndNoShutdown(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--lab-controls")
	run(l, "lab ldap --operation search --delay 700ms")
	began := time.Now()
	e2e.Contains(t, expectLDAP(l, 0, "ldapsearch", "-b", user1).Stdout, "uid: User1")
	if took := time.Since(began); took < 700*time.Millisecond {
		t.Errorf("the search took only %v", took)
	}

	run(l, "lab ldap --operation bind --delay 10m")
	waiting := e2e.Command(t, e2e.Program(t, "ldapwhoami", "ldap-utils"), "-x", "-H", l.LDAP)
	if err := waiting.Start(); err != nil {
		t.Fatal(err)
	}
	awaitFaultsUsed(l)
	expectLDAP(l, 0, "ldapwhoami")
	l.Stop()
	_ = waiting.Wait() // its bind is answered, and what follows may not be
	if strings.Contains(l.Output(), "without waiting") {
		t.Errorf("the delay held up the shutdown:\n%s", l.Output())
	}
}

func TestNoDelayedWriteOutlastsTheControls(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	conn := l.AsAdmin()
	conn.SetTimeout(e2e.Patience)
	for _, command := range []string{"lab clear ldap", "reset"} {
		run(l, "lab ldap --operation delete --delay 10m")
		result := make(chan error, 1)
		go func() { result <- conn.Del(ldap.NewDelRequest(user2, nil)) }()
		awaitFaultsUsed(l)
		run(l, command)
		if err := <-result; !ldap.IsErrorWithCode(err, ldap.LDAPResultUnavailable) {
			t.Fatalf("after %q the delete ends with %v", command, err)
		}
		decide(l, "User2", "Permit")
	}
}
