package console

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/api"
)

// A refusal is the console's own answer to a request that it cannot carry out.
type refusal struct {
	status  int
	message string
	field   *field // the one at fault, if that is known
}

func (r *refusal) Error() string { return r.message }

func refusef(status int, format string, args ...any) error {
	return &refusal{status: status, message: fmt.Sprintf(format, args...)}
}

var directoryStatus = map[directory.ResultCode]int{
	directory.InsufficientAccessRights: http.StatusForbidden,
	directory.NoSuchObject:             http.StatusNotFound,
	directory.Busy:                     http.StatusServiceUnavailable,
}

// statusOf is the one place where an error gets its status.
func statusOf(err error) int {
	if own, ok := errors.AsType[*refusal](err); ok {
		return own.status
	}
	if refused, ok := errors.AsType[*authority.Refusal](err); ok {
		return api.StatusOf(refused)
	}
	if refused, ok := errors.AsType[*directory.Error](err); ok {
		return cmp.Or(directoryStatus[refused.Code], http.StatusBadRequest)
	}
	if _, ok := errors.AsType[policy.Problems](err); ok || errors.Is(err, pdp.ErrNoPolicy) {
		return http.StatusBadRequest
	}
	if errors.Is(err, pdp.ErrUntrusted) {
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

// correctable reports whether other input might get past err. If so, the page
// that is shown next has the error's status.
func (v *visit) correctable(err error) bool {
	status := statusOf(err)
	if status == http.StatusInternalServerError {
		return false
	}
	v.status = status
	return true
}

const failurePage page[string] = "failure"

var failureTitles = map[int]string{
	http.StatusForbidden:           "Not allowed",
	http.StatusNotFound:            "Not found",
	http.StatusInternalServerError: "Something went wrong",
}

// fail answers with the error of a handler.
func (v *visit) fail(err error) {
	if errors.Is(err, errNoLogin) {
		next := v.r.URL.RequestURI()
		if v.posted() || next == "/" {
			next = ""
		}
		http.Redirect(v.w, v.r, link("/login", "next", next), http.StatusSeeOther)
		return
	}
	if v.status = statusOf(err); v.status == http.StatusInternalServerError {
		v.Log.Error("console page failed", "method", v.r.Method, "path", v.r.URL.Path, "error", err)
	}
	if failurePage.show(v, cmp.Or(failureTitles[v.status], "That cannot be done"), err.Error()) != nil {
		http.Error(v.w, err.Error(), v.status)
	}
}
