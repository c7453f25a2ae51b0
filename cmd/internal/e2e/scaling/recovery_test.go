package scaling_test

import "testing"

func TestTheTargetFollowsAResetAndARestore(t *testing.T) {
	t.Parallel()
	const since = "cn=since,ou=tower," + suffix
	target := newTarget(t, "")
	s := serve(t, t.TempDir(), publishTo(t, target.URL)...)
	s.requireCopy(target.URL)

	// The backup has changes that wait in the outbox, and are long past when it comes back.
	target.Kill()
	ours := dial(t, s.LDAP)
	ours.rename("ou=atm,"+suffix, "ou=tower", "")
	ours.delete(user3)
	backup := s.backup()
	must(t, target.Start())
	ours.add(since, "objectClass: device", "cn: since")
	ours.add(user3, "objectClass: device", "cn: User3")
	s.issue(user1, "personnel")
	s.requireCopy(target.URL)

	for _, command := range [][]string{{"restore", backup}, {"reset"}, {"restore", backup}} {
		s.do(command...)
		s.requireCopy(target.URL)
	}
}
