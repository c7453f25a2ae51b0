package console

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/session"
)

const loginLifetime = 12 * time.Hour

// A memory is what the console keeps of one login.
type memory struct {
	notice atomic.Pointer[string] // for the next page
	tour   atomic.Pointer[tour]
}

// cookie returns the one that holds a session's token. Browsers share cookies
// between ports, so its name keeps the listeners and appliances of a host apart.
func (v *visit) cookie(token string) *http.Cookie {
	name := strings.TrimSuffix("pmibox-console-"+(&url.URL{Host: v.r.Host}).Port(), "-")
	if v.r.TLS != nil {
		name = "__Host-" + name
	}
	return &http.Cookie{Name: name, Value: token, Path: "/", HttpOnly: true, Secure: v.r.TLS != nil, SameSite: http.SameSiteStrictMode}
}

type loginView struct {
	Username, Password *field
	Error              string
	// Refused is set if this listener takes no password.
	Refused bool
	// AfterReset is set if a reset has just ended the login.
	AfterReset bool
}

const loginPage page[loginView] = "login"

func logIn(v *visit) error {
	page := loginView{
		Username:   &field{Kind: textKind, Name: "username", Label: "User name", Required: true, Autocomplete: "username"},
		Password:   &field{Kind: passwordKind, Name: "password", Label: "Password", Required: true, Autocomplete: "current-password"},
		Refused:    v.RequireTLS && v.r.TLS == nil,
		AfterReset: v.r.URL.RequestURI() == afterReset,
	}
	switch {
	case page.Refused:
		v.status = http.StatusForbidden
	case v.posted():
		err := v.checkPassword(page.Username, page.Password)
		if err == nil {
			return v.redirect(localAddress(v.queryValue("next")), "")
		}
		if !v.correctable(err) {
			return err
		}
		page.Error = blame(err)
	case v.session != nil:
		return v.redirect(localAddress(v.queryValue("next")), "")
	}
	return loginPage.show(v, "Log in", page)
}

func (v *visit) checkPassword(username, password *field) error {
	if err := v.receive(username, password); err != nil {
		return err
	}
	err := v.startSession(username.Value(), password.Value())
	if errors.Is(err, session.ErrWrongPassword) {
		return refusef(http.StatusForbidden, "%v", err)
	}
	return err
}

// startSession gives the browser a new session in the place of any that it has.
func (v *visit) startSession(username, password string) error {
	login, err := v.verifyPassword(username, password)
	if err != nil {
		return err
	}
	if v.session != nil {
		v.session.End()
	}
	var token string
	v.session, token = v.sessions.Start(login, &memory{})
	http.SetCookie(v.w, v.cookie(token))
	return nil
}

func (v *visit) verifyPassword(username, password string) (session.Login, error) {
	login, err := v.Gate.Password(v.r.Context(), v.r.RemoteAddr, username, password)
	if throttled, ok := errors.AsType[*session.ThrottledError](err); ok {
		v.w.Header().Set("Retry-After", strconv.Itoa(int(throttled.RetryAfter.Seconds())))
		return login, refusef(http.StatusTooManyRequests, "%v", err)
	}
	return login, err
}

// localAddress returns address if it is a path of this site, and otherwise the home page.
func localAddress(address string) string {
	// Browsers read a backslash as a slash. A fragment is not checked by url.Parse,
	// and yet http.Redirect cleans it as part of the path, so it can become the path.
	path, _, _ := strings.Cut(address, "?")
	_, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(path, "/") || strings.HasPrefix(path, "//") || strings.ContainsAny(path, `\#`) {
		return "/"
	}
	return address
}

func logOut(v *visit) error {
	v.session.End()
	gone := v.cookie("")
	gone.MaxAge = -1
	http.SetCookie(v.w, gone)
	return v.redirect("/login", "")
}
