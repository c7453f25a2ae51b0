package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A Problem is an error as RFC 9457 has it.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// Errors are the faults of a policy, each with its place.
	Errors policy.Problems `json:"errors,omitempty"`
}

func (p *Problem) Error() string { return p.Detail }

func problemf(status int, format string, args ...any) *Problem {
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

// StatusOf returns the HTTP status of a refusal, which the console gives too.
func StatusOf(refusal *authority.Refusal) int { return refusalStatus[refusal.Kind] }

var refusalStatus = map[authority.Kind]int{
	authority.Invalid:   http.StatusBadRequest,
	authority.Forbidden: http.StatusForbidden,
	authority.NotFound:  http.StatusNotFound,
	authority.Conflict:  http.StatusConflict,
}

// problemOf is the one place where an error gets its status.
func (s *server) problemOf(err error, r *http.Request) *Problem {
	if problem, ok := errors.AsType[*Problem](err); ok {
		return problem
	}
	if faults, ok := errors.AsType[policy.Problems](err); ok {
		problem := problemf(http.StatusBadRequest, "%v", err)
		problem.Errors = faults
		return problem
	}
	if refusal, ok := errors.AsType[*authority.Refusal](err); ok {
		return problemf(StatusOf(refusal), "%v", err)
	}
	switch {
	case errors.Is(err, pdp.ErrNoPolicy):
		return problemf(http.StatusConflict, "%v", err)
	case errors.Is(err, pdp.ErrResource):
		return problemf(http.StatusBadRequest, "%v", err)
	case errors.Is(err, pdp.ErrUnreadable), errors.Is(err, pdp.ErrUntrusted), errors.Is(err, &directory.Error{Code: directory.Busy}):
		return problemf(http.StatusServiceUnavailable, "%v", err)
	}
	s.Log.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
	if errors.Is(err, directory.ErrDiskFull) {
		return problemf(http.StatusInsufficientStorage, "%v", err)
	}
	return problemf(http.StatusInternalServerError, "%v", err)
}

func (p *Problem) write(w http.ResponseWriter) {
	p.challenge(w)
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // a failure means that the client has gone
}

// writePlain writes only the detail, as AuthZEN asks.
func (p *Problem) writePlain(w http.ResponseWriter) {
	p.challenge(w)
	http.Error(w, p.Detail, p.Status)
}

func (p *Problem) challenge(w http.ResponseWriter) {
	if p.Status == http.StatusUnauthorized {
		w.Header()["WWW-Authenticate"] = []string{`Bearer realm="pmibox"`, `Basic realm="pmibox", charset="UTF-8"`}
	}
}
