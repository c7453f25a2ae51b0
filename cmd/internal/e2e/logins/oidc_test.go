package logins_test

import (
	"encoding/json"
	"net/http"
	"net/url"
)

// authorize returns a code from a browser that needs no login form.
func (b *browser) authorize(listener string) string {
	response, err := b.client.Get(listener + "/oidc/authorize?client_id=app&response_type=code&scope=openid&redirect_uri=https://app.invalid/")
	b.check(err)
	defer response.Body.Close()
	location, err := response.Location()
	b.check(err)
	return location.Query().Get("code")
}

// oidcTokens are empty if they were refused.
type oidcTokens struct {
	f       *fixture
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
}

func (f *fixture) grant(grantType string, form url.Values) oidcTokens {
	form.Set("grant_type", grantType)
	form.Set("client_id", "app")
	form.Set("client_secret", password)
	_, body := f.newBrowser().post(f.HTTP()+"/oidc/token", form)
	tokens := oidcTokens{f: f}
	f.check(json.Unmarshal([]byte(body), &tokens))
	return tokens
}

func (f *fixture) redeem(code string) oidcTokens {
	return f.grant("authorization_code", url.Values{"code": {code}, "redirect_uri": {"https://app.invalid/"}})
}

func (t oidcTokens) refreshes() bool {
	return t.f.grant("refresh_token", url.Values{"refresh_token": {t.Refresh}}).Access != ""
}

func (t oidcTokens) givesUserinfo() bool {
	status, _ := t.f.newBrowser().post(t.f.HTTP()+"/oidc/userinfo", url.Values{"access_token": {t.Access}})
	return status == http.StatusOK
}
