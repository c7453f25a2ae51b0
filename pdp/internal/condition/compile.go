package condition

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/pdp/internal/calendar"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

var operators = map[string]operator{
	"AND": and, "OR": or, "NOT": not, "PRESENT": present, "Substrings": occursIn,
	"EQ": eq, "GT": gt, "GE": ge, "LT": lt, "LE": le,
}

var kinds = []string{string(kindString), string(kindInteger), string(kindReal), string(kindBoolean), string(kindTime), string(kindPeriod)}

// Grammar returns the shapes of IF and of all that it can hold.
func Grammar() source.Grammar {
	expressions := slices.Sorted(maps.Keys(operators))
	one := source.Shape{Children: []source.Group{source.One(expressions...)}}
	some := source.Shape{Children: []source.Group{source.Some(expressions...)}}
	pair := source.Shape{Children: []source.Group{{Min: 2, Max: 2, Names: []string{"Arg", "Environment", "Constant"}}}}
	foreign := source.Shape{Unsupported: "a condition is made of " + strings.Join(expressions, ", ")}
	return source.Grammar{
		"IF": one, "NOT": one, "AND": some, "OR": some,
		"EQ": pair, "GT": pair, "GE": pair, "LT": pair, "LE": pair, "Substrings": pair,
		"PRESENT":     {Children: []source.Group{source.One("Arg", "Environment")}},
		"Constant":    {Required: []string{"Type", "Value"}},
		"Arg":         {Required: []string{"Name", "Type"}},
		"Environment": {Required: []string{"Type"}, Optional: []string{"Parameter", "Name"}},

		"Operator": foreign, "Subordinate": foreign, "Subset": foreign, "Superset": foreign,
		"NonNullIntersection": foreign, "ApproxEQ": foreign,
	}
}

// Compile returns the condition in an IF element that was checked against
// [Grammar], or nil for no element. Times without a zone are in zone. The
// result must not be used if report has errors.
func Compile(ifElement *source.Element, zone *time.Location, report *source.Report) *Condition {
	if ifElement == nil || len(ifElement.Children) == 0 {
		return nil
	}
	return compiler{report, zone}.condition(ifElement.Children[0])
}

// IsClock reports whether the environment variable of this name is the clock.
func IsClock(name string) bool {
	return strings.EqualFold(name, "time") || strings.EqualFold(name, "TimeOfAccess")
}

type compiler struct {
	*source.Report
	zone *time.Location
}

func (c compiler) condition(e *source.Element) *Condition {
	compiled := &Condition{Line: e.Line, operator: operators[e.Name]}
	for _, child := range e.Children {
		if _, nested := operators[child.Name]; nested {
			compiled.terms = append(compiled.terms, c.condition(child))
		} else if o := c.operand(child); o != nil {
			compiled.operands = append(compiled.operands, o)
		}
	}
	if len(compiled.terms) == 1 && compiled.operator != not {
		return compiled.terms[0]
	}
	if len(compiled.operands) == 2 {
		c.checkComparison(compiled, e)
	}
	return compiled
}

func (c compiler) checkComparison(compiled *Condition, e *source.Element) {
	// Equality has no direction, so the constant is always put last.
	if first := compiled.operands[0]; compiled.operator == eq && first.origin == constant {
		slices.Reverse(compiled.operands)
	}
	left, right := compiled.operands[0], compiled.operands[1]
	switch {
	case compiled.operator == eq && left.kind == kindTime && left.origin != constant && right.kind == kindPeriod:
		compiled.operator = during
	case left.kind == kindPeriod || right.kind == kindPeriod:
		c.Errorf(e.Position, "a TimePeriod can only be tested with <EQ> against a variable of the type Time")
	case left.kind != right.kind && (!left.kind.numeric() || !right.kind.numeric()):
		c.Errorf(e.Position, "<%s> cannot compare %s with %s; give both operands one Type", e.Name, left.kind, right.kind)
	case compiled.operator == occursIn && left.kind != kindString:
		c.Errorf(e.Position, "<%s> takes two of the type String, not %s", e.Name, left.kind)
	case compiled.operator != eq && left.kind == kindBoolean:
		c.Errorf(e.Position, "Boolean values have no order; use <EQ> in place of <%s>", e.Name)
	}
}

func (c compiler) operand(e *source.Element) *operand {
	i := slices.IndexFunc(kinds, func(k string) bool { return strings.EqualFold(k, e.Get("Type")) })
	if i < 0 {
		c.Unknown(e.Position, "type", e.Get("Type"), slices.Values(kinds))
		return nil
	}
	o := &operand{kind: kind(kinds[i]), zone: c.zone}
	if e.Name == "Constant" {
		if err := o.setConstant(e.Get("Value")); err != nil {
			c.Errorf(e.Position, "%v", err)
		}
		return o
	}
	o.text = cmp.Or(e.Get("Parameter"), e.Get("Name"))
	switch {
	case e.Name == "Arg":
		o.origin = argument
	case IsClock(o.text):
		o.origin = clock
	default:
		o.origin = environment
	}
	switch {
	case o.text == "":
		c.Errorf(e.Position, "<%s> names no variable; give Parameter for <Environment>, Name for <Arg>", e.Name)
	case o.origin == clock && o.kind != kindTime:
		c.Errorf(e.Position, `%q is the clock; write Type="Time"`, o.text)
	case o.kind == kindPeriod:
		c.Errorf(e.Position, `only a <Constant> can be a TimePeriod; write Type="Time"`)
	default:
		return o
	}
	return nil
}

// setConstant parses text as the value of o, and stores its canonical spelling.
func (o *operand) setConstant(text string) (err error) {
	switch o.kind {
	case kindTime:
		pattern, err := calendar.ParsePattern(text, o.zone)
		o.literal, o.text = value{kind: o.kind, pattern: &pattern}, pattern.String()
		return err
	case kindPeriod:
		o.literal.period, err = calendar.ParsePeriod(text, o.zone)
		o.text = "[" + strings.Join(slices.Sorted(strings.FieldsSeq(text)), " ") + "]"
		return err
	}
	o.literal, err = parseValue(o.kind, text, o.zone)
	switch o.kind {
	case kindInteger:
		o.text = strconv.FormatInt(o.literal.integer, 10)
	case kindReal:
		if o.text = strconv.FormatFloat(o.literal.real, 'g', -1, 64); !strings.ContainsAny(o.text, ".e") {
			o.text += ".0"
		}
	case kindBoolean:
		o.text = strconv.FormatBool(o.literal.integer == 1)
	default:
		o.text = strconv.Quote(text)
	}
	return err
}
