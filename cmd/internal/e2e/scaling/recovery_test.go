package scaling_test

import (
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestTheTargetFollowsAResetAndARestore(t *testing.T) {
	t.Parallel()
	const since = "cn=since,ou=tower," + suffix
	target := newTarget(t, "")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	requireCopy(s, target.URL)

	// The backup has changes that wait in the outbox, and are long past when it comes back.
	target.Kill()
	ours := dial(t, s.LDAP)
	ours.rename("ou=atm,"+suffix, "ou=tower", "")
	ours.delete(user3)
	backup := s.Backup()
	e2e.Check(t, target.Start())
	ours.add(since, "objectClass: device", "cn: since")
	ours.add(user3, "objectClass: device", "cn: User3")
	s.Issue(user1, "personnel")
	requireCopy(s, target.URL)

	for _, command := range [][]string{{"restore", backup}, {"reset"}, {"restore", backup}} {
		s.Pmibox(command...)
		requireCopy(s, target.URL)
	}
}
