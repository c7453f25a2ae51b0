package pdp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// The searches leave one part of a question open and try each value that the
// policy and the directory know for it. Each result is thus a Permit that
// [PDP.Decide] would give. If the resource, a pushed AC or anything in the
// repository cannot be read, a search fails: it never returns fewer results.

// Paging asks for at most Limit results, from the candidate numbered From on.
type Paging struct{ From, Limit int }

// A Page is some of the results of a search.
type Page[T any] struct {
	Results []T
	// Next is the From of the next page, or 0 if this is the last.
	Next int
}

// SearchSubjects finds the subjects who may do what q asks, by the ACs in the
// directory.
func (p *PDP) SearchSubjects(q Question, paging Paging) (Page[dn.DN], error) {
	if err := p.checkResource(q.Resource); err != nil {
		return Page[dn.DN]{}, err
	}
	q.Pushed = nil
	subjects := func(*Policy) ([]dn.DN, error) { return p.config.Repository.Subjects() }
	return search(p, q, paging, subjects, func(q *Question, subject dn.DN) { q.Subject = subject })
}

// SearchActions finds the actions that q's subject may take on its resource.
func (p *PDP) SearchActions(q Question, paging Paging) (Page[string], error) {
	if err := p.checkResource(q.Resource); err != nil {
		return Page[string]{}, err
	}
	actions := func(inForce *Policy) ([]string, error) { return inForce.Actions(), nil }
	return search(p, q, paging, actions, func(q *Question, action string) { q.Action = action })
}

// SearchResources finds the resources on which q's subject may take its action.
// The candidates are the bases of the policy's target domains and the entries
// below them.
func (p *PDP) SearchResources(q Question, paging Paging) (Page[string], error) {
	return search(p, q, paging, p.resources, func(q *Question, resource string) { q.Resource = resource })
}

func (p *PDP) resources(inForce *Policy) ([]string, error) {
	var resources []string
	seen := make(map[string]bool)
	for _, text := range inForce.Targets() {
		base, err := dn.Parse(text)
		if err != nil {
			resources = append(resources, text) // a URL
			continue
		}
		below, err := p.config.Repository.Subtree(base)
		if err != nil {
			return nil, err
		}
		for _, name := range slices.Insert(below, 0, base) {
			if !seen[name.Key()] {
				seen[name.Key()] = true
				resources = append(resources, name.String())
			}
		}
	}
	return resources, nil
}

func search[T any](p *PDP, q Question, paging Paging, list func(*Policy) ([]T, error), try func(*Question, T)) (page Page[T], err error) {
	if _, err := parsePushed(q.Pushed); err != nil {
		return page, err
	}
	v, err := p.viewWithPolicy()
	if err != nil {
		return page, unlessNoPolicy(err)
	}
	candidates, err := list(v.policy)
	if err != nil {
		return page, unreadable(err)
	}
	var held *subjectRoles // kept while the subject is the same, so that pushed ACs are verified only once
	for i := max(paging.From, 0); i < len(candidates); i++ {
		subject := q.Subject
		if try(&q, candidates[i]); held == nil || q.Subject != subject {
			if held, err = v.rolesOf(q.Subject, q.Pushed); err != nil {
				return Page[T]{}, err
			}
		}
		switch permitted, err := v.permits(&q, held); {
		case err != nil:
			return Page[T]{}, err
		case permitted && len(page.Results) == paging.Limit:
			page.Next = i
			return page, nil
		case permitted:
			page.Results = append(page.Results, candidates[i])
		}
	}
	return page, nil
}

// permits reports whether the policy grants q. It fails if the answer depends on
// object classes that the repository could not give.
func (v view) permits(q *Question, held *subjectRoles) (bool, error) {
	r, err := v.resource(q.Resource)
	if err != nil {
		return false, nil //nolint:nilerr // a candidate that is no resource is not permitted
	}
	// The policy asks for the classes at most once, and reports a failure only in words.
	var failure error
	request := v.request(q, held, r)
	request.ObjectClasses = func() (classes []string, _ error) {
		classes, failure = r.objectClasses()
		return classes, failure
	}
	permitted := v.policy.Decide(request).Effect == policy.Permit
	if !permitted && failure != nil {
		return false, unreadable(fmt.Errorf("the object classes of %s: %w", q.Resource, failure))
	}
	return permitted, nil
}

func unlessNoPolicy(err error) error {
	if errors.Is(err, ErrNoPolicy) {
		return nil
	}
	return err
}
