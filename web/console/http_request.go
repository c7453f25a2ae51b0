package console

import (
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"strings"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/pdp/policy"
)

// An httpRequest is one request, with what is known of its sender.
type httpRequest struct {
	*console
	w      http.ResponseWriter
	r      *http.Request
	status int // of the page that will be shown

	// Without a login, session is nil, caller is anonymous and level is zero.
	session *login.Session
	caller  *login.Principal
	level   authority.AccessLevel
}

// These limit the size of a form. The administrator's may hold a policy twice: typed,
// and as a file.
const (
	maxForm      = 64 << 10
	maxAdminForm = 2*policy.MaxSize + maxForm
)

var errNoLogin = access.Refuse(access.Unauthenticated, "not logged in")

// admit is the trust boundary of the console. It refuses another site's forms, finds
// the caller, and checks that they are among the audience.
func (req *httpRequest) admit(audience authority.AccessLevel) (err error) {
	if req.sameOrigin.Check(req.r) != nil {
		return access.Refuse(access.Forbidden, "the form was sent by another site's page, so nothing was changed")
	}
	if req.session = req.SignIn.ConsoleSession(req.r); req.session != nil {
		req.caller = req.session.Principal
		if req.level, err = view(req, (*authority.Tx).AccessLevel); err != nil {
			return err
		}
	}
	switch {
	case req.level >= audience:
		return req.parseForm()
	case req.session == nil:
		return errNoLogin
	case audience == registrars:
		return access.Refuse(access.Forbidden, "this page is for registrars and the administrator")
	}
	return access.Refuse(access.Forbidden, "this page is for the administrator")
}

func (req *httpRequest) parseForm() error {
	if !req.posted() {
		return nil
	}
	limit := int64(maxForm)
	if req.isAdmin() {
		limit = maxAdminForm
	}
	req.r.Body = http.MaxBytesReader(req.w, req.r.Body, limit)
	err := req.r.ParseForm()
	if err == nil {
		err = req.r.ParseMultipartForm(limit) // all in memory: nothing is written outside the data folder
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return access.Refuse(access.TooLarge, "the form is larger than the limit of %d KiB", limit>>10)
	}
	if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return access.Refuse(access.Invalid, "the form cannot be read: %v", err)
	}
	return nil
}

func (req *httpRequest) posted() bool  { return req.r.Method == http.MethodPost }
func (req *httpRequest) isAdmin() bool { return req.level == admin }

func (req *httpRequest) pathValue(name string) string { return mux.Vars(req.r)[name] }

func (req *httpRequest) queryValue(name string) string { return req.r.URL.Query().Get(name) }

// redirect sends the browser to another page, which shows the formatted notice.
func (req *httpRequest) redirect(address, format string, args ...any) error {
	if format != "" {
		req.state().notice.Store(new(fmt.Sprintf(format, args...)))
	}
	http.Redirect(req.w, req.r, address, http.StatusSeeOther)
	return nil
}

// attach makes the response a file to save.
func (req *httpRequest) attach(name, mediaType string) {
	req.w.Header().Set("Content-Type", mediaType)
	req.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

func (req *httpRequest) download(name, mediaType string, content []byte) error {
	req.attach(name, mediaType)
	_, _ = req.w.Write(content) // a failure means that the client has gone
	return nil
}

// view runs one operation of the authority that changes nothing.
func view[T any](req *httpRequest, operation func(*authority.Tx) (T, error)) (T, error) {
	return authority.Run(req.Authority.View, req.caller, operation)
}

// update runs one operation of the authority.
func update[T any](req *httpRequest, operation func(*authority.Tx) (T, error)) (T, error) {
	return authority.Run(req.Authority.Update, req.caller, operation)
}

// pageSize is how many rows a list shows at a time.
const pageSize = 50

func (req *httpRequest) paging() record.Paging {
	return record.Paging{After: req.queryValue("after"), Limit: pageSize}
}

// A pager has the links under a list. A link is empty if there is no such page.
type pager struct{ First, Next string }

// pager returns links to this page with other values of the parameter "after".
func (req *httpRequest) pager(next string) (p pager) {
	query := req.r.URL.Query()
	if query.Has("after") {
		query.Del("after")
		p.First = req.r.URL.Path + "?" + query.Encode()
	}
	if next != "" {
		query.Set("after", next)
		p.Next = req.r.URL.Path + "?" + query.Encode()
	}
	return p
}

// link returns path with a query of names and values, less the empty values.
func link(path string, pairs ...string) string {
	query := url.Values{}
	for ; len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[1] != "" {
			query.Add(pairs[0], pairs[1])
		}
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

func entryLink(name dn.DN) string          { return link("/directory", "dn", name.String()) }
func certificateLink(serial string) string { return "/certificates/" + serial }
func requestLink(id string) string         { return "/requests/" + id }
