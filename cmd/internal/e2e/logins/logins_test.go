// Package logins_test runs every front against every way in which a login can end.
package logins_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// These group the names in fronts by what their logins rest on.
var (
	boundByLDAP = []string{"LDAP by password", "LDAP by PKC"}
	console     = []string{"console", "console, mid-request", "console after single sign-on"}
	sso         = []string{"single sign-on by password", "single sign-on by PKC", "single sign-on after the console"}
	byPKC       = []string{"LDAP by PKC", "single sign-on by PKC", "OIDC refresh token by PKC"}
	byToken     = []string{"API by token", "API by token, mid-request"}
	shortLived  = []string{"OIDC code", "OIDC access token"}
	inBrowser   = slices.Concat(console, sso, shortLived, []string{"OIDC refresh token", "OIDC refresh token by PKC"})
	oidc        = append([]string{"OIDC refresh token", "OIDC refresh token by PKC", "OIDC password grant"}, shortLived...)
	ofAnn       = slices.Concat(boundByLDAP, console, sso, oidc, []string{"API by password, mid-request"})
)

func TestWhatEndsALoginOnEachFront(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		event func(*fixture)
		ends  []string
	}{
		"a change to another attribute": {func(f *fixture) { f.replace(f.admin, "sn", "Another") }, nil},
		"a new password":                {func(f *fixture) { f.replace(f.admin, "userPassword", otherHash) }, ofAnn},
		"a new password, and the old again": {func(f *fixture) {
			f.replace(f.admin, "userPassword", otherHash)
			f.replace(f.admin, "userPassword", passwordHash)
		}, ofAnn},
		"deletion, and a successor": {func(f *fixture) {
			f.check(f.admin.Del(ldap.NewDelRequest(ann, nil)))
			f.addAnn()
		}, ofAnn},
		"a new name, and the old again": {func(f *fixture) {
			f.check(f.admin.ModifyDN(ldap.NewModifyDNRequest(ann, "uid=anne", true, "")))
			f.check(f.admin.ModifyDN(ldap.NewModifyDNRequest("uid=anne,"+base, "uid=ann", true, "")))
		}, ofAnn},
		"the state active":                     {func(f *fixture) { f.setStates("active") }, nil},
		"the state disabled, and active again": {func(f *fixture) { f.setStates("disabled", "active") }, ofAnn},
		"the state locked":                     {func(f *fixture) { f.replace(f.admin, "pwdAccountLockedTime", "000001010000Z") }, ofAnn},
		"the state password-expired":           {func(f *fixture) { f.setStates("password-expired") }, ofAnn},
		"the state must-change":                {func(f *fixture) { f.setStates("must-change") }, ofAnn},
		"the state expired, by the lab's clock": {func(f *fixture) {
			f.replace(f.admin, "pwdEndTime", time.Now().Add(time.Minute).UTC().Format("20060102150405Z"))
			f.must(f.Client().MoveClock(f.t.Context(), time.Hour))
		}, ofAnn},
		"a lockout, and its end": {func(f *fixture) {
			f.givePolicy("pwdLockout", "TRUE", "pwdMaxFailure", "2")
			f.guess(2)
			f.setStates("active")
		}, ofAnn},
		"revocation of the PKC":         {func(f *fixture) { f.must(f.Client().RevokePKC(f.t.Context(), f.pkcSerial, "")) }, byPKC},
		"nine hours on the lab's clock": {func(f *fixture) { f.must(f.Client().MoveClock(f.t.Context(), 9*time.Hour)) }, slices.Concat(sso, shortLived)},
		"expiry of the PKC": {func(f *fixture) {
			f.must(f.Client().SetClock(f.t.Context(), f.pkc.Leaf.NotAfter.Add(time.Hour)))
		}, slices.Concat(sso, byPKC, oidc)},
		"logout at the console":    {func(f *fixture) { f.logOut("/logout") }, inBrowser},
		"logout at single sign-on": {func(f *fixture) { f.logOut("/saml/slo") }, inBrowser},
		"logout at single sign-on, once that has expired": {func(f *fixture) {
			f.must(f.Client().MoveClock(f.t.Context(), 9*time.Hour))
			f.logOut("/saml/slo")
		}, inBrowser},
		"logout at OpenID Connect":      {func(f *fixture) { f.logOut("/oidc/logout?confirmed") }, inBrowser},
		"replacement of the token":      {func(f *fixture) { f.must(f.Client().ReplaceToken(f.t.Context(), "admin")) }, byToken},
		"a reset to a seed without Ann": {func(f *fixture) { f.Reset() }, ofAnn},
		"a restore that changes nothing": {func(f *fixture) {
			backup, err := f.Client().Backup(f.t.Context())
			f.check(err)
			f.must(f.Client().Restore(f.t.Context(), backup))
		}, slices.Concat(sso, oidc, console)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t)
			stillWorks := make(map[string]func() bool)
			for front, logIn := range fronts {
				stillWorks[front] = logIn(f)
			}
			c.event(f)
			for front, works := range stillWorks {
				if ended, want := !works(), slices.Contains(c.ends, front); ended != want {
					t.Errorf("%s: the login has ended: %v; want %v", front, ended, want)
				}
			}
		})
	}
}

func TestAConnectionOutlivesItsOwnChangeOfPassword(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	own, other := f.bind(ann, password), f.bind(ann, password)
	f.must(own.PasswordModify(ldap.NewPasswordModifyRequest("", password, "changed")))
	if !f.writesAsAnn(own) || f.writesAsAnn(other) {
		t.Error("the change should end the other login, and only that")
	}
}

func TestALoginOnOneListenerEndsThatOnTheOther(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	b := f.newBrowser()
	b.post(f.HTTPS()+"/saml/sso", b.loginForm(f.HTTPS()))
	before, _ := b.get(f.HTTPS() + "/me")
	b.post(f.HTTP()+"/login", credentials(password))
	b.post(f.HTTP()+"/logout", nil)
	if after, _ := b.get(f.HTTPS() + "/me"); before != http.StatusOK || after != http.StatusSeeOther {
		t.Errorf("the console over HTTPS answers %d, and after the logout %d", before, after)
	}
}

func TestARevokedPKCCannotSetAPassword(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	conn := f.bindExternal()
	f.must(f.Client().RevokePKC(t.Context(), f.pkcSerial, "keyCompromise"))
	if _, err := conn.PasswordModify(ldap.NewPasswordModifyRequest(ann, "", "stolen")); !ldap.IsErrorWithCode(err, ldap.LDAPResultStrongAuthRequired) {
		t.Errorf("the change gives %v", err)
	}
	f.bind(ann, password)
}

func TestOnlyTheWebFrontsShareAThrottle(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	// The lab's real clock stands still, so no failure leaks out of the throttle.
	for range 5 {
		f.newBrowser().post(f.HTTP()+"/login", credentials("guess"))
		if _, err := f.Client().As("ann", "guess").Rights(t.Context(), ""); err == nil {
			t.Fatal("a wrong password is taken")
		}
	}
	b := f.newBrowser()
	if status, _ := b.post(f.HTTP()+"/saml/sso", b.loginForm(f.HTTP())); status != http.StatusTooManyRequests {
		t.Errorf("single sign-on answers the eleventh password with %d", status)
	}
	f.bind(ann, password)
}
