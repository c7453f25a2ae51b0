package policy

import (
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/names"
)

// A Comparison says how what somebody may do has changed.
type Comparison struct {
	// Line numbers refer to the later policy in Gained, and to the earlier one in Lost.
	Gained []Change `json:"gained,omitempty"`
	Lost   []Change `json:"lost,omitempty"`
	// NewObligations are permissions that were held before too, but with other
	// obligations.
	NewObligations []Permission `json:"newObligations,omitempty"`
}

// Empty reports whether nothing has changed.
func (c Comparison) Empty() bool { return len(c.Gained)+len(c.Lost)+len(c.NewObligations) == 0 }

// Lines returns the comparison for people, a line for each change.
func (c Comparison) Lines() []string {
	return slices.Concat(
		collect(c.Gained, func(g Change) string { return fmt.Sprintf("gains %s (new %s)", g, g.cite()) }),
		collect(c.Lost, func(l Change) string { return fmt.Sprintf("loses %s (old %s)", l, l.cite()) }),
		collect(c.NewObligations, func(p Permission) string { return fmt.Sprintf("has other obligations for %s (new %s)", p, p.cite()) }),
	)
}

// A Change is a permission that one side has and the other lacks, in whole or
// in part.
type Change struct {
	Permission
	// At is set if the other side lacks only a part of the domain. That part
	// lies at or below these names.
	At []string `json:"at,omitempty"`
	// Unless lists conditions on which the other side has the permission too.
	Unless []string `json:"unless,omitempty"`
}

// String says what is gained or lost.
func (c Change) String() string {
	text := c.Permission.String()
	if len(c.At) > 0 {
		text += ", in part: at or below " + prose.List(collect(c.At, baseName), "and")
	}
	if len(c.Unless) > 0 {
		text += ", unless " + prose.List(c.Unless, "or")
	}
	return text
}

// Compare says what is gained and lost in going from the roles heldBefore under
// the policy before to the roles heldAfter under the policy after. A nil policy
// grants nothing.
//
// Targets compare by the names that they cover, so renaming, splitting or
// merging domains and rules changes nothing. A condition that only gains a term
// or tightens a bound is a loss alone; one that is otherwise rewritten shows as
// both a gain and a loss.
func Compare(before *Policy, heldBefore RoleSet, after *Policy, heldAfter RoleSet) Comparison {
	was, is := rightsOf(before, heldBefore), rightsOf(after, heldAfter)
	var c Comparison
	c.Gained, c.NewObligations = rightsBeyond(is, was)
	c.Lost, _ = rightsBeyond(was, is)
	return c
}

// rightsBeyond returns what rights grant and others do not, and what others grant
// too but with different obligations.
func rightsBeyond(rights, others []right) (changes []Change, obliged []Permission) {
	settled := make(map[string]bool)
	byAction := make(map[string][]right)
	for _, other := range others {
		settled[other.key()] = true
		byAction[other.action.name] = append(byAction[other.action.name], other)
	}
	for _, r := range rights {
		key := r.key()
		if settled[key] {
			continue
		}
		settled[key] = true
		if change, sameObligations := r.uncoveredBy(byAction[r.action.name]); change != nil {
			changes = append(changes, *change)
		} else if !sameObligations {
			obliged = append(obliged, r.describe())
		}
	}
	return changes, obliged
}

// key is the same for rights that are written alike but for IDs and order.
func (r right) key() string {
	return fmt.Sprintf("%q %s %q %#v", r.action.name, r.where.key(), r.condition, r.obligations)
}

// uncoveredBy returns the part of r that others, which are for the same action, do
// not cover. If they cover all of it, it returns nil and whether their obligations
// are the same.
func (r right) uncoveredBy(others []right) (change *Change, sameObligations bool) {
	var lacking []*names.Name
	var unless []string
	partial, sameObligations := false, true
	for probe := range r.where.probes(collect(others, func(o right) region { return o.where })...) {
		there := slices.DeleteFunc(slices.Clone(others), func(o right) bool { return !o.where.contains(probe) })
		if i := slices.IndexFunc(there, r.followsFrom); i >= 0 {
			partial = true
			sameObligations = sameObligations && slices.Equal(r.obligations, there[i].obligations)
			continue
		}
		lacking = append(lacking, probe)
		for _, o := range there {
			unless = appendNew(unless, describeConditions(o.where.classes(), o.condition.String()))
		}
	}
	if len(lacking) == 0 {
		return nil, sameObligations
	}
	change = &Change{Permission: r.describe(), Unless: unless}
	if partial {
		change.At = names.Topmost(lacking)
	}
	return change, false
}

// followsFrom reports whether other grants whenever r does, for a name that
// lies in both their regions.
func (r right) followsFrom(other right) bool {
	return subset(other.where.classes(), r.where.classes()) && r.condition.Implies(other.condition)
}
