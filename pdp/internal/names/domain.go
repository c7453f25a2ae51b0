package names

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Unbounded is the Max of a subtree that has no lowest level.
const Unbounded = math.MaxInt32

// A Subtree is the names from Min to Max levels below a base.
type Subtree struct {
	Name
	Min, Max int
	Line     int
	lastPort int
}

// Only returns the subtree that holds n alone.
func Only(n Name) Subtree { return Subtree{Name: n, lastPort: n.port} }

// Contains reports whether n lies in s.
func (s *Subtree) Contains(n *Name) bool {
	below := n.depth - s.depth
	return s.Min <= below && below <= s.Max && s.Above(n)
}

// Above reports whether n is the base of s or lies below it, at whatever level.
func (s *Subtree) Above(n *Name) bool {
	return n.ambiguity == "" && s.scheme == n.scheme && (s.host == n.host || s.host == anyHost) &&
		s.port <= n.port && n.port <= s.lastPort && strings.HasPrefix(n.path, s.path)
}

func (s *Subtree) key() string { return fmt.Sprintf("%q %d %d %d", s.Key(), s.lastPort, s.Min, s.Max) }

// An Include is a subtree less some others.
type Include struct {
	Subtree
	Excludes []Subtree
}

// Contains reports whether n lies in the subtree and in none that is excluded.
func (in *Include) Contains(n *Name) bool { return in.Subtree.Contains(n) && in.Excluding(n) == nil }

// Excluding returns the first excluded subtree that contains n, or nil.
func (in *Include) Excluding(n *Name) *Subtree {
	for i := range in.Excludes {
		if in.Excludes[i].Contains(n) {
			return &in.Excludes[i]
		}
	}
	return nil
}

// A Domain is the union of its includes.
type Domain []*Include

// Contains reports whether n lies in d.
func (d Domain) Contains(n *Name) bool {
	return slices.ContainsFunc(d, func(in *Include) bool { return in.Contains(n) })
}

// Key returns a string that is the same for domains that differ only in order
// and spelling.
func (d Domain) Key() string {
	var includes []string
	for _, in := range d {
		var excludes []string
		for _, out := range in.Excludes {
			excludes = append(excludes, out.key())
		}
		slices.Sort(excludes)
		includes = append(includes, fmt.Sprint(in.key(), excludes))
	}
	slices.Sort(includes)
	return fmt.Sprint(includes)
}

// An Index finds the domains that contain a name, in a time that depends on
// the depth of the name and not on the number of domains. A T stands for each.
type Index[T any] struct {
	sites map[origin]map[string][]indexed[T]
	depth int // of the deepest base
}

type indexed[T any] struct {
	*Include
	value T
}

// Add makes value stand for d.
func (x *Index[T]) Add(d Domain, value T) {
	if x.sites == nil {
		x.sites = make(map[origin]map[string][]indexed[T])
	}
	for _, in := range d {
		if x.sites[in.origin] == nil {
			x.sites[in.origin] = make(map[string][]indexed[T])
		}
		x.sites[in.origin][in.path] = append(x.sites[in.origin][in.path], indexed[T]{in, value})
		x.depth = max(x.depth, in.depth)
	}
}

// Append appends to found a value for each include that contains n.
func (x *Index[T]) Append(found []T, n *Name) []T {
	found = x.appendAt(found, n.origin, n)
	if !n.IsDN() {
		found = x.appendAt(found, origin{n.scheme, anyHost}, n)
	}
	return found
}

func (x *Index[T]) appendAt(found []T, at origin, n *Name) []T {
	bases, end := x.sites[at], 0
	for range min(n.depth, x.depth) + 1 {
		for _, in := range bases[n.path[:end]] {
			if in.Contains(n) {
				found = append(found, in.value)
			}
		}
		end += strings.Index(n.path[end:], levelEnd) + 1
	}
	return found
}
