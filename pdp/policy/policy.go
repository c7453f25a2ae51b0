// Package policy reads PERMIS role-based access control policies, in the
// dialects of versions 3 to 5, and decides by them.
//
// A decision takes three steps. [Policy.Validate] says which of the roles in
// a credential the policy honours, [Policy.Hold] adds their juniors, and
// [Policy.Decide] answers a request. The first two can be cached. Certificates,
// signatures and revocation are the caller's business.
//
// [Policy.Permissions], [Policy.Requirements], [Compare] and [Diff] ask the
// same questions in reverse.
//
// Whatever the package does not support, it refuses by name and line: a
// policy is never half applied.
package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/pdp/internal/names"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

const (
	// MaxSize is the size of the largest policy, in bytes.
	MaxSize = source.MaxSize
	// MaxChain is the number of credentials in the longest delegation chain.
	MaxChain = 16
)

// A Policy is a parsed policy. It is immutable and safe for concurrent use.
type Policy struct {
	oid      string
	zone     *time.Location
	warnings []source.Problem // found while parsing

	roleTypes   table[*roleType] // by name
	roleOIDs    table[*roleType]
	roles       []*role // by id
	authorities table[*authority]
	assignments []*assignment
	domains     table[*domain] // of targets
	actions     table[*action]
	rules       []*rule
	rulesByRole ruleIndex // all the rules, by role
	domainIndex names.Index[*domain]
}

// An Option changes how [Parse] reads a policy.
type Option func(*Policy)

// InZone sets the zone of the times in a policy, which is otherwise UTC.
func InZone(zone *time.Location) Option {
	return func(p *Policy) { p.zone = cmp.Or(zone, time.UTC) }
}

// Parse reads a policy. The error is a [Problems] that lists all its faults.
//
// The document is UTF-8, UTF-16 or in the encoding that it declares. It may be
// [MaxSize] bytes long and 64 elements deep. A DOCTYPE is ignored, and nothing
// is ever fetched.
func Parse(document []byte, options ...Option) (*Policy, error) {
	l := loader{Policy: &Policy{zone: time.UTC}, singles: make(map[string]*domain)}
	for _, option := range options {
		option(l.Policy)
	}
	if root := source.Parse(document, &l.Report); root != nil {
		l.load(root)
	}
	if len(l.Errors) > 0 {
		return nil, problems(l.Errors)
	}
	l.warnings = l.Report.Warnings
	return l.Policy, nil
}

// ToUTF8 returns the same document in UTF-8, with its lines kept, without a
// byte-order mark and with any declared encoding corrected. The error is a
// [Problems].
func ToUTF8(document []byte) ([]byte, error) {
	var report source.Report
	text := source.ToUTF8(document, &report)
	if len(report.Errors) > 0 {
		return nil, problems(report.Errors)
	}
	return text, nil
}

// OID returns the policy's identifier, which may be any text.
func (p *Policy) OID() string { return p.oid }

// SOAs returns the DNs of the sources of authority, in the policy's order.
func (p *Policy) SOAs() []string {
	return collect(p.authorities.values, func(a *authority) string { return a.name.String() })
}

// Actions returns the names of the actions, in the policy's order.
func (p *Policy) Actions() []string { return slices.Clone(p.actions.keys) }

// A Problem is an error in a policy, or a warning about it.
type Problem struct {
	// Line and Column start at 1. Column counts characters.
	Line    int    `json:"line"`
	Column  int    `json:"column"`
	Message string `json:"message"`
}

// String returns the problem on one line.
func (p Problem) String() string {
	return fmt.Sprintf("line %d, column %d: %s", p.Line, p.Column, p.Message)
}

// Problems lists problems in the order of the document.
type Problems []Problem

// Error returns a line for each problem.
func (ps Problems) Error() string { return strings.Join(collect(ps, Problem.String), "\n") }

func problems(found []source.Problem) Problems {
	ps := collect(found, func(p source.Problem) Problem { return Problem{p.Line, p.Column, p.Message} })
	slices.SortStableFunc(ps, func(a, b Problem) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) })
	return ps
}

// collect returns f of each item. The result is never nil, so that it is a
// list in JSON too.
func collect[T, U any](items []T, f func(T) U) []U {
	out := make([]U, len(items))
	for i, item := range items {
		out[i] = f(item)
	}
	return out
}
