package condition

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/calendar"
)

// A kind is the type of an operand, named as in a policy.
type kind string

const (
	kindString  kind = "String"
	kindInteger kind = "Integer"
	kindReal    kind = "Real"
	kindBoolean kind = "Boolean"
	kindTime    kind = "Time"
	kindPeriod  kind = "TimePeriod"
)

func (k kind) numeric() bool { return k == kindInteger || k == kindReal }

// An origin is where an operand gets its value.
type origin int

const (
	constant origin = iota
	argument
	environment
	clock
)

type operand struct {
	origin  origin
	kind    kind
	text    string // a variable's name, or a constant as it is printed
	literal value
	zone    *time.Location
}

// A value has the fields of its kind set.
type value struct {
	kind    kind
	text    string
	integer int64 // also 0 or 1 for a Boolean
	real    float64
	moment  time.Time
	pattern *calendar.Pattern // in place of moment, for a constant
	period  *calendar.Period
}

// source returns the map in which o is looked up, or nil for a constant or the clock.
func (o *operand) source(facts *Facts) map[string]string {
	switch o.origin {
	case argument:
		return facts.Arguments
	case environment:
		return facts.Environment
	}
	return nil
}

func (o *operand) supplied(facts *Facts) bool {
	if o.origin == clock {
		return !facts.Time.IsZero()
	}
	_, ok := o.source(facts)[o.text]
	return ok
}

func (o *operand) value(facts *Facts) (value, error) {
	switch {
	case o.origin == constant:
		return o.literal, nil
	case !o.supplied(facts):
		return value{}, errors.New(o.describeValue(facts))
	case o.origin == clock:
		return value{kind: kindTime, moment: facts.Time.In(o.zone)}, nil
	}
	text := o.source(facts)[o.text]
	// This finds bytes that are not UTF-8, and what a decoder has left of them.
	// Such a text would differ from every constant, and so satisfy a NOT.
	if strings.ContainsRune(text, utf8.RuneError) {
		return value{}, fmt.Errorf("%s is not one number, truth value or text in UTF-8", o.name())
	}
	v, err := parseValue(o.kind, text, o.zone)
	if err != nil {
		return value{}, fmt.Errorf("%s: %w", o.name(), err)
	}
	return v, nil
}

// parseValue reads what a caller may supply. That is never a time with
// wildcards, which would equal every other.
func parseValue(k kind, text string, zone *time.Location) (v value, err error) {
	v.kind = k
	switch trimmed := strings.TrimSpace(text); k {
	case kindString:
		v.text = text
	case kindInteger:
		if v.integer, err = strconv.ParseInt(trimmed, 10, 64); err != nil {
			return v, fmt.Errorf("%.60q is not a whole number of at most 64 bits", text)
		}
		v.real = float64(v.integer)
	case kindReal:
		if v.real, err = strconv.ParseFloat(trimmed, 64); err != nil || math.IsNaN(v.real) || math.IsInf(v.real, 0) {
			return v, fmt.Errorf("%.60q is not a number such as 2.5", text)
		}
	case kindBoolean:
		if strings.EqualFold(trimmed, "true") {
			v.integer = 1
		} else if !strings.EqualFold(trimmed, "false") {
			return v, fmt.Errorf("%.60q is neither true nor false", text)
		}
	case kindTime:
		v.moment, err = calendar.ParseTime(trimmed, zone)
	}
	return v, err
}

func (v *value) compare(w *value) int {
	switch {
	case v.kind == kindString:
		return strings.Compare(v.text, w.text)
	case v.kind == kindTime:
		return v.fields().Compare(w.fields())
	case v.kind == kindReal || w.kind == kindReal:
		return cmp.Compare(v.real, w.real)
	}
	return cmp.Compare(v.integer, w.integer)
}

func (v *value) fields() calendar.Pattern {
	if v.pattern != nil {
		return *v.pattern
	}
	return calendar.PatternOf(v.moment)
}

func (o *operand) name() string {
	name := prose.Text(o.text)
	if strings.ContainsAny(name, ` ()`) {
		name = strconv.Quote(o.text)
	}
	switch o.origin {
	case argument:
		return "arg." + name
	case environment:
		return "env." + name
	}
	return "time"
}

// describe prints o where it is compared with other. The type of a variable is
// left out if it shows in the other operand.
func (o *operand) describe(other *operand) string {
	switch {
	case o.origin == constant:
		return o.text
	case o.origin == clock, o.kind == kindString, other.origin == constant && o.kind == other.kind:
		return o.name()
	}
	return string(o.kind) + "(" + o.name() + ")"
}

// describeValue says what value a variable has in facts.
func (o *operand) describeValue(facts *Facts) string {
	switch {
	case !o.supplied(facts):
		for name := range o.source(facts) {
			if strings.EqualFold(name, o.text) {
				return fmt.Sprintf("%s was not supplied (%q was, but case matters)", o.name(), name)
			}
		}
		return o.name() + " was not supplied"
	case o.origin == clock:
		return "time is " + facts.Time.In(o.zone).Format("Monday "+time.RFC3339)
	}
	return fmt.Sprintf("%s is %.60q", o.name(), o.source(facts)[o.text])
}
