package login_test

import (
	"sync"
	"testing"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
)

// putAliceUnder gives Alice a policy with these lines of LDIF.
func (l *lab) putAliceUnder(policy string) {
	l.load("dn: cn=policy,o=test\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: userPassword\n" + policy +
		"\n\ndn: cn=Alice,o=test\nchangetype: modify\nadd: pwdPolicySubentry\npwdPolicySubentry: cn=policy,o=test\n")
}

func (l *lab) bindAlice(password string) (*login.Principal, error) {
	return l.authenticator.Authenticate(l.Context(), login.SimpleBind{DN: alice, Password: []byte(password)})
}

func TestABindWritesOnlyWhatAPolicyMustRemember(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	writes := func(password string) bool {
		before := l.store.Version()
		_, _ = l.bindAlice(password)
		return l.store.Version() != before
	}
	if writes("wrong") || writes("secret") {
		t.Error("a bind without a policy writes")
	}
	l.putAliceUnder("pwdLockout: TRUE\npwdMaxFailure: 3")
	if writes("secret") || !writes("wrong") || !writes("secret") || writes("secret") {
		t.Error("only a failure, and the success after it, should write")
	}
}

func TestGuessesThatComeAtOnceAllCount(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.putAliceUnder("pwdLockout: TRUE\npwdMaxFailure: 4")
	var guesses sync.WaitGroup
	for range 4 {
		guesses.Go(func() { _, _ = l.bindAlice("wrong") })
	}
	guesses.Wait()
	_, right := l.bindAlice("secret")
	if _, wrong := l.bindAlice("wrong"); right == nil || right.Error() != wrong.Error() {
		t.Errorf("the right password gives %v, and a wrong one %v", right, wrong)
	}
}

func TestTheLastGraceLoginCanSetAPassword(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.putAliceUnder("pwdMaxAge: 60\npwdGraceAuthNLimit: 1")
	_, err := l.store.ChangePassword(l.Context(), l.admin, directory.PasswordRequest{DN: alice, New: []byte("secret")})
	l.check(err)
	l.now = l.now.AddDate(100, 0, 0)
	p, err := l.bindAlice("secret")
	l.check(err)
	if _, err := l.bindAlice("secret"); err == nil || !p.Valid() {
		t.Fatalf("a second grace login gives %v, and the first is valid: %v", err, p.Valid())
	}
	_, err = l.store.ChangePassword(l.Context(), p, directory.PasswordRequest{New: []byte("another")})
	l.check(err)
}
