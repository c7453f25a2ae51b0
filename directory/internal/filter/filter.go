// Package filter reads search filters (RFC 4515 and RFC 4526). It
// knows their form only: what they mean depends on a schema.
package filter

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// The limits of Parse.
const (
	MaxDepth = 64    // of nesting
	maxParts = 10000 // filters within a filter
)

// An Op is a kind of filter, spelled as the operator in its text.
type Op string

// The choices of RFC 4511 section 4.5.1.7.
const (
	And            Op = "&"
	Or             Op = "|"
	Not            Op = "!"
	Equal          Op = "="
	GreaterOrEqual Op = ">="
	LessOrEqual    Op = "<="
	Approximate    Op = "~="
	Extensible     Op = ":="
	Present        Op = "=*"
	Substrings     Op = "*"
)

// A Filter is one node of a filter. Which fields count depends on Op.
type Filter struct {
	Op        Op
	Children  []Filter
	Attribute string
	Value     string
	// Pieces are the values around the asterisks of Substrings. The first
	// and the last may be empty.
	Pieces []string
	// Rule and InDN belong to Extensible, whose Attribute may be empty.
	Rule string
	InDN bool
}

// Parse reads a filter. As clients do, it takes one without its outer
// parentheses, and spaces between the filters of a list.
func Parse(text string) (Filter, error) {
	s := strings.TrimSpace(text)
	if !strings.HasPrefix(s, "(") {
		s = "(" + s + ")"
	}
	if strings.Count(s, "(") > maxParts {
		return Filter{}, fmt.Errorf("the filter is beyond the limit of %d parts: split the search", maxParts)
	}
	f, rest, err := cutFilter(s, 1)
	if err == nil && rest != "" {
		err = fmt.Errorf("%.40q follows its end (join filters as in (&(a=1)(b=2)))", rest)
	}
	if err != nil {
		return Filter{}, fmt.Errorf("the filter is malformed: %w", err)
	}
	return f, nil
}

var errUnclosed = errors.New("a closing parenthesis is missing")

// cutFilter reads the filter that s begins with, from its parenthesis on.
func cutFilter(s string, depth int) (f Filter, rest string, err error) {
	if depth > MaxDepth {
		return Filter{}, "", fmt.Errorf("it is nested beyond the filter depth limit of %d", MaxDepth)
	}
	if s = s[1:]; s == "" || !strings.ContainsAny(s[:1], "&|!") {
		item, rest, closed := strings.Cut(s, ")")
		if !closed {
			return Filter{}, "", errUnclosed
		}
		f, err = parseItem(item)
		return f, rest, err
	}
	f.Op = Op(s[:1])
	for s = strings.TrimLeft(s[1:], " "); strings.HasPrefix(s, "("); s = strings.TrimLeft(s, " ") {
		var child Filter
		if child, s, err = cutFilter(s, depth+1); err != nil {
			return Filter{}, "", err
		}
		f.Children = append(f.Children, child)
	}
	rest, closed := strings.CutPrefix(s, ")")
	if !closed {
		return Filter{}, "", errUnclosed
	}
	if f.Op == Not && len(f.Children) != 1 {
		return Filter{}, "", errors.New("! takes exactly one filter")
	}
	return f, rest, nil
}

func parseItem(item string) (Filter, error) {
	left, value, found := strings.Cut(item, "=")
	if !found || left == "" {
		return Filter{}, fmt.Errorf("expected attribute=value at %.40q", item)
	}
	f := Filter{Op: Equal, Attribute: left}
	if last := len(left) - 1; strings.ContainsAny(left[last:], "<>~:") {
		f.Op, f.Attribute = Op(left[last:]+"="), left[:last]
	}
	if f.Op == Extensible {
		f.Attribute, f.InDN, f.Rule = splitExtensible(f.Attribute)
	}
	if !IsName(f.Attribute + f.Rule) {
		return Filter{}, fmt.Errorf("%.40q is not an attribute description", left)
	}
	var err error
	switch {
	case f.Op == Equal && value == "*":
		f.Op = Present
	case f.Op == Equal && strings.Contains(value, "*"):
		f.Op = Substrings
		f.Pieces, err = SplitPieces(value)
	default:
		f.Value, err = unescape(value)
	}
	return f, err
}

func splitExtensible(s string) (attribute string, inDN bool, rule string) {
	attribute, rule, _ = strings.Cut(s, ":")
	if first, rest, _ := strings.Cut(rule, ":"); strings.EqualFold(first, "dn") {
		return attribute, true, rest
	}
	return attribute, false, rule
}

// IsName reports whether s can stand in a filter as an attribute description
// or a matching rule.
func IsName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		letter := 'a' <= r|0x20 && r|0x20 <= 'z'
		return !letter && !strings.ContainsRune("0123456789-.;_", r)
	})
}

// SplitPieces returns the unescaped values around the asterisks in s.
func SplitPieces(s string) (pieces []string, err error) {
	pieces = strings.Split(s, "*")
	for i, piece := range pieces {
		if pieces[i], err = unescape(piece); err != nil {
			return nil, err
		}
	}
	return pieces, nil
}

func unescape(s string) (string, error) {
	if strings.Contains(s, "(") {
		return "", errors.New(`write a parenthesis inside a value as \28 or \29`)
	}
	var b []byte
	for {
		before, after, escaped := strings.Cut(s, `\`)
		if !escaped {
			return string(b) + s, nil
		}
		var err error
		if b, err = hex.AppendDecode(append(b, before...), []byte(after[:min(2, len(after))])); err != nil || after == "" {
			return "", errors.New(`a backslash must come before two hex digits (write it as \5c)`)
		}
		s = after[2:]
	}
}
