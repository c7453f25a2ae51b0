package directory

import (
	"bytes"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/filter"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// parseFilter returns the condition for a filter. The empty one is always true.
func (view schemaView) parseFilter(text string) (condition, error) {
	if text == "" {
		return yes, nil
	}
	if strings.Count(text, inChainRule) > maxChains {
		return nil, refuse(AdminLimitExceeded, "the filter is beyond the limit of %d in-chain matches: split the search", maxChains)
	}
	f, err := filter.Parse(text)
	if err != nil {
		return nil, refuse(ProtocolError, "%v", err)
	}
	return view.compile(f), nil
}

func (view schemaView) compile(f filter.Filter) condition {
	children := make([]condition, len(f.Children))
	for i, child := range f.Children {
		children[i] = view.compile(child)
	}
	switch f.Op {
	case filter.And:
		return allOf(children)
	case filter.Or:
		return anyOf(children)
	case filter.Not:
		return negation{children[0]}
	}
	a := &assertion{}
	if f.Attribute != "" {
		d, err := view.schema.Describe(f.Attribute)
		if err != nil || !view.sees(d.Type) {
			return undefined
		}
		a.attribute = view.operand(d, access.Search)
	}
	var understood bool
	switch f.Op {
	case filter.Present:
		understood = true
	case filter.Extensible:
		return view.compileExtensible(a, f)
	case filter.Substrings:
		understood = a.wantPattern(a.attribute.Type.Substrings, f.Pieces)
	case filter.GreaterOrEqual:
		understood = a.wantOrder(f.Value, -1)
	case filter.LessOrEqual:
		understood = a.wantOrder(f.Value, +1)
	default: // approximate matching is left to the server, and here is equality
		understood = a.wantEqual(view.schema, []byte(f.Value))
	}
	if !understood {
		return undefined
	}
	return a
}

func (view schemaView) compileExtensible(a *assertion, f filter.Filter) condition {
	if f.Rule == inChainRule {
		return view.compileInChain(a, f.Value)
	}
	t, rule := a.attribute.Type, view.schema.Rule(f.Rule)
	if f.Rule == "" {
		rule = t.Equality
	}
	var understood bool
	switch {
	case rule == nil, t != nil && !rule.AppliesTo(t):
	case t != nil && rule == t.Equality:
		understood = a.wantEqual(view.schema, []byte(f.Value))
	case rule.Kind == schema.Substrings:
		pieces, err := filter.SplitPieces(f.Value)
		understood = err == nil && len(pieces) > 1 && a.wantPattern(rule, pieces)
	default:
		var asserted []byte
		asserted, understood = rule.Key(nil, []byte(f.Value))
		a.rule, a.holds = rule, func(key []byte) bool { return rule.Holds(key, asserted) }
	}
	if !understood {
		return undefined
	}
	if t != nil && !f.InDN {
		return a
	}
	return extensible{a, func(other *schema.AttributeType) bool {
		return other != nil && view.sees(other) && rule.AppliesTo(other) && (t == nil || slices.Contains(t.Family, other))
	}, f.InDN, view.check}
}

// The want methods complete an assertion. They report false if the attribute
// lacks the rule, or the rule cannot read the value.

func (a *assertion) wantEqual(s *schema.Schema, value []byte) bool {
	t := a.attribute.Type
	if t.Equality == nil {
		return false
	}
	asserted, valid := t.Equality.Key(nil, value)
	a.rule, a.equals = t.Equality, [][]byte{asserted}
	if t.Name == objectClass || t.Name == structuralObjectClass {
		class := s.ObjectClass(string(asserted))
		if class == nil {
			return false
		}
		for _, subclass := range class.Family[1:] {
			a.equals = append(a.equals, []byte(subclass.OID))
		}
	}
	a.holds = func(key []byte) bool {
		return slices.ContainsFunc(a.equals, func(wanted []byte) bool { return bytes.Equal(key, wanted) })
	}
	return valid
}

// wantOrder asks for a value that does not compare to bound as unwanted.
func (a *assertion) wantOrder(bound string, unwanted int) bool {
	if a.rule = a.attribute.Type.Ordering; a.rule == nil {
		return false
	}
	asserted, valid := a.rule.Key(nil, []byte(bound))
	a.holds = func(key []byte) bool { return bytes.Compare(key, asserted) != unwanted }
	return valid
}

func (a *assertion) wantPattern(rule *schema.Rule, pieces []string) bool {
	if rule == nil {
		return false
	}
	pattern, valid := rule.Pattern(pieces)
	a.rule, a.holds = rule, pattern.Matches
	if t := a.attribute.Type; valid && t != nil && rule == t.Substrings {
		a.prefix = pattern[0]
	}
	return valid
}

// assert applies the filter of an assertion control (RFC 4528) to r.
func (view schemaView) assert(tx *Tx, r row, filter string) error {
	c, err := view.parseFilter(filter)
	if err == nil && c.test(tx, r) != yes {
		return refuse(AssertionFailed, "the entry does not match the assertion")
	}
	return err
}
