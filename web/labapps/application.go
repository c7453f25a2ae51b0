package labapps

import (
	_ "embed"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/pep"
)

// An application has no rule of its own: what reaches it was permitted.
type application struct {
	all *Applications
	*description
	base *url.URL
}

type view struct {
	Title, Home, Logout string
	Subject, Roles      string
	Fault               string
	Permitted           bool
	Notices             []notice
	MaxText             int
	Others              []page.Link
}

var (
	//go:embed application.html
	applicationHTML string
	applicationPage = page.New[view](applicationHTML)
)

func (a *application) home() string { return a.base.String() + "/" }

func (a *application) view(subject string) view {
	return view{
		Title: a.Title, Home: a.home(), Logout: a.base.String() + pep.LogoutPath, Subject: subject, MaxText: maxText,
		Others: slices.DeleteFunc(slices.Clone(a.all.Links), func(link page.Link) bool { return link.URL == a.home() }),
	}
}

func (a *application) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	grant := pep.GrantOf(r)
	v := a.view(grant.Subject)
	v.Roles = strings.Join(grant.Roles, ", ")
	var err error
	status := http.StatusOK
	if r.Method == http.MethodPost {
		if status, err = a.publish(w, r, grant.Subject); err == nil {
			page.Redirect(w, v.Home)
			return
		}
	} else if v.Notices, err = a.notices(); err != nil {
		status = http.StatusInternalServerError
	}
	if v.Permitted = err == nil; !v.Permitted {
		v.Fault = err.Error()
	}
	applicationPage.Write(w, status, v)
}

func (a *application) notices() (board []notice, err error) {
	err = a.all.config.Store.View(func(tx *directory.Tx) error {
		board, err = boardOf(tx, a.Name)
		return err
	})
	return board, err
}

// publish adds the notice in r's form, or returns why not and the status that says so.
func (a *application) publish(w http.ResponseWriter, r *http.Request, author string) (int, error) {
	if err := page.CheckForm(r, a.base); err != nil {
		return http.StatusForbidden, err
	}
	r.Body = http.MaxBytesReader(w, r.Body, 64<<10)
	text := strings.TrimSpace(r.PostFormValue("text"))
	if text == "" || utf8.RuneCountInString(text) > maxText {
		return http.StatusBadRequest, fmt.Errorf("a notice needs a text of 1 to %d characters", maxText)
	}
	config := a.all.config
	return http.StatusInternalServerError, config.Store.Update(func(tx *directory.Tx) error {
		return addNotice(tx, a.Name, notice{text, author, config.Now().UTC()})
	})
}

// refuse gives the PDP's reason too, since the lab is there to be understood.
func (a *application) refuse(w http.ResponseWriter, _ *http.Request, refusal *pep.Refusal) {
	v := a.view(refusal.Subject)
	v.Fault = refusal.Err.Error()
	applicationPage.Write(w, refusal.Status, v)
}
