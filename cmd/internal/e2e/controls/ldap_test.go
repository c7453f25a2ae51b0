package controls_test

import (
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/web/controls"
)

const noServer = 255 // how OpenLDAP's clients exit when the connection is lost

func (l lab) expectLDAP(code int, program string, args ...string) e2e.Result {
	l.t.Helper()
	result := l.ldap(program, args...)
	if result.Code != code {
		l.t.Errorf("%s %q: exit code %d; want %d\n%s%s", program, args, result.Code, code, result.Stdout, result.Stderr)
	}
	return result
}

// awaitStrike returns once every LDAP fault has struck.
func (l lab) awaitStrike() {
	l.t.Helper()
	for deadline := time.Now().Add(time.Minute); len(runJSON[controls.Status](l, "lab status").LDAP) > 0; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.t.Fatal("no operation has met the fault")
		}
	}
}

func TestEachOperationFailsOnceAndIsNotPerformed(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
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
		l.run("lab ldap --result unwillingToPerform --operation " + operation)
		if result := l.ldap(program, args...); !strings.Contains(result.Stdout+result.Stderr, "unwilling to perform") || result.Code == 0 {
			t.Errorf("%s was not failed: %+v", operation, result)
		}
		l.expectLDAP(map[string]int{"compare": 6}[operation], program, args...)
	}
	l.expectNormal()
}

func TestFaultsStrikeInOrderAsOftenAsAsked(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	l.run("lab ldap --operation delete --drop")
	l.run("lab ldap --operation search --result 3 --count 2")
	l.run("lab ldap --operation search --drop")
	l.expectLDAP(3, "ldapsearch", "-b", user1)
	l.run("lab status", "the next search operation: fail with timeLimitExceeded (3)")
	l.expectLDAP(3, "ldapsearch", "-b", user1)
	l.expectLDAP(noServer, "ldapsearch", "-b", user1)
	l.expectLDAP(0, "ldapsearch", "-b", user1)
	l.decide("User2", "Permit") // the appliance does not read by LDAP
	l.expectLDAP(noServer, "ldapdelete", user2)
	l.expectLDAP(0, "ldapsearch", "-b", user2)

	l.run("lab ldap --result invalidCredentials --count 1000")
	l.expectLDAP(49, "ldapwhoami")
	l.run("lab clear ldap")
	l.expectLDAP(0, "ldapwhoami")
}

func TestADelayHoldsUpOneOperationAndNoShutdown(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	l.run("lab ldap --operation search --delay 700ms")
	began := time.Now()
	contains(t, l.expectLDAP(0, "ldapsearch", "-b", user1).Stdout, "uid: User1")
	if took := time.Since(began); took < 700*time.Millisecond {
		t.Errorf("the search took only %v", took)
	}

	l.run("lab ldap --operation bind --delay 10m")
	waiting := e2e.Command(t, e2e.Program(t, "ldapwhoami", "ldap-utils"), "-x", "-H", l.LDAP)
	if err := waiting.Start(); err != nil {
		t.Fatal(err)
	}
	l.awaitStrike()
	l.expectLDAP(0, "ldapwhoami")
	l.Stop()
	_ = waiting.Wait() // its bind is answered, and what follows may not be
	if strings.Contains(l.Output(), "without waiting") {
		t.Errorf("the delay held up the shutdown:\n%s", l.Output())
	}
}

func TestNoDelayedWriteOutlastsTheControls(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	conn := must(ldap.DialURL(l.LDAP))
	defer conn.Close() //nolint:errcheck // the answers are in by then
	conn.SetTimeout(time.Minute)
	if err := conn.Bind("cn=admin,"+base, l.Secret("admin.password")); err != nil {
		t.Fatal(err)
	}
	for _, command := range []string{"lab clear ldap", "reset"} {
		l.run("lab ldap --operation delete --delay 10m")
		result := make(chan error, 1)
		go func() { result <- conn.Del(ldap.NewDelRequest(user2, nil)) }()
		l.awaitStrike()
		l.run(command)
		if err := <-result; !ldap.IsErrorWithCode(err, ldap.LDAPResultUnavailable) {
			t.Fatalf("after %q the delete ends with %v", command, err)
		}
		l.decide("User2", "Permit")
	}
}
