package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/internal/names"
	"github.com/pmibox/pmibox/pdp/internal/source"
)

// A Target is what a request is about. It is immutable and cheap to keep. The
// zero Target lies in no domain.
type Target struct {
	name     *names.Name
	location *location
}

// A location is the domains of one policy that hold a target's name.
type location struct {
	policy  *Policy
	domains []*domain
	buf     [4]*domain // backs domains, which are usually few
}

// ParseTarget reads a URL, ldap:///DN or a bare DN.
//
// A URL that servers read in different ways, such as one with an encoded
// slash or with user information, is no error here, but lies in no domain.
func ParseTarget(text string) (Target, error) {
	name, err := names.Parse(text)
	if err != nil {
		return Target{}, fmt.Errorf("target: %w", err)
	}
	return Target{name: &name}, nil
}

// Locate returns t with its domains in p already looked up, which spares p that
// search in every decision. Every policy gives the same answers for the result as
// for t.
func (p *Policy) Locate(t Target) Target {
	at := &location{policy: p}
	at.domains = p.domainsOf(Target{name: t.name}, at.buf[:])
	return Target{t.name, at}
}

// domainsOf returns the domains that hold the name of t, whatever its classes. The
// result may share memory with buf or with t, and must not be changed.
func (p *Policy) domainsOf(t Target, buf []*domain) []*domain {
	switch {
	case t.name == nil:
		return nil
	case t.location != nil && t.location.policy == p:
		return t.location.domains
	}
	return p.domainIndex.Append(buf[:0], t.name)
}

// String returns a URL as it was written, and a DN in RFC 4514 form.
func (t Target) String() string {
	if t.name == nil {
		return ""
	}
	return t.name.String()
}

// DN returns the target's DN, if it is one.
func (t Target) DN() (string, bool) {
	if t.name == nil || !t.name.IsDN() {
		return "", false
	}
	return t.name.String(), true
}

// Targets returns the base of each subtree that a target domain includes, and
// each target that a rule names, once each. Bases that [ParseTarget] would
// refuse, such as the root DN or a URL for any host, are left out.
func (p *Policy) Targets() []string {
	domains := slices.Clone(p.domains.values)
	for _, r := range p.rules {
		for _, g := range r.grants {
			if g.domain.single {
				domains = append(domains, g.domain)
			}
		}
	}
	targets, seen := []string{}, make(map[string]bool)
	for _, d := range domains {
		for _, in := range d.names {
			if _, err := names.Parse(in.String()); err == nil && !seen[in.Key()] {
				targets, seen[in.Key()] = append(targets, in.String()), true
			}
		}
	}
	return targets
}

// A Domain describes a set of subjects or targets.
type Domain struct {
	// ID is empty for a single target that a rule names.
	ID       string    `json:"id,omitempty"`
	Line     int       `json:"line"`
	Includes []Subtree `json:"includes"`
	// ObjectClasses are those that a target must all have.
	ObjectClasses []string `json:"objectClasses,omitempty"`
}

// A Subtree is the names from Min to Max levels below a DN or URL, less those
// in Excludes. The empty Base is the root of all DNs.
type Subtree struct {
	Base string `json:"base"`
	Min  int    `json:"min"`
	// Max is -1 if there is no lowest level.
	Max      int       `json:"max"`
	Excludes []Subtree `json:"excludes,omitempty"`
}

// String says which names the domain holds.
func (d Domain) String() string {
	text := strings.Join(collect(d.Includes, Subtree.String), "; ")
	if len(d.ObjectClasses) > 0 {
		text += " (of the class " + allOf(d.ObjectClasses) + ")"
	}
	return text
}

// String says which names the subtree holds.
func (s Subtree) String() string {
	text := baseName(s.Base)
	switch {
	case s.Max == 0:
		text += " alone"
	case s.Max == s.Min:
		text += fmt.Sprintf(" at level %d", s.Min)
	case s.Max > 0:
		text += fmt.Sprintf(" at levels %d to %d", s.Min, s.Max)
	case s.Min > 0:
		text += fmt.Sprintf(" from level %d down", s.Min)
	}
	if len(s.Excludes) > 0 {
		text += " except " + prose.List(s.Excludes, "and")
	}
	return text
}

func baseName(base string) string { return prose.Text(cmp.Or(base, "any DN")) }

type domain struct {
	source.Position
	id      string
	single  bool // a TargetName, which is declared nowhere
	names   names.Domain
	classes []string
	// The rules that grant in this domain: some actions, or every one.
	byAction    map[*action]*ruleIndex
	everyAction ruleIndex
}

func (d *domain) describe() Domain {
	subtree := func(s names.Subtree) Subtree {
		if s.Max == names.Unbounded {
			s.Max = -1
		}
		return Subtree{Base: s.String(), Min: s.Min, Max: s.Max}
	}
	return Domain{
		ID: d.id, Line: d.Line, ObjectClasses: slices.Clone(d.classes),
		Includes: collect(d.names, func(in *names.Include) Subtree {
			s := subtree(in.Subtree)
			s.Excludes = collect(in.Excludes, subtree)
			return s
		}),
	}
}

// missingClasses returns the needed object classes that are not among has.
func missingClasses(needed, has []string) (missing []string) {
	for _, class := range needed {
		if !slices.ContainsFunc(has, func(c string) bool { return strings.EqualFold(c, class) }) {
			missing = append(missing, class)
		}
	}
	return missing
}

func (l *loader) loadDomains(subjects, targets *source.Element) {
	for e := range subjects.All("SubjectDomainSpec") {
		l.subjectIDs.declare(l, e, "subject domain", e.Get("ID"), l.domain(e))
	}
	for e := range targets.All("TargetDomainSpec") {
		if d := l.domain(e); l.domains.declare(l, e, "target domain", d.id, d) {
			l.domainIndex.Add(d.names, d)
		}
	}
}

func (l *loader) domain(spec *source.Element) *domain {
	d := &domain{Position: spec.Position, id: spec.Get("ID")}
	for _, e := range spec.Children {
		switch {
		case e.Name == "ObjectClass":
			d.classes = append(d.classes, e.Get("Name"))
		case e.Name == "Include":
			subtree, _ := l.subtree(e)
			d.names = append(d.names, &names.Include{Subtree: subtree})
			for exclude := range e.All("Exclude") {
				l.exclude(d.names[len(d.names)-1], exclude)
			}
		case len(d.names) == 0:
			l.Errorf(e.Position, "<Exclude> must stand inside its <Include>, or after it")
		default:
			l.exclude(d.names[len(d.names)-1], e)
		}
	}
	return d
}

func (l *loader) exclude(in *names.Include, e *source.Element) {
	subtree, ok := l.subtree(e)
	if ok && !in.Overlaps(&subtree) {
		l.Warnf(e.Position, "this <Exclude> removes nothing: it lies outside the <Include> of line %d", in.Line)
	}
	in.Excludes = append(in.Excludes, subtree)
}

func (l *loader) subtree(e *source.Element) (s names.Subtree, ok bool) {
	text, isURL := e.Lookup("URL")
	if dn, isDN := e.Lookup("LDAPDN"); isDN && isURL {
		l.Errorf(e.Position, "<%s> takes LDAPDN or URL, not both", e.Name)
		return s, false
	} else if isDN {
		text = dn
	}
	s, err := names.ParseBase(text)
	s.Line, s.Min, s.Max = e.Line, l.count(e, "Min", 0), l.count(e, "Max", names.Unbounded)
	switch {
	case isURL && !strings.Contains(text, ":/"):
		l.Errorf(e.Position, "%.200q is not a URL such as https://host/path; a DN goes in LDAPDN", text)
	case err != nil:
		l.Errorf(e.Position, "%v", err)
	case !isURL && !s.IsDN():
		l.Errorf(e.Position, "%.200q is not a DN; write URL in place of LDAPDN", text)
	case s.Ambiguity() != "":
		l.Errorf(e.Position, "%s", s.Ambiguity())
	case s.Min > s.Max:
		l.Errorf(e.Position, "Min is %d, which is more than Max", s.Min)
	default:
		if isURL && strings.ContainsAny(text, "?#") {
			l.Warnf(e.Position, "the query and the fragment of a URL are ignored")
		}
		if isURL && s.Mentions("*") {
			l.Warnf(e.Position, "* is no wildcard in a path; name whole segments, since a URL covers all below it")
		}
		return s, true
	}
	return s, false
}

// singleTarget returns a domain for the one target that a TargetName names.
func (l *loader) singleTarget(e *source.Element) *domain {
	s, ok := l.subtree(e)
	if !ok {
		return nil
	}
	name, err := names.Parse(s.String())
	if err != nil {
		l.Errorf(e.Position, "%v", err)
		return nil
	}
	if d := l.singles[name.Key()]; d != nil {
		return d
	}
	if len(l.domainIndex.Append(nil, &name)) == 0 {
		l.Errorf(e.Position, "%.200q lies in no target domain; include it in one", name)
		return nil
	}
	d := &domain{Position: e.Position, single: true, names: names.Domain{{Subtree: names.Only(name)}}}
	l.domainIndex.Add(d.names, d)
	l.singles[name.Key()] = d
	return d
}
