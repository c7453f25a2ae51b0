// Package condition compiles and evaluates the IF of an access rule.
package condition

import (
	"iter"
	"slices"
	"strings"
	"time"
)

// Facts are the values that a condition can read. Nothing in the maps can set the clock.
type Facts struct {
	Arguments, Environment map[string]string
	Time                   time.Time
}

// A Condition is a boolean expression. It is immutable.
type Condition struct {
	// Line is where the expression begins.
	Line     int
	operator operator
	terms    []*Condition // of and, or and not
	operands []*operand   // of the others
}

// An operator is named as it is printed.
type operator string

const (
	and      operator = "and"
	or       operator = "or"
	not      operator = "not"
	present  operator = "is present"
	occursIn operator = "occurs in"
	during   operator = "is during"
	eq       operator = "="
	gt       operator = ">"
	ge       operator = ">="
	lt       operator = "<"
	le       operator = "<="
)

// Evaluate returns nil if c holds. Otherwise it returns the part of c that is
// false or that caused err. It goes from left to right, and stops as soon as the
// answer is known or at the first error.
func (c *Condition) Evaluate(facts *Facts) (failed *Condition, err error) {
	holds := false
	switch c.operator {
	case and:
		for _, term := range c.terms {
			if failed, err = term.Evaluate(facts); failed != nil {
				return failed, err
			}
		}
		holds = true
	case or:
		for _, term := range c.terms {
			if failed, err = term.Evaluate(facts); failed == nil || err != nil {
				return failed, err
			}
		}
	case not:
		if failed, err = c.terms[0].Evaluate(facts); err != nil {
			return failed, err
		}
		holds = failed != nil
	case present:
		holds = c.operands[0].supplied(facts)
	default:
		holds, err = c.compare(facts)
	}
	if holds {
		return nil, nil
	}
	return c, err
}

func (c *Condition) compare(facts *Facts) (bool, error) {
	left, err := c.operands[0].value(facts)
	if err != nil {
		return false, err
	}
	right, err := c.operands[1].value(facts)
	if err != nil {
		return false, err
	}
	switch c.operator {
	case occursIn:
		return strings.Contains(right.text, left.text), nil
	case during:
		return right.period.Contains(left.moment), nil
	}
	return c.operator.accepts(left.compare(&right)), nil
}

// accepts reports whether a comparison holds for operands in the given order.
func (o operator) accepts(order int) bool {
	switch {
	case order < 0:
		return o == lt || o == le
	case order > 0:
		return o == gt || o == ge
	}
	return o == eq || o == le || o == ge
}

// String returns the condition for people. Conditions that print alike mean
// the same. A nil condition prints as nothing.
func (c *Condition) String() string {
	switch {
	case c == nil:
		return ""
	case c.operator == not:
		return "not (" + c.terms[0].String() + ")"
	case c.operator == present:
		return c.operands[0].name() + " " + string(present)
	case c.terms == nil:
		return c.operands[0].describe(c.operands[1]) + " " + string(c.operator) + " " + c.operands[1].describe(c.operands[0])
	}
	terms := make([]string, len(c.terms))
	for i, term := range c.terms {
		if terms[i] = term.String(); len(term.terms) > 1 {
			terms[i] = "(" + terms[i] + ")"
		}
	}
	return strings.Join(terms, " "+string(c.operator)+" ")
}

// Values describes the value that each variable in c has in facts.
func (c *Condition) Values(facts *Facts) []string {
	var values []string
	for o := range c.variables() {
		if value := o.describeValue(facts); !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	return values
}

// Arguments yields the name of each action argument that c reads.
func (c *Condition) Arguments() iter.Seq[string] {
	return func(yield func(string) bool) {
		for o := range c.variables() {
			if o.origin == argument && !yield(o.text) {
				return
			}
		}
	}
}

// Never reports whether c can be seen to be false without any facts.
func (c *Condition) Never() bool {
	switch c.operator {
	case and:
		return slices.ContainsFunc(c.terms, (*Condition).Never)
	case or:
		return !slices.ContainsFunc(c.terms, func(term *Condition) bool { return !term.Never() })
	}
	for range c.variables() {
		return false
	}
	failed, _ := c.Evaluate(&Facts{})
	return failed != nil
}

func (c *Condition) variables() iter.Seq[*operand] {
	return func(yield func(*operand) bool) { c.walk(yield) }
}

func (c *Condition) walk(yield func(*operand) bool) bool {
	for _, o := range c.operands {
		if o.origin != constant && !yield(o) {
			return false
		}
	}
	return !slices.ContainsFunc(c.terms, func(term *Condition) bool { return !term.walk(yield) })
}
