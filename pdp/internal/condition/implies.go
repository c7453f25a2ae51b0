package condition

import "slices"

// Implies reports whether other can be seen to hold whenever c does. It knows
// of added terms and tighter bounds, and says false when in doubt. A nil
// condition always holds.
func (c *Condition) Implies(other *Condition) bool {
	switch {
	case other == nil || c == nil:
		return other == nil
	case c.String() == other.String():
		return true
	case other.operator == and:
		return !slices.ContainsFunc(other.terms, func(term *Condition) bool { return !c.Implies(term) })
	case c.operator == or:
		return !slices.ContainsFunc(c.terms, func(term *Condition) bool { return !term.Implies(other) })
	case c.operator == and && slices.ContainsFunc(c.terms, func(term *Condition) bool { return term.Implies(other) }):
		return true
	case other.operator == or:
		return c.Implies(other.terms[0]) // an error there would hide the later terms
	}
	return c.isBound() && other.isBound() && c.tighterThan(other)
}

// isBound reports whether c compares a variable with a constant of its type.
func (c *Condition) isBound() bool {
	return slices.Contains([]operator{eq, gt, ge, lt, le}, c.operator) &&
		c.operands[0].origin != constant && c.operands[1].origin == constant && c.operands[0].kind == c.operands[1].kind
}

func (c *Condition) tighterThan(other *Condition) bool {
	mine, theirs := &c.operands[1].literal, &other.operands[1].literal
	if c.operands[0].name() != other.operands[0].name() || mine.kind != theirs.kind ||
		mine.kind == kindTime && !mine.pattern.SameWildcards(*theirs.pattern) {
		return false
	}
	order := mine.compare(theirs)
	return (!c.operator.accepts(0) || other.operator.accepts(order)) &&
		(!c.operator.accepts(-1) || other.operator.accepts(-1) && order <= 0) &&
		(!c.operator.accepts(+1) || other.operator.accepts(+1) && order >= 0)
}
