package front_test

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/internal/front"
)

func TestEachErrorHasOneStatusAndOnlyAFaultIsLogged(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		err        error
		status     int
		retryAfter string
	}{
		{access.RefuseField("holder", "no holder"), 400, ""},
		{policy.Problems{{Message: "no root"}}, 400, ""},
		{&directory.Error{Code: directory.ObjectClassViolation}, 400, ""},
		{&directory.Error{Code: directory.InvalidCredentials}, 401, ""},
		{&directory.Error{Code: directory.InsufficientAccessRights}, 403, ""},
		{directory.ErrNoSuchObject, 404, ""},
		{pdp.ErrNoPolicy, 409, ""},
		{access.InField("replace", access.Refuse(access.Conflict, "exists")), 409, ""},
		{access.Refuse(access.TooLarge, "large"), 413, ""},
		{&access.Refusal{Kind: access.Throttled, RetryAfter: 3 * time.Second, Err: errors.New("slow down")}, 429, "3"},
		{errors.New("a bug"), 500, ""},
		{&directory.Error{Code: directory.Busy}, 503, ""},
		{pdp.ErrUntrusted, 503, ""},
		{directory.ExplainFull(syscall.ENOSPC), 507, ""},
	} {
		var log strings.Builder
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		status := front.Fail(w, r, slog.New(slog.NewTextHandler(&log, nil)), fmt.Errorf("wrapped: %w", c.err))
		if isFault := c.status == 500 || c.status == 507; status != c.status || w.Header().Get("Retry-After") != c.retryAfter || (log.Len() > 0) != isFault {
			t.Errorf("%#v gives %d, the headers %v and the log %q", c.err, status, w.Header(), &log)
		}
	}
}
