package access

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/filter"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// Privileges is a set of the privileges of slapd.access(5).
type Privileges uint8

// The privileges that operations need. Nothing here needs "manage".
const (
	DiscloseEntry Privileges = 1 << iota
	// DiscloseBase lets a search be told that its base exists. As in slapd, it alone
	// is left to a caller for whom the last directive that applies says "break".
	DiscloseBase
	Auth
	Compare
	Search
	Read
	Add
	Delete

	Disclose = DiscloseEntry | DiscloseBase
	Write    = Add | Delete
)

// Has reports whether p includes all of needed.
func (p Privileges) Has(needed Privileges) bool { return p&needed == needed }

// These stand, in the place of an attribute, for an entry itself and for the entries below it.
const (
	EntryItself = "entry"
	Children    = "children"
)

// A Directive is one value of olcAccess: "to WHAT by WHO LEVEL CONTROL ...".
type Directive struct {
	// Filter is what an entry must match, or nil.
	Filter *filter.Filter

	text  string
	scope *scope // nil for every entry
	// Without attributes and pseudoAttributes, the directive is about all of both.
	attributes       []schema.Description
	pseudoAttributes []string
	clauses          []clause
}

// A clause is the part of a directive from one "by" to the next.
type clause struct {
	subjects []Subject // the caller must be all of them
	level    Privileges
	hasLevel bool // or else the caller keeps what an earlier directive gave
	breaks   bool
}

// A Subject is one condition on the caller.
type Subject struct {
	Kind SubjectKind
	// Name is that of the group, or the base of the names that [ByName] takes.
	Name dn.DN
	// Attribute must hold the caller's name, for [ByAttribute] and [ByGroup].
	Attribute schema.Description
	// Class is what the group must be.
	Class *schema.ObjectClass

	depth depthRange
}

// A SubjectKind is a form of the <who> field of slapd.access(5).
type SubjectKind int

// The forms are "*", "anonymous", "users", "self", "dn", "dnattr" and "group".
const (
	ByAnybody SubjectKind = iota
	ByAnonymous
	ByUsers
	BySelf
	ByName
	ByAttribute
	ByGroup
)

// A scope is the names within a range of levels below a base.
type scope struct {
	base  dn.DN
	depth depthRange
}

type depthRange struct{ least, most int }

// contains reports whether s has the name whose [dn.DN.Key] is key.
func (s scope) contains(key string) bool {
	rest, within := strings.CutPrefix(key, s.base.Key())
	depth := strings.Count(rest, "\x00") // which ends each RDN of a key
	return within && s.depth.least <= depth && depth <= s.depth.most
}

// A Target is an entry, with what directives may ask about it and about the caller.
type Target interface {
	// Key returns the [dn.DN.Key] of the entry's name.
	Key() string
	// Matches reports whether the entry matches the filter of d.
	Matches(d *Directive) bool
	// ListsCaller reports whether the caller's name is in the attribute of s: that
	// of the entry for [ByAttribute], and that of the group for [ByGroup].
	ListsCaller(s *Subject) bool
}

// Directives are access rules, in the order in which they are tried.
type Directives []*Directive

// Decide returns what who may do to an attribute of target, and the index of the
// directive that says so, or -1 if none does. The
// attribute is a description as it is stored, [EntryItself] or [Children].
func (list Directives) Decide(who dn.DN, target Target, attribute []byte) (granted Privileges, index int) {
	for i, d := range list {
		if !d.covers(target, attribute) {
			continue
		}
		c := d.clauseFor(who, target)
		if c == nil {
			return 0, i // every directive ends with an unwritten "by * none"
		}
		if c.hasLevel {
			granted = c.level
		}
		if !c.breaks {
			return granted, i
		}
	}
	return granted & DiscloseBase, -1
}

// Texts returns the directives as they were written.
func (list Directives) Texts() (texts []string) {
	for _, d := range list {
		texts = append(texts, d.text)
	}
	return texts
}

// Subjects returns every condition on the caller in the directives.
func (list Directives) Subjects() (subjects []Subject) {
	for _, d := range list {
		for _, c := range d.clauses {
			subjects = append(subjects, c.subjects...)
		}
	}
	return subjects
}

func (d *Directive) covers(target Target, attribute []byte) bool {
	listed := d.attributes == nil && d.pseudoAttributes == nil ||
		slices.Contains(d.pseudoAttributes, string(attribute)) ||
		slices.ContainsFunc(d.attributes, func(a schema.Description) bool { return a.Covers(attribute) })
	return listed && (d.scope == nil || d.scope.contains(target.Key())) && (d.Filter == nil || target.Matches(d))
}

func (d *Directive) clauseFor(who dn.DN, target Target) *clause {
	for i := range d.clauses {
		if d.clauses[i].appliesTo(who, target) {
			return &d.clauses[i]
		}
	}
	return nil
}

func (c *clause) appliesTo(who dn.DN, target Target) bool {
	for i := range c.subjects {
		if !c.subjects[i].includes(who, target) {
			return false
		}
	}
	return true
}

func (s *Subject) includes(who dn.DN, target Target) bool {
	switch s.Kind {
	case ByAnybody:
		return true
	case ByAnonymous:
		return who.IsRoot()
	case ByUsers:
		return !who.IsRoot()
	case BySelf:
		return !who.IsRoot() && who.Key() == target.Key()
	case ByName:
		return scope{s.Name, s.depth}.contains(who.Key())
	default:
		return !who.IsRoot() && target.ListsCaller(s)
	}
}
