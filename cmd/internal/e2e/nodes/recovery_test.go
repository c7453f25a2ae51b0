package nodes_test

import (
	"path/filepath"
	"testing"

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
