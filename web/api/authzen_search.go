package api

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
)

type search struct {
	evaluation
	Page struct {
		Token string `json:"token,omitempty"`
		Limit int    `json:"limit,omitempty"`
	} `json:"page,omitzero"`
}

type results[T any] struct {
	Page struct {
		NextToken string `json:"next_token"`
		Count     int    `json:"count"`
	} `json:"page"`
	Results []T `json:"results"`
}

func searchSubjects(req *httpRequest, in search) (results[entity], error) {
	return find(req, in, subjectPart, req.PDP.SearchSubjects, func(name dn.DN) entity { return entity{Type: subjectType, ID: name.String()} })
}

func searchResources(req *httpRequest, in search) (results[entity], error) {
	return find(req, in, resourcePart, req.PDP.SearchResources, func(id string) entity { return entity{Type: resourceType, ID: id} })
}

func searchActions(req *httpRequest, in search) (results[action], error) {
	return find(req, in, actionPart, req.PDP.SearchActions, func(name string) action { return action{Name: name} })
}

// find answers one page of a search that leaves a part open.
func find[R, T any](req *httpRequest, in search, open part, run func(pdp.Question, pdp.Paging) (pdp.Page[R], error), show func(R) T) (results[T], error) {
	found := results[T]{Results: []T{}}
	from, err := in.start(open)
	if err := cmp.Or(in.check(open), err); err != nil || !in.hasKnownTypes() {
		return found, err
	}
	q := req.question(&in.evaluation)
	if open != subjectPart {
		if q.Subject, _, err = req.subjectNamed(in.Subject.ID); err != nil {
			return found, err
		}
	}
	page, err := run(q, pdp.Paging{From: from, Limit: min(cmp.Or(in.Page.Limit, pdp.MaxBatch), pdp.MaxBatch)})
	if errors.Is(err, pdp.ErrPushed) {
		return found, access.Refuse(access.Invalid, "%v", err)
	}
	if err != nil {
		return found, err
	}
	for _, match := range page.Results {
		found.Results = append(found.Results, show(match))
	}
	if page.Next > 0 {
		found.Page.NextToken = fmt.Sprintf("%d-%s", page.Next, in.digest(open))
	}
	found.Page.Count = len(found.Results)
	return found, nil
}

// start returns the number of the first candidate of the page asked for.
func (s *search) start(open part) (int, error) {
	if s.Page.Limit < 0 {
		return 0, access.Refuse(access.Invalid, "page.limit must not be negative")
	}
	if s.Page.Token == "" {
		return 0, nil
	}
	number, digest, _ := strings.Cut(s.Page.Token, "-")
	from, err := strconv.ParseUint(number, 10, 31)
	if err != nil || digest != s.digest(open) {
		return 0, access.Refuse(access.Invalid, "page.token is not from this search: between pages nothing else may change")
	}
	return int(from), nil
}

// digest returns a hash of the search, which keeps a page token from being used with
// another.
func (s *search) digest(open part) string {
	encoded, _ := json.Marshal(s.evaluation) // it has been decoded from JSON
	return fmt.Sprintf("%.8x", sha256.Sum256(append(encoded, byte(open))))
}
