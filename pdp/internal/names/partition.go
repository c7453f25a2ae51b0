package names

import (
	"iter"
	"slices"
	"strings"
)

// Overlaps reports whether some name lies in both s and other.
func (s *Subtree) Overlaps(other *Subtree) bool {
	return s.scheme == other.scheme && (s.host == other.host || s.host == anyHost || other.host == anyHost) &&
		s.port <= other.lastPort && other.port <= s.lastPort &&
		(strings.HasPrefix(s.path, other.path) || strings.HasPrefix(other.path, s.path)) &&
		other.depth-s.depth+other.Min <= s.Max && s.depth-other.depth+s.Min <= other.Max
}

// Probes yields names in d, at least one from each part into which the other
// domains cut it. Whatever is true of all the probes, as to which of these
// domains contain them, is therefore true of all the names in d.
//
// A probe may stand for a name that no domain spells out. It prints as the
// nearest base at or above it.
func (d Domain) Probes(others ...Domain) iter.Seq[*Name] {
	return func(yield func(*Name) bool) {
		for _, in := range d {
			for probe := range boundariesOf(in, others).probes() {
				if in.Contains(probe) && !yield(probe) {
					return
				}
			}
		}
	}
}

// boundaries lists, for each dimension of a name, where membership can change.
type boundaries struct {
	bases         []Name
	hosts         []string
	ports, depths []int
}

func boundariesOf(in *Include, others []Domain) *boundaries {
	c := new(boundaries)
	for _, d := range slices.Concat([]Domain{{in}}, others) {
		for _, other := range d {
			c.add(&in.Subtree, &other.Subtree)
			for i := range other.Excludes {
				c.add(&in.Subtree, &other.Excludes[i])
			}
		}
	}
	slices.SortStableFunc(c.bases, func(a, b Name) int { return strings.Compare(a.path, b.path) })
	c.bases = slices.CompactFunc(c.bases, func(a, b Name) bool { return a.path == b.path })
	c.hosts = slices.Compact(slices.Sorted(slices.Values(c.hosts)))
	c.ports = slices.Compact(slices.Sorted(slices.Values(c.ports)))
	c.depths = slices.Compact(slices.Sorted(slices.Values(c.depths)))
	return c
}

func (c *boundaries) add(whole, s *Subtree) {
	if !whole.Overlaps(s) {
		return
	}
	if strings.HasPrefix(s.path, whole.path) {
		c.bases = append(c.bases, s.Name)
	}
	if whole.host == anyHost || s.host == whole.host {
		c.hosts = append(c.hosts, s.host)
	}
	c.ports = append(c.ports, s.port, s.lastPort+1)
	c.depths = append(c.depths, s.depth+s.Min)
	if s.Max != Unbounded {
		c.depths = append(c.depths, s.depth+s.Max+1)
	}
}

// probes yields every combination of the boundaries. Below a base it keeps the path
// and only counts levels, which is how a name that no base spells out behaves.
func (c *boundaries) probes() iter.Seq[*Name] {
	return func(yield func(*Name) bool) {
		for _, base := range c.bases {
			below, _ := slices.BinarySearch(c.depths, base.depth+1)
			for _, depth := range slices.Concat([]int{base.depth}, c.depths[below:]) {
				for _, host := range c.hosts {
					for _, port := range c.ports {
						probe := base
						probe.depth, probe.host, probe.port = depth, host, port
						if !yield(&probe) {
							return
						}
					}
				}
			}
		}
	}
}

// Topmost returns how the probes print, leaving out those below another.
func Topmost(probes []*Name) (texts []string) {
	var tops []Subtree
	for _, probe := range slices.SortedStableFunc(slices.Values(probes), func(a, b *Name) int { return len(a.path) - len(b.path) }) {
		if !slices.ContainsFunc(tops, func(top Subtree) bool { return top.Above(probe) }) {
			tops = append(tops, Only(*probe))
			if !slices.Contains(texts, probe.text) {
				texts = append(texts, probe.text)
			}
		}
	}
	return texts
}
