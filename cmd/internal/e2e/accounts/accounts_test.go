package accounts_test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

func TestDjangoAuthLDAP(t *testing.T) {
	t.Parallel()
	python := e2e.Python(t, "django_auth_ldap", "python3-django-auth-ldap")
	l := labtest.New(t, labtest.Seed("testdata/lab.yaml"))
	e2e.Output(t, e2e.Command(t, python, "testdata/django_cases.py", l.LDAP()))
}

func TestTheCommandShowsAndSetsAState(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t, labtest.Seed("testdata/lab.yaml"))
	for uid, state := range map[string]string{"ann": "active", "dis": "disabled", "loc": "locked", "exp": "expired", "old": "password-expired", "new": "must-change"} {
		if account, err := l.Client().Account(t.Context(), uid); err != nil || string(account.State) != state {
			t.Errorf("%s is %q, %v; want %s", uid, account.State, err, state)
		}
	}
	l.Pmibox("user", "state", "dis", "must-change")
	e2e.Contains(t, l.Pmibox("user", "state", "dis"), "uid=dis,ou=people,"+base, "must-change")
}

func TestPasswordStorage(t *testing.T) {
	t.Parallel()
	const bcrypt = "$2a$06$abcdefghijklmnopqrstuuxLa0AkDDSrQ9VwNnETzOsObiucpMYgC"
	seed := writeFiles(t, map[string]string{"lab.yaml": "base: " + base + "\npeople:\n  plain: {password: secret}\n  bare: {password: '" + bcrypt + "'}\n"})
	for _, storage := range []string{"hashed", "as-given"} {
		l := e2e.NewLab(t, labtest.Seed(seed), func(s *lab.Spec) { s.PasswordStorage, s.AdminPassword = storage, "secret" })
		admin := e2e.Must(l.Bind("cn=admin,"+base, "secret"))
		for uid, given := range map[string]string{"plain": "secret", "bare": bcrypt} {
			name := "uid=" + uid + ",ou=people," + base
			found := e2e.Must(admin.Search(&ldap.SearchRequest{BaseDN: name, Filter: "(uid=*)"}))
			if stored := found.Entries[0].GetAttributeValue("userPassword"); (stored == given) != (storage == "as-given" || uid == "bare") {
				t.Errorf("%s: %s is stored as %s", storage, given, stored)
			}
			_, right := l.Bind(name, "secret")
			_, byHash := l.Bind(name, bcrypt)
			if equal := e2e.Must(admin.Compare(name, "userPassword", given)); right != nil || byHash == nil || !equal {
				t.Errorf("%s, %s: the password gives %v, the hash %v, and Compare %v", storage, uid, right, byHash, equal)
			}
		}
	}
}

func TestFlagsWinOverTheSeedsOverlay(t *testing.T) {
	t.Parallel()
	seed := writeFiles(t, map[string]string{
		"entries.ldif": entries(),
		"overlay.ldif": "dn: olcOverlay={0}ppolicy,olcDatabase={1}mdb,cn=config\nchangetype: modify\nreplace: olcPPolicyDefault\nolcPPolicyDefault: cn=lenient," + base + "\n",
	})
	l := labtest.New(t, labtest.Seed(seed), func(s *lab.Spec) { s.PPolicyDefault, s.PPolicyUseLockout = "cn=default,"+base, new(true) })
	e2e.Contains(t, runStep(t, l.LDAP(), "locked secret ldapwhoami"), "Account locked")
}
