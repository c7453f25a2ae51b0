package nodes_test

import (
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestANodeFollowsTheAppliance(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--anonymous=false")
	bundle := enroll(l, "one")
	start(t, bundle, "--directory", l.LDAP, "--state", t.TempDir()).awaitReadiness(http.StatusServiceUnavailable, "--directory-bind-dn")
	n := ready(t, bundle, "--directory", l.LDAPS, "--directory-bind-dn", user3, "--directory-password-file", l.Path("user.password"))

	n.expect(user1, flights, pep.Deny)
	serial := l.Issue(user1, "personnel")
	n.await(user1, flights, pep.Permit, "")
	l.Revoke(serial)
	n.await(user1, flights, pep.Deny, "")
	for _, open := range []string{"subject", "resource", "action"} {
		path, body := "/access/v1/search/"+open, evaluation(user2, flights)
		if got, want := n.call(http.MethodPost, path, body), frontOf(l).call(http.MethodPost, path, body); got != want {
			t.Errorf("%s: the node finds %s, and the appliance %s", path, got, want)
		}
	}

	l.API(http.MethodPost, "/keys", `{"type": "ecdsa"}`)
	setPolicy(l, openPolicy)
	n.await(user1, flights, pep.Permit, "") // by an AC of the old key, and a policy of the new

	// Once all is quiet, the same question makes it read nothing.
	counts := func() [2]float64 {
		n.expect(user1, flights, pep.Permit)
		return [2]float64{n.metric("pmibox_node_entry_reads_total"), n.metric("pmibox_node_acrl_downloads_total")}
	}
	e2e.Eventually(t, "no more reads", func() (bool, any) {
		before := counts()
		time.Sleep(1500 * time.Millisecond)
		after := counts()
		return before == after, after
	})

	l.Stop()
	n.awaitUsable(l.LDAPS, 0)
	n.expect(user1, flights, pep.Permit)
	n.expect("cn=Unread,"+base, flights, pep.Indeterminate)
}

func TestANodeTurnsToTheBestDirectory(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	first, process := slapdMirror(l, slapd.Config{Provide: true})
	second, _ := slapdMirror(l, slapd.Config{Provide: true})
	n := ready(t, enroll(l, "one"), "--directory", first.url, second.url)
	n.expect(user1, flights, pep.Deny)

	// The first lags: by an AC, which only its contextCSN shows, and then by an ACRL.
	serial := l.Issue(user1, "personnel")
	second.show(snapshotOf(l))
	n.await(user1, flights, pep.Permit, "")
	l.Revoke(serial)
	second.show(snapshotOf(l))
	n.await(user1, flights, pep.Deny, "")
	n.awaitUsable(first.url, 0)
	first.show(snapshotOf(l))
	n.awaitUsable(first.url, 1)

	// Now that it has the latest change, it hangs.
	e2e.Check(t, syscall.Kill(process.PID(), syscall.SIGSTOP))
	n.expect(user2, flights, pep.Permit)
	n.awaitLog("it has not answered", 1)
	e2e.Check(t, syscall.Kill(process.PID(), syscall.SIGCONT))
	n.awaitUsable(first.url, 1)

	second.stop()
	n.expect(user3, flights, pep.Permit)
}

func TestANodeFollowsADelegationChain(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	n := ready(t, enroll(l, "one"), "--directory", l.LDAP)
	n.expect(user1, flights, pep.Deny)
	serial := e2e.Decode[struct{ Serial string }](t, l.Pmibox("ac", "issue", user4, "--role", "personnel", "--delegable", "--json")).Serial
	l.Pmibox("ac", "delegate", serial, user1)
	n.await(user1, flights, pep.Permit, "")
	l.Pmibox("ac", "suspend", serial)
	n.await(user1, flights, pep.Deny, "")
	l.Pmibox("ac", "reinstate", serial)
	n.await(user1, flights, pep.Permit, "")

	// A directory that drops the link above breaks the chain.
	m := unguardedMirror(l)
	n = ready(t, enroll(l, "two"), "--directory", m.url)
	n.expect(user1, flights, pep.Permit)
	m.replace(user4, acs)
	n.await(user1, flights, pep.Deny, "holds no AC")
}

func TestANodeKeepsNoMoreSubjectsThanItMay(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	url := endlessDirectory(l)
	n := ready(t, enroll(l, "one"), "--directory", url, "--max-subjects", "10")
	e2e.Check(t, n.permitBatch(0))
	if kept := n.metric("pmibox_node_cached_entries"); kept < 5 || kept > 10 {
		t.Errorf("it keeps %v entries", kept)
	}
}
