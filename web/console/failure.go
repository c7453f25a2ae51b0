package console

import (
	"net/http"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/web/internal/front"
)

// correctable reports whether other input might get past err. If so, the page
// that is shown next has the error's status.
func (req *httpRequest) correctable(err error) bool {
	if !front.IsRefusal(err) || access.KindOf(err) == access.Unauthenticated {
		return false
	}
	req.status = front.Fail(req.w, req.r, req.Log, err)
	return true
}

const failurePage page[string] = "failure"

// fail answers with the error of a handler. If there is no login, or it has ended
// during the request, fail redirects to the login page.
func (req *httpRequest) fail(err error) {
	if access.KindOf(err) == access.Unauthenticated {
		next := req.r.URL.RequestURI()
		if req.posted() || next == "/" {
			next = ""
		}
		http.Redirect(req.w, req.r, link("/login", "next", next), http.StatusSeeOther)
		return
	}
	req.status = front.Fail(req.w, req.r, req.Log, err)
	if failurePage.show(req, front.Title(req.status), err.Error()) != nil {
		http.Error(req.w, err.Error(), req.status)
	}
}
