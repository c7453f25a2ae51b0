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
	l := e2e.ServeCopy(t, "--anonymous=false")
	n := ready(t, enroll(l, "one"), "--directory", l.LDAP, "--directory-bind-dn", user3, "--directory-password-file", l.Path("user.password"))
	serial, backup := l.Issue(user1, "personnel"), filepath.Join(t.TempDir(), "backup")
	l.Pmibox("backup", backup)
	n.await(user1, flights, pep.Permit, "")

	l.Pmibox("reset")
	n.await(user1, flights, pep.Deny, "")
	n.await(user2, flights, pep.Permit, "") // by the new key
	l.Pmibox("restore", backup)
	n.await(user1, flights, pep.Permit, "") // by the old one

	l.Revoke(serial)
	l.Pmibox("restore", backup)
	n.await(user1, flights, pep.Deny, "")
	n.await(user2, flights, pep.Permit, "")
	e2e.Contains(t, l.Pmibox("node", "list"), "one")
}

func TestANodeNeedsARefreshForAKeyFromBeforeItsBundle(t *testing.T) {
	t.Parallel()
	l, backup := e2e.NewLab(t), filepath.Join(t.TempDir(), "backup")
	l.Pmibox("backup", backup)
	l.Pmibox("reset")
	bundle := enroll(l, "one")
	n := ready(t, bundle, "--directory", l.LDAP)
	l.Pmibox("restore", backup)
	n.await(user2, flights, pep.Indeterminate, "")
	l.Pmibox("node", "refresh", "--bundle", bundle)
	n.await(user2, flights, pep.Permit, "")
}

func TestAKeyThatWentInAResetCountsOnlyAfterARestore(t *testing.T) {
	t.Parallel()
	l, backup := e2e.NewLab(t), filepath.Join(t.TempDir(), "backup")
	bundle := enroll(l, "one")
	enroll(l, "two")
	l.Issue(user1, "personnel")
	l.Pmibox("backup", backup)
	l.Pmibox("node", "withdraw", "two")
	m, _ := slapdMirror(l, slapd.Config{Provide: true})
	n, before := ready(t, bundle, "--directory", m.url), snapshotOf(l)
	n.expect(user1, flights, pep.Permit)

	l.Pmibox("reset")
	m.show(snapshotOf(l))
	n.await(user1, flights, pep.Deny, "")
	n.await(user2, flights, pep.Permit, "")

	// The key from before is in the bundle, and its ACRL is fresh and lacks the AC.
	m.replace(user1, acs, before.values(user1, acs)...)
	m.replace(aa, acrls, append(before.values(aa, acrls), snapshotOf(l).values(aa, acrls)...)...)
	n.refuse(user1, "for personnel does not count: issuer")
	n.Stop()
	n = ready(t, bundle, "--directory", m.url)
	n.refuse(user1, "for personnel does not count: issuer")

	l.Pmibox("restore", backup)
	m.show(snapshotOf(l))
	n.await(user1, flights, pep.Permit, "")
	if status, _ := frontOf(l).send(http.MethodDelete, "/api/v1/nodes/two", ""); status != http.StatusNotFound {
		t.Errorf("the backup has brought a withdrawn node back: %d", status)
	}
}

func TestANodeFollowsARestoreThatLosesAKeyAndAPolicy(t *testing.T) {
	t.Parallel()
	lost, backup := e2e.NewLab(t), filepath.Join(t.TempDir(), "backup")
	bundle := enroll(lost, "one")
	lost.Pmibox("backup", backup)
	lost.API(http.MethodPost, "/keys", `{"type": "ecdsa"}`)
	setPolicy(lost, openPolicy)
	m, _ := slapdMirror(lost, slapd.Config{Provide: true})
	n := ready(t, bundle, "--directory", m.url)
	n.expect(user1, flights, pep.Permit)
	lost.Stop()

	data := t.TempDir()
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", data))
	l := e2e.NewLab(t, e2e.In(data))
	m.show(snapshotOf(l))
	n.awaitReadiness(http.StatusServiceUnavailable, "it is on ACRL") // the lost key's, which superseded the policy
	l.Pmibox("node", "refresh", "--bundle", bundle)
	n.await(user2, flights, pep.Permit, "")
	n.expect(user1, flights, pep.Deny)
}

func TestANodeTakesNothingOfAnotherAppliance(t *testing.T) {
	t.Parallel()
	l, other := e2e.NewLab(t), e2e.NewLab(t, e2e.In(t.TempDir()))
	bundle := enroll(l, "one")
	n := start(t, bundle, "--directory", other.LDAP)
	n.awaitReadiness(http.StatusServiceUnavailable, "another appliance's")
	n.expect(user2, flights, pep.Indeterminate)
	if result := e2e.Run(t, e2e.Pmibox(t, "health", "--data", bundle)); result.Code != 1 {
		t.Errorf("its health: %+v", result)
	} else {
		e2e.Contains(t, result.Stdout, "503")
	}

	e2e.Check(t, os.WriteFile(filepath.Join(bundle, "bundle.json"), read(enroll(other, "one"), "bundle.json"), 0o600))
	n.awaitLog("the new bundle is not taken up", 1)
	n.expect(user2, flights, pep.Indeterminate)
}
