package signin

import (
	_ "embed"
	"net/http"
	"net/url"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/web/internal/front"
)

// A form is the login page of single sign-on.
type form struct {
	login.Prompt
	Username, Fault string
	// MustChange has the page ask for a new password too.
	MustChange bool
}

var (
	//go:embed form.html
	formHTML string
	formPage = page.New[form](formHTML)
)

// ShowForm answers with the login page. Fault, unless it is empty, says why the
// browser's certificate was refused.
func (s *Service) ShowForm(w http.ResponseWriter, prompt login.Prompt, fault string) {
	formPage.Write(w, http.StatusOK, form{Prompt: prompt, Username: prompt.Hint, Fault: fault})
}

// SubmitForm is [Service.LogIn] for the posted fields of the login page. If the
// login fails, it shows that page again, with the reason, and returns nil.
func (s *Service) SubmitForm(w http.ResponseWriter, r *http.Request, prompt login.Prompt, fields url.Values) *login.Session {
	username := fields.Get("username")
	session, err := s.LogInAndChange(w, r, username, fields.Get("password"), fields.Get("new"), fields.Get("again"))
	if err != nil {
		formPage.Write(w, front.Fail(w, r, s.config.Log, err), form{prompt, username, err.Error(), login.NeedsNewPassword(err) || fields.Has("new")})
	}
	return session
}
