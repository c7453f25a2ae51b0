package nodes_test

import (
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestANodeFollowsTheAppliance(t *testing.T) {
	t.Parallel()
	l := serve(t, "--anonymous=false")
	bundle := l.enroll("one")
	start(t, bundle, "--directory", l.LDAP, "--state", t.TempDir()).awaitReadiness(http.StatusServiceUnavailable, "--directory-bind-dn")
	n := ready(t, bundle, "--directory", l.LDAPS, "--directory-bind-dn", user3, "--directory-password-file", l.Path("user.password"))

	n.expect(user1, flights, pep.Deny)
	serial := l.issue(user1, "personnel")
	n.await(user1, flights, pep.Permit, "")
	l.revoke(serial)
	n.await(user1, flights, pep.Deny, "")
	for _, open := range []string{"subject", "resource", "action"} {
		path, body := "/access/v1/search/"+open, evaluation(user2, flights)
		if got, want := n.call(http.MethodPost, path, body), l.call(http.MethodPost, path, body); got != want {
			t.Errorf("%s: the node finds %s, and the appliance %s", path, got, want)
		}
	}

	l.call(http.MethodPost, "/api/v1/keys", `{"type": "ecdsa"}`)
	l.setPolicy(openPolicy)
	n.await(user1, flights, pep.Permit, "") // by an AC of the old key, and a policy of the new

	// Once all is quiet, the same question makes it read nothing.
	counts := func() [2]float64 {
		n.expect(user1, flights, pep.Permit)
		return [2]float64{n.metric("pmibox_node_entry_reads_total"), n.metric("pmibox_node_acrl_downloads_total")}
	}
	eventually(t, "no more reads", func() (bool, any) {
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
	l := serve(t)
	first, process := l.slapd(slapd.Config{Provide: true})
	second, _ := l.slapd(slapd.Config{Provide: true})
	n := ready(t, l.enroll("one"), "--directory", first.url, second.url)
	n.expect(user1, flights, pep.Deny)

	// The first lags: by an AC, which only its contextCSN shows, and then by an ACRL.
	serial := l.issue(user1, "personnel")
	second.show(l.snapshot())
	n.await(user1, flights, pep.Permit, "")
	l.revoke(serial)
	second.show(l.snapshot())
	n.await(user1, flights, pep.Deny, "")
	n.awaitUsable(first.url, 0)
	first.show(l.snapshot())
	n.awaitUsable(first.url, 1)

	// Now that it has the latest change, it hangs.
	check(t, syscall.Kill(process.PID(), syscall.SIGSTOP))
	n.expect(user2, flights, pep.Permit)
	n.awaitLog("it has not answered", 1)
	check(t, syscall.Kill(process.PID(), syscall.SIGCONT))
	n.awaitUsable(first.url, 1)

	second.stop()
	n.expect(user3, flights, pep.Permit)
}

func TestANodeFollowsADelegationChain(t *testing.T) {
	t.Parallel()
	l := serve(t)
	n := ready(t, l.enroll("one"), "--directory", l.LDAP)
	n.expect(user1, flights, pep.Deny)
	serial := l.issue(user4, "personnel", `"delegable": true`)
	l.pmibox("ac", "delegate", serial, user1)
	n.await(user1, flights, pep.Permit, "")
	l.pmibox("ac", "suspend", serial)
	n.await(user1, flights, pep.Deny, "")
	l.pmibox("ac", "reinstate", serial)
	n.await(user1, flights, pep.Permit, "")

	// A directory that drops the link above breaks the chain.
	m := l.unguarded()
	n = ready(t, l.enroll("two"), "--directory", m.url)
	n.expect(user1, flights, pep.Permit)
	m.replace(user4, acs)
	n.await(user1, flights, pep.Deny, "holds no AC")
}

func TestANodeKeepsNoMoreSubjectsThanItMay(t *testing.T) {
	t.Parallel()
	l := serve(t)
	url := l.crowd()
	n := ready(t, l.enroll("one"), "--directory", url, "--max-subjects", "10")
	check(t, n.permitBatch(0))
	if kept := n.metric("pmibox_node_cached_entries"); kept < 5 || kept > 10 {
		t.Errorf("it keeps %v entries", kept)
	}
}
