package api

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/internal/front"
)

// A Problem is an error as RFC 9457 has it.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// Field names the part of the request that is at fault, if one is.
	Field string `json:"field,omitempty"`
	// Errors are the faults of a policy, each with its place.
	Errors policy.Problems `json:"errors,omitempty"`
}

func (p *Problem) Error() string { return p.Detail }

func newProblem(status int, detail string) *Problem {
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: detail}
}

// problemOf returns the problem that reports err to the client.
func (req *httpRequest) problemOf(err error) *Problem {
	problem := newProblem(front.Fail(req.w, req.r, req.Log, err), err.Error())
	problem.Field = access.FieldOf(err)
	problem.Errors, _ = errors.AsType[policy.Problems](err)
	return problem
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

// invalid turns an error in reading field into a refusal of it. Nil stays nil.
func invalid(field string, err error) error {
	if err == nil {
		return nil
	}
	return access.RefuseField(field, "%w", err)
}
