package logins_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/web/api/client"
)

func (f *fixture) setStates(states ...client.AccountState) {
	for _, state := range states {
		f.must(f.Client().SetAccountState(f.t.Context(), "ann", state))
	}
}

// givePolicy puts Ann under a password policy that has these pairs of attribute and value.
func (f *fixture) givePolicy(pairs ...string) {
	request := ldap.NewAddRequest("cn=policy,"+base, nil)
	request.Attribute("objectClass", []string{"device", "pwdPolicy"})
	request.Attribute("pwdAttribute", []string{"userPassword"})
	for i := 0; i < len(pairs); i += 2 {
		request.Attribute(pairs[i], pairs[i+1:i+2])
	}
	f.check(f.admin.Add(request))
	f.replace(f.admin, "pwdPolicySubentry", request.DN)
}

func (f *fixture) guess(times int) {
	for range times {
		if f.dial(f.LDAP()).Bind(ann, "guess") == nil {
			f.t.Fatal("a wrong password is taken")
		}
	}
}

func TestEachFrontRefusesEachState(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for state, words := range map[client.AccountState]string{
		"disabled": "is disabled", "locked": "is locked", "expired": "account has expired", "password-expired": "password has expired", "must-change": "must be changed",
	} {
		f.setStates(state)
		b := f.newBrowser()
		_, console := b.post(f.HTTP()+"/login", credentials(password))
		_, sso := b.post(f.HTTP()+"/saml/sso", b.loginForm(f.HTTP()))
		grant := credentials(password)
		grant.Set("grant_type", "password")
		grant.Set("client_id", "app")
		grant.Set("client_secret", password)
		_, oidc := b.post(f.HTTP()+"/oidc/token", grant)
		_, api := f.Client().As("ann", password).Rights(t.Context(), "")
		external := f.dial(f.LDAPS(), f.pkc).ExternalBind()
		if api == nil || external == nil || !strings.Contains(oidc, "invalid_grant") {
			t.Fatalf("%s: the API gives %v, a PKC %v, and the password grant %s", state, api, external, oidc)
		}
		for _, answer := range []string{console, sso, oidc, api.Error(), external.Error()} {
			if !strings.Contains(answer, words) {
				t.Errorf("%s: the answer lacks %q: %s", state, words, answer)
			}
		}
		if _, page := b.post(f.HTTP()+"/login", credentials("guess")); strings.Contains(page, words) {
			t.Errorf("%s: a wrong password learns the state", state)
		}
		f.setStates("active")
		f.atConsole()
	}
}

func TestABrowserIsLedToChangeItsPassword(t *testing.T) {
	t.Parallel()
	for path, form := range map[string]func(*browser) url.Values{
		"/login":    func(*browser) url.Values { return credentials(password) },
		"/saml/sso": func(b *browser) url.Values { return b.loginForm(b.HTTP()) },
	} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t)
			f.givePolicy("pwdCheckQuality", "1", "pwdMinLength", "8", "pwdSafeModify", "TRUE")
			f.setStates("must-change")
			b := f.newBrowser()
			fields := form(b)
			for _, step := range [][3]string{{"", "", "must be changed"}, {"long enough", "another", "differ"}, {"short", "short", "at least 8"}} {
				fields.Set("new", step[0])
				fields.Set("again", step[1])
				if _, page := b.post(f.HTTP()+path, fields); !strings.Contains(page, step[2]) || !strings.Contains(page, `name="again"`) || b.opensConsole() {
					t.Fatalf("%q gives %s", step, page)
				}
			}
			fields.Set("new", "long enough")
			fields.Set("again", "long enough")
			if _, page := b.post(f.HTTP()+path, fields); !b.opensConsole() || !b.signsOn() {
				t.Fatalf("the change does not log in: %s", page)
			}
			f.bind(ann, "long enough")
		})
	}
}

func TestLockoutAndExpiryFollowTheLabsClock(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.givePolicy("pwdLockout", "TRUE", "pwdMaxFailure", "2", "pwdLockoutDuration", "60", "pwdMaxAge", "3600")
	f.replace(f.admin, "userPassword", passwordHash)
	want := func(state client.AccountState) {
		t.Helper()
		account, err := f.Client().Account(t.Context(), ann)
		if binds := f.dial(f.LDAP()).Bind(ann, password) == nil; err != nil || account.State != state || binds != (state == "active") {
			t.Fatalf("the state is %q, %v, and Ann binds: %v; want %s", account.State, err, binds, state)
		}
	}
	f.guess(2)
	want("locked")
	f.must(f.Client().MoveClock(t.Context(), time.Minute))
	want("active")
	b := f.atConsole()
	b.opensConsole()
	f.must(f.Client().MoveClock(t.Context(), time.Hour))
	if b.opensConsole() {
		t.Error("the login outlives its password")
	}
	want("password-expired")
	f.setStates("active")
	want("active")
}

func TestOnlyTheAdministratorSetsStatesAndIsNeverLockedOut(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, byAnn := f.Client().As("ann", password).SetAccountState(t.Context(), "ann", "active")
	_, ofAdmin := f.Client().SetAccountState(t.Context(), "admin", "locked")
	_, unknown := f.Client().SetAccountState(t.Context(), "ann", "asleep")
	if byAnn == nil || ofAdmin == nil || unknown == nil {
		t.Errorf("want three refusals: %v, %v, %v", byAnn, ofAdmin, unknown)
	}
	request := ldap.NewModifyRequest(f.AdminDN(), nil)
	request.Replace("nsAccountLock", []string{"true"})
	f.check(f.admin.Modify(request))

	b, entry := f.newBrowser(), "?dn="+url.QueryEscape(ann)
	b.post(f.HTTP()+"/login", url.Values{"username": {"admin"}, "password": {f.AdminPassword()}})
	status, _ := b.post(f.HTTP()+"/directory/state"+entry, url.Values{"state": {"disabled"}})
	if _, page := b.get(f.HTTP() + "/directory" + entry); status != http.StatusSeeOther || !strings.Contains(page, ">disabled<") {
		t.Errorf("the console answers %d, and then shows %s", status, page)
	}
}
