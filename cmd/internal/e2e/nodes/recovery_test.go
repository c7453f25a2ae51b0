package nodes_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/saml/pep"
)

func TestANodeFollowsResetsAndRestores(t *testing.T) {
	t.Parallel()
	l := serve(t, "--anonymous=false")
	n := ready(t, l.enroll("one"), "--directory", l.LDAP, "--directory-bind-dn", user3, "--directory-password-file", l.Path("user.password"))
	serial, backup := l.issue(user1, "personnel"), filepath.Join(t.TempDir(), "backup")
	l.pmibox("backup", backup)
	n.await(user1, flights, pep.Permit, "")

	l.pmibox("reset")
	n.await(user1, flights, pep.Deny, "")
	n.await(user2, flights, pep.Permit, "") // by the new key
	l.pmibox("restore", backup)
	n.await(user1, flights, pep.Permit, "") // by the old one

	l.revoke(serial)
	l.pmibox("restore", backup)
	n.await(user1, flights, pep.Deny, "")
	n.await(user2, flights, pep.Permit, "")
	contains(t, l.pmibox("node", "list"), "one")
}

func TestANodeNeedsARefreshForAKeyFromBeforeItsBundle(t *testing.T) {
	t.Parallel()
	l, backup := serve(t), filepath.Join(t.TempDir(), "backup")
	l.pmibox("backup", backup)
	l.pmibox("reset")
	bundle := l.enroll("one")
	n := ready(t, bundle, "--directory", l.LDAP)
	l.pmibox("restore", backup)
	n.await(user2, flights, pep.Indeterminate, "")
	l.pmibox("node", "refresh", "--bundle", bundle)
	n.await(user2, flights, pep.Permit, "")
}

func TestAKeyThatWentInAResetCountsOnlyAfterARestore(t *testing.T) {
	t.Parallel()
	l, backup := serve(t), filepath.Join(t.TempDir(), "backup")
	bundle := l.enroll("one")
	l.enroll("two")
	l.issue(user1, "personnel")
	l.pmibox("backup", backup)
	l.pmibox("node", "withdraw", "two")
	m, _ := l.slapd(slapd.Config{Provide: true})
	n, before := ready(t, bundle, "--directory", m.url), l.snapshot()
	n.expect(user1, flights, pep.Permit)

	l.pmibox("reset")
	m.show(l.snapshot())
	n.await(user1, flights, pep.Deny, "")
	n.await(user2, flights, pep.Permit, "")

	// The key from before is in the bundle, and its ACRL is fresh and lacks the AC.
	m.replace(user1, acs, before.values(user1, acs)...)
	m.replace(aa, acrls, append(before.values(aa, acrls), l.snapshot().values(aa, acrls)...)...)
	n.refuse(user1, "for personnel does not count: issuer")
	n.Stop()
	n = ready(t, bundle, "--directory", m.url)
	n.refuse(user1, "for personnel does not count: issuer")

	l.pmibox("restore", backup)
	m.show(l.snapshot())
	n.await(user1, flights, pep.Permit, "")
	if status, _ := l.send(http.MethodDelete, "/api/v1/nodes/two", ""); status != http.StatusNotFound {
		t.Errorf("the backup has brought a withdrawn node back: %d", status)
	}
}

func TestANodeFollowsARestoreThatLosesAKeyAndAPolicy(t *testing.T) {
	t.Parallel()
	lost, backup := serve(t), filepath.Join(t.TempDir(), "backup")
	bundle := lost.enroll("one")
	lost.pmibox("backup", backup)
	lost.call(http.MethodPost, "/api/v1/keys", `{"type": "ecdsa"}`)
	lost.setPolicy(openPolicy)
	m, _ := lost.slapd(slapd.Config{Provide: true})
	n := ready(t, bundle, "--directory", m.url)
	n.expect(user1, flights, pep.Permit)
	lost.Stop()

	data := t.TempDir()
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", data))
	a := e2e.ServeData(t, data)
	l := lab{a, front{t, a.HTTP, a.Secret("admin.token")}}
	m.show(l.snapshot())
	n.awaitReadiness(http.StatusServiceUnavailable, "it is on ACRL") // the lost key's, which superseded the policy
	l.pmibox("node", "refresh", "--bundle", bundle)
	n.await(user2, flights, pep.Permit, "")
	n.expect(user1, flights, pep.Deny)
}

func TestANodeTakesNothingOfAnotherAppliance(t *testing.T) {
	t.Parallel()
	l, other := serve(t), serve(t)
	bundle := l.enroll("one")
	n := start(t, bundle, "--directory", other.LDAP)
	n.awaitReadiness(http.StatusServiceUnavailable, "another appliance's")
	n.expect(user2, flights, pep.Indeterminate)
	if result := e2e.Run(t, e2e.Pmibox(t, "health", "--data", bundle)); result.Code != 1 {
		t.Errorf("its health: %+v", result)
	} else {
		contains(t, result.Stdout, "503")
	}

	check(t, os.WriteFile(filepath.Join(bundle, "bundle.json"), read(other.enroll("one"), "bundle.json"), 0o600))
	n.awaitLog("the new bundle is not taken up", 1)
	n.expect(user2, flights, pep.Indeterminate)
}
