package login_test

import (
	"crypto/x509"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

func (l *lab) authenticate(credentials login.Credentials) *login.Principal {
	l.Helper()
	p, err := l.authenticator.Authenticate(l.Context(), credentials)
	l.check(err)
	return p
}

func (l *lab) byPassword() *login.Principal {
	return l.authenticate(login.Password{Name: "alice", Password: "secret", Peer: peer})
}

func (l *lab) byPKC() *login.Principal {
	return l.authenticate(login.Certificate{&x509.Certificate{NotBefore: l.now, NotAfter: l.now.Add(time.Minute)}})
}

func (l *lab) byToken() *login.Principal {
	l.setToken("first")
	return l.authenticate(login.Token("first"))
}

func (l *lab) setToken(value string) {
	l.check(l.store.Update(func(tx *directory.Tx) error { return login.AdminToken.Set(tx, value) }))
}

func TestWhatEndsALogin(t *testing.T) {
	t.Parallel()
	password, pkc, token := (*lab).byPassword, (*lab).byPKC, (*lab).byToken
	for name, c := range map[string]struct {
		logIn func(*lab) *login.Principal
		event func(*lab, *login.Principal)
		lasts bool
	}{
		"another attribute": {password, func(l *lab, _ *login.Principal) { l.set(l.admin, "sn", "B") }, true},
		"a new password":    {password, func(l *lab, _ *login.Principal) { l.set(l.admin, "userPassword", "{SHA}"+otherHash) }, false},
		"its own change of password": {password, func(l *lab, p *login.Principal) {
			l.set(p, "userPassword", "{SHA}"+otherHash)
			l.set(p, "userPassword", "{SHA}"+secretHash)
		}, true},
		"a change of password by another login of the user": {password, func(l *lab, _ *login.Principal) {
			l.set(l.byPassword(), "userPassword", "{SHA}"+otherHash)
		}, false},
		"a new password and the old again": {password, func(l *lab, _ *login.Principal) {
			l.set(l.admin, "userPassword", "{SHA}"+otherHash)
			l.set(l.admin, "userPassword", "{SHA}"+secretHash)
		}, false},
		"a new name": {password, func(l *lab, _ *login.Principal) { l.rename(alice, "cn=Alicia") }, false},
		"a new name and the old again": {password, func(l *lab, _ *login.Principal) {
			l.rename(alice, "cn=Alicia")
			l.rename(dn.MustParse("cn=Alicia,o=test"), "cn=Alice")
		}, false},
		"deletion": {password, func(l *lab, _ *login.Principal) {
			l.check(l.store.Delete(l.Context(), l.admin, directory.DeleteRequest{DN: alice}))
		}, false},
		"logout":                {password, func(_ *lab, p *login.Principal) { p.End() }, false},
		"a PKC that stays good": {pkc, func(l *lab, _ *login.Principal) { l.set(l.admin, "sn", "B") }, true},
		"a revoked PKC":         {pkc, func(l *lab, _ *login.Principal) { l.revoked = true; l.set(l.admin, "sn", "B") }, false},
		"an expired PKC":        {pkc, func(l *lab, _ *login.Principal) { l.now = l.now.Add(time.Hour) }, false},
		"a token that stays":    {token, func(l *lab, _ *login.Principal) { l.set(l.admin, "sn", "B") }, true},
		"a new token":           {token, func(l *lab, _ *login.Principal) { l.setToken("second") }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newLab(t)
			p := c.logIn(l)
			if !p.Valid() {
				t.Fatal("the new login is not valid")
			}
			c.event(l, p)
			for operation, err := range l.operateAs(p) {
				if ended := access.KindOf(err) == access.Unauthenticated; ended == c.lasts {
					t.Errorf("%s gives %v", operation, err)
				}
			}
			if p.Valid() != c.lasts {
				t.Errorf("the login is valid: %v", !c.lasts)
			}
		})
	}
}

// operateAs returns the outcome of operations that p began before any front
// could notice that its login has ended.
func (l *lab) operateAs(p *login.Principal) map[string]error {
	ctx, outcomes := l.Context(), map[string]error{"the administrator's check": l.store.RequireAdmin(p, "test")}
	_, outcomes["a search"] = l.store.Search(ctx, p, directory.SearchRequest{Base: l.store.Suffix()}, func(*directory.Entry) error { return nil })
	_, outcomes["a comparison"] = l.store.Compare(ctx, p, directory.CompareRequest{DN: l.store.Suffix(), Attribute: "o", Value: []byte("test")})
	outcomes["a modification"] = l.store.Modify(ctx, p, replacement("description", "mine"))
	_, outcomes["a change of password"] = l.store.ChangePassword(ctx, p, directory.PasswordRequest{DN: alice, New: []byte("mine")})
	return outcomes
}

func TestSingleSignOnEndsByTheLabsClock(t *testing.T) {
	t.Parallel()
	for move, lasts := range map[time.Duration]bool{8*time.Hour - time.Second: true, 8 * time.Hour: false, -time.Minute: true, -time.Hour: false} {
		l := newLab(t)
		session := login.NewSession(l.byPassword(), false)
		l.now = l.now.Add(move)
		there := session.ValidForSSO()
		l.now = l.now.Add(-move)
		if back := session.ValidForSSO(); there != lasts || back != lasts || !session.Valid() {
			t.Errorf("after %v and back it serves single sign-on: %v and %v; and the console: %v", move, there, back, session.Valid())
		}
	}
}

func TestOnlyTheSameUserInheritsASessionsState(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	first, second, other := login.NewSession(l.byPassword(), false), login.NewSession(l.byPKC(), true), login.NewSession(l.byToken(), false)
	*login.StateOf[string](first) = "kept"
	second.Replace(first)
	other.Replace(second)
	if *login.StateOf[string](second) != "kept" || *login.StateOf[string](other) != "" || first.Valid() || second.Valid() {
		t.Error("a session that was replaced lives on, or its state has gone astray")
	}
}
