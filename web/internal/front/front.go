// Package front has the one map from an operation's error to an HTTP status,
// which the API, the console and the login page share.
package front

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"strconv"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/pdp/policy"
)

var statuses = map[access.Kind]int{
	access.Invalid:         http.StatusBadRequest,
	access.Unauthenticated: http.StatusUnauthorized,
	access.Forbidden:       http.StatusForbidden,
	access.NotFound:        http.StatusNotFound,
	access.Conflict:        http.StatusConflict,
	access.TooLarge:        http.StatusRequestEntityTooLarge,
	access.Throttled:       http.StatusTooManyRequests,
	access.Unavailable:     http.StatusServiceUnavailable,
}

// kindOf is [access.KindOf], but also knows the errors of package policy, which
// is a library and makes no refusals.
func kindOf(err error) access.Kind {
	if errors.As(err, new(policy.Problems)) {
		return access.Invalid
	}
	return access.KindOf(err)
}

// IsRefusal reports whether err is the answer to a request, and no fault of the appliance.
func IsRefusal(err error) bool { return kindOf(err) != 0 }

// Status returns the HTTP status for err.
func Status(err error) int {
	if errors.Is(err, directory.ErrDiskFull) {
		return http.StatusInsufficientStorage
	}
	return cmp.Or(statuses[kindOf(err)], http.StatusInternalServerError)
}

// Fail does what every front does before it answers r with err: it logs a fault,
// and tells a throttled client when to try again. It returns the status.
func Fail(w http.ResponseWriter, r *http.Request, log *slog.Logger, err error) int {
	if !IsRefusal(err) {
		log.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
	}
	if refusal, ok := errors.AsType[*access.Refusal](err); ok && refusal.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(refusal.RetryAfter.Seconds())))
	}
	return Status(err)
}

// Title returns a few words for people that sum up an error's status.
func Title(status int) string {
	switch status {
	case http.StatusForbidden:
		return "Not allowed"
	case http.StatusNotFound:
		return "Not found"
	case http.StatusInternalServerError, http.StatusInsufficientStorage:
		return "Something went wrong"
	}
	return "That cannot be done"
}
