package source

import (
	"math"
	"slices"

	"github.com/pmibox/pmibox/data/text/prose"
)

// A Grammar gives the shape of each element, by name.
type Grammar map[string]Shape

// A Shape says what an element may carry. Children may come in any order.
type Shape struct {
	Required, Optional []string // attributes
	Children           []Group
	// Opaque leaves the element's content unchecked.
	Opaque bool
	// Unsupported, if set, refuses the element wherever it stands, and says why.
	Unsupported string
}

// A Group bounds the number of children that have one of its names.
type Group struct {
	Min, Max int
	Names    []string
}

// One is a group of exactly one child.
func One(names ...string) Group { return Group{1, 1, names} }

// Maybe is a group of at most one child.
func Maybe(names ...string) Group { return Group{0, 1, names} }

// Some is a group of at least one child.
func Some(names ...string) Group { return Group{1, math.MaxInt, names} }

// Any is a group of any number of children.
func Any(names ...string) Group { return Group{0, math.MaxInt, names} }

// Check reports all that g does not allow in e and below it. So that one slip
// makes one error, it then corrects misspelt names in the tree, and takes out
// the elements that are unknown or lack a required attribute.
func (g Grammar) Check(e *Element, report *Report) (usable bool) {
	shape := g[e.Name]
	usable = shape.checkAttributes(e, report)
	if shape.Opaque {
		return usable
	}
	if e.text != nil {
		report.Errorf(*e.text, "<%s> takes no text; values go in attributes, remarks in <!-- comments -->", e.Name)
	}
	var allowed []string
	for _, group := range shape.Children {
		allowed = append(allowed, group.Names...)
	}
	written := len(e.Children)
	e.Children = slices.DeleteFunc(e.Children, func(child *Element) bool { return !g.admit(child, e, allowed, report) })
	for _, group := range shape.Children {
		if len(e.Children) < written {
			group.Min = 0 // what is missing may be what was just refused
		}
		group.check(e, report)
	}
	e.Children = slices.DeleteFunc(e.Children, func(child *Element) bool { return !g.Check(child, report) })
	return usable
}

func (g Grammar) admit(child, parent *Element, allowed []string, report *Report) bool {
	shape, known := g[child.Name]
	switch {
	case slices.Contains(allowed, child.Name):
		return true
	case shape.Unsupported != "":
		report.Errorf(child.Position, "<%s> is not supported: %s", child.Name, shape.Unsupported)
		return false
	case len(allowed) == 0:
		report.Errorf(child.Position, "<%.100s> cannot stand in <%s>, which takes no elements", child.Name, parent.Name)
		return false
	}
	if meant, ok := prose.Nearest(child.Name, slices.Values(allowed)); ok && !known {
		report.Errorf(child.Position, "no element <%s>; did you mean <%s>?", child.Name, meant)
		child.Name = meant
		return true
	}
	report.Errorf(child.Position, "<%.100s> cannot stand in <%s>, which takes %s", child.Name, parent.Name, tags(allowed))
	return false
}

func (g Group) check(parent *Element, report *Report) {
	count := 0
	for child := range parent.All(g.Names...) {
		if count++; count-1 == g.Max {
			report.Errorf(child.Position, "one <%s> too many: <%s> takes %d of %s", child.Name, parent.Name, g.Max, tags(g.Names))
		}
	}
	switch {
	case count >= g.Min:
	case g.Min == 1:
		report.Errorf(parent.Position, "<%s> lacks %s", parent.Name, tags(g.Names))
	default:
		report.Errorf(parent.Position, "<%s> needs %d of %s, and has %d", parent.Name, g.Min, tags(g.Names), count)
	}
}

func (s Shape) checkAttributes(e *Element, report *Report) (complete bool) {
	allowed := slices.Concat(s.Required, s.Optional)
	var seen []string
	for i := range e.attributes {
		name := &e.attributes[i].Name
		if name.Space != "" {
			name.Local = name.Space + ":" + name.Local
		}
		switch {
		case slices.Contains(seen, name.Local):
			report.Errorf(e.Position, "<%s> has the attribute %s twice", e.Name, name.Local)
		case slices.Contains(allowed, name.Local):
			seen = append(seen, name.Local)
		default:
			report.Unknown(e.Position, "<"+e.Name+"> attribute", name.Local, slices.Values(allowed))
			name.Local, _ = prose.Nearest(name.Local, slices.Values(allowed))
		}
	}
	complete = true
	for _, name := range s.Required {
		if _, ok := e.Lookup(name); !ok {
			report.Errorf(e.Position, "<%s> lacks the attribute %s", e.Name, name)
			complete = false
		}
	}
	return complete
}

func tags(names []string) string {
	var tagged []string
	for _, name := range names {
		tagged = append(tagged, "<"+name+">")
	}
	return prose.List(tagged, "or")
}
