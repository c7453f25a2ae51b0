package sso_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func revoke(l *e2e.Lab, holder, role string) {
	var found struct{ Items []struct{ Serial string } }
	e2e.Check(l.TB, json.Unmarshal([]byte(callAPI(l, http.MethodGet, "/certificates?holder="+holder+"&role="+role, nil).expect(200).body), &found))
	callAPI(l, http.MethodPost, "/certificates/"+found.Items[0].Serial+"/revoke", object{}).expect(200)
}

func TestTheLabsApplications(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--https", "off")
	flight, public := l.Localhost()+"/apps/flight/", l.Localhost()+"/apps/public/"
	e2e.Contains(t, l.Output(), flight, public)

	l.Subtest("each user may do what the lab's table says", func(_ *testing.T, l *e2e.Lab) {
		for user, want := range map[string][4]int{
			"User1": {403, 403, 200, 403}, "User2": {200, 200, 403, 403}, "User3": {200, 403, 200, 200},
			"User4": {200, 200, 200, 403}, "User5": {403, 403, 403, 403},
		} {
			b, notice := newBrowser(l), url.Values{"text": {"<b>from " + user}}
			b.get(flight).logIn(user).expect(want[0], "cn="+user)
			b.post(flight, notice).expect(want[1])
			b.get(public).expect(want[2])
			b.post(public, notice).expect(want[3])
		}
		board := newBrowser(l).get(public).logIn("User1").expect(200, "<b>from User3")
		e2e.Lacks(l.TB, board.body, "<b>", "from User4")
	})
	l.Subtest("one logout leaves both", func(_ *testing.T, l *e2e.Lab) {
		for _, logout := range []string{flight + "saml/logout", l.Localhost() + "/saml/slo"} {
			b := newBrowser(l)
			b.get(l.HTTP+"/apps/flight/?from=another-host-name").logIn("User4").expect(200, "Flight information")
			b.get(l.Localhost()+"/saml/sso").follow("Public information").expect(200, "Check-in")
			b.post(logout, nil, "Sec-Fetch-Site", "cross-site")
			b.post(flight, url.Values{"text": {"forged"}}, "Sec-Fetch-Site", "cross-site").expect(403, "another site")
			e2e.Lacks(l.TB, b.get(logout).submit().expect(200, "You are logged out").body, "Not every")
			b.get(flight).expectLoginForm()
			b.get(public).expectLoginForm()
		}
	})
	l.Subtest("a revocation closes one and leaves the other", func(_ *testing.T, l *e2e.Lab) {
		b := newBrowser(l)
		b.get(flight).logIn("User4").expect(200, "personnel, public")
		b.get(public).expect(200)
		revoke(l, "User4", "personnel")
		b.get(flight).expect(403)
		b.get(public).expect(200)
	})
}

func TestBehindAProxyThatCutsThePath(t *testing.T) {
	t.Parallel()
	proxy := httptest.NewUnstartedServer(nil)
	public := "http://" + proxy.Listener.Addr().String() + "/lab"
	l := e2e.ServeCopy(t, "--public-url", public)
	proxy.Config.Handler = http.StripPrefix("/lab", httputil.NewSingleHostReverseProxy(new(mustURL(t, l.HTTP))))
	proxy.Start()
	t.Cleanup(proxy.Close)

	board := newBrowser(l).get(public+"/apps/flight/").logIn("User4").expect(200, "Runway").follow("Public information").expect(200, "Check-in")
	board.post(public+"/apps/public/saml/logout", nil).expect(200, "You are logged out").follow("Log in").expectLoginForm()
}
