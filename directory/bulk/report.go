package bulk

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/stringprep"
)

// An ImportReport says what an import did.
type ImportReport struct {
	Added     int `json:"added"`     // entries, a suffix entry that had to be made among them
	Replaced  int `json:"replaced"`  // entries
	Unchanged int `json:"unchanged"` // entries that were there already
	Changed   int `json:"changed"`   // modify, delete and modrdn records
	Defined   int `json:"defined"`   // attribute types and object classes that are new
	// Warnings name, with file and line, what was loaded but will not work as
	// its author may expect.
	Warnings []string `json:"warnings,omitempty"`
	// Sources are in the order in which they were given.
	Sources []SourceReport `json:"-"`

	lost map[string]bool // keys of DNs, and folded uids
}

// A SourceReport counts what one source holds.
type SourceReport struct{ Entries, Changes, Definitions, AccessRules int }

func (r ImportReport) noteLost(name dn.DN, fields []ldif.Field) {
	r.lost[name.Key()] = true
	for _, f := range fields {
		if strings.EqualFold(f.Name, "uid") {
			r.lost[string(stringprep.AppendFolded(nil, f.Value))] = true
		}
	}
	for _, ava := range name.RDN() {
		if ava.Type == "uid" {
			r.lost[string(stringprep.AppendFolded(nil, []byte(ava.Value)))] = true
		}
	}
}

// Lost reports whether a DN or a uid is that of an entry that had a fault.
func (r ImportReport) Lost(login string) bool {
	if name, err := dn.Parse(login); err == nil {
		return r.lost[name.Key()]
	}
	return r.lost[string(stringprep.AppendFolded(nil, []byte(login)))]
}

// Faults are what is wrong with some files: a line for each fault, which names
// its file and line, the cause and the fix.
type Faults []string

func (f Faults) Error() string { return strings.Join(f, "\n") }

// A position is a line in one of the sources. Line 0 stands for none.
type position struct{ source, line int }

type diagnostic struct {
	position
	text string
}

// diagnostics are the faults and warnings that an import finds in its sources.
type diagnostics struct {
	sources          []Source
	faults, warnings []diagnostic
	said             map[diagnostic]bool // what warnOnce has given, without line numbers
}

func (r *diagnostics) fail(at position, err error) {
	if err != nil {
		r.faults = append(r.faults, diagnostic{at, err.Error()})
	}
}

func (r *diagnostics) mention(source int) bool {
	about := func(one diagnostic) bool { return one.source == source }
	return slices.ContainsFunc(r.faults, about) || slices.ContainsFunc(r.warnings, about)
}

func (r *diagnostics) warn(at position, format string, args ...any) {
	r.warnings = append(r.warnings, diagnostic{at, fmt.Sprintf(format, args...)})
}

// warnOnce gives a warning only where a source first deserves it.
func (r *diagnostics) warnOnce(at position, text string) {
	if r.said == nil {
		r.said = map[diagnostic]bool{}
	}
	if said := (diagnostic{position{source: at.source}, text}); !r.said[said] {
		r.said[said] = true
		r.warn(at, "%s", text)
	}
}

func (r *diagnostics) where(at position) string {
	source := r.sources[at.source]
	if 0 < at.line && at.line <= len(source.Lines) {
		at.line = source.Lines[at.line-1]
	}
	return fmt.Sprintf("%s:%d", source.Name, at.line)
}

// lines formats diagnostics in the order of the sources, and at most 25 of each source.
func (r *diagnostics) lines(diagnostics []diagnostic, kind string) []string {
	const most = 25
	slices.SortStableFunc(diagnostics, func(a, b diagnostic) int {
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.line, b.line))
	})
	var lines []string
	counts := map[int]int{}
	for i, one := range diagnostics {
		counts[one.source]++
		switch count, last := counts[one.source], i+1 == len(diagnostics) || diagnostics[i+1].source != one.source; {
		case one.line == 0:
			lines = append(lines, one.text)
		case count <= most:
			lines = append(lines, r.where(one.position)+": "+one.text)
		case last:
			lines = append(lines, fmt.Sprintf("%s: and %d more %s", r.sources[one.source].Name, count-most, kind))
		}
	}
	return lines
}

// outsideBase counts the records of one source that are not under the base DN. They
// are one fault, since they mostly have one cause.
type outsideBase struct {
	first  position
	name   dn.DN // of the first
	suffix dn.DN // that all of them share
	count  int
}

func (o *outsideBase) add(at position, name dn.DN) {
	if o.count++; o.count == 1 {
		o.first, o.name, o.suffix = at, name, name
	}
	for !name.Within(o.suffix) {
		o.suffix = o.suffix.Parent()
	}
}

// fault explains the records. Suffixes are those of the entries of all sources.
func (o *outsideBase) fault(base dn.DN, suffixes []string) error {
	subject := fmt.Sprintf("%.200q is", o.name)
	if o.count > 1 {
		subject = fmt.Sprintf("%.200q and %d more are", o.name, o.count-1)
	}
	if len(suffixes) > 1 {
		return fmt.Errorf("%s outside the base DN %s: the files have several suffixes (%s), and a directory here has one: "+
			"give --base-dn a name that all of them end with, or start one pmibox for each, with only its entries", subject, base, strings.Join(suffixes, "; "))
	}
	suffix := o.likelySuffix()
	if suffix.IsRoot() {
		return fmt.Errorf("%s outside the base DN %s: rename them, or start with their suffix as --base-dn", subject, base)
	}
	return fmt.Errorf("%s outside the base DN %s: start with --base-dn %.200q, or rename what is under that", subject, base, suffix)
}

// likelySuffix returns the base DN that the records were written for, or the root if they share none.
func (o *outsideBase) likelySuffix() dn.DN { return likelySuffix(o.suffix) }

// likelySuffix returns the base DN that a name was probably written under.
func likelySuffix(suffix dn.DN) dn.DN {
	// A source need not have its suffix entry, and these types seldom name one.
	for suffix.Depth() > 1 && slices.Contains([]string{"uid", "cn", "ou"}, suffix.RDN()[0].Type) {
		suffix = suffix.Parent()
	}
	return suffix
}
