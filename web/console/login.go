package console

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	ssopage "github.com/pmibox/pmibox/saml/page"
)

// A sessionState is what the console keeps of one login.
type sessionState struct {
	notice atomic.Pointer[string] // for the next page
	tour   atomic.Pointer[tour]
}

// state returns what is kept of the request's session, which must exist.
func (req *httpRequest) state() *sessionState { return login.StateOf[sessionState](req.session) }

type loginView struct {
	Username, Password *field
	Error              string
	// New and Again are shown if MustChange is set.
	New, Again *field
	MustChange bool
	// Refused is set if this listener takes no password.
	Refused bool
	// AfterReset is set if a reset has just ended the login.
	AfterReset bool
}

const loginPage page[loginView] = "login"

func logIn(req *httpRequest) error {
	page := loginView{
		Username:   &field{Kind: textKind, Name: "username", Label: "User name", Required: true, Autocomplete: "username"},
		Password:   &field{Kind: passwordKind, Name: "password", Label: "Password", Required: true, Autocomplete: "current-password"},
		New:        &field{Kind: passwordKind, Name: "new", Label: "New password", Autocomplete: "new-password", aliases: []string{"userPassword"}},
		Again:      &field{Kind: passwordKind, Name: "again", Label: "New password, again", Autocomplete: "new-password"},
		Refused:    !req.SignIn.TakesPasswords(req.r),
		AfterReset: req.r.URL.RequestURI() == afterReset,
	}
	switch {
	case page.Refused:
		req.status = http.StatusForbidden
	case req.posted():
		err := req.checkPassword(&page)
		if err == nil {
			return req.redirect(localAddress(req.queryValue("next")), "")
		}
		if !req.correctable(err) {
			return err
		}
		page.Error = placeRefusal(err, page.Username, page.Password, page.New, page.Again)
	case req.session != nil:
		return req.redirect(localAddress(req.queryValue("next")), "")
	}
	return loginPage.show(req, "Log in", page)
}

func (req *httpRequest) checkPassword(page *loginView) error {
	if err := req.receive(page.Username, page.Password, page.New, page.Again); err != nil {
		return err
	}
	_, err := req.SignIn.LogInAndChange(req.w, req.r, page.Username.Value(), page.Password.Value(), page.New.Value(), page.Again.Value())
	page.MustChange = login.NeedsNewPassword(err) || page.New.isOn() || page.Again.isOn()
	page.New.Required, page.Again.Required = true, true
	if errors.Is(err, login.ErrWrongPassword) { // a 401 would promise an HTTP challenge
		return access.Refuse(access.Forbidden, "%v", err)
	}
	return err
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

func logOut(req *httpRequest) error {
	switch logout := req.SignIn.LogOut(req.w, req.r, ""); {
	case logout.Round != "": // the content security policy forbids a form whose redirects leave the site
		ssopage.Relay(req.w, logout.Round, nil)
	case logout.Partial:
		ssopage.LoggedOut(req.w, true, ssopage.Link{Label: "Log in", URL: "/login"})
	default:
		return req.redirect("/login", "")
	}
	return nil
}
