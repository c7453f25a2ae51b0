package bulk

import (
	"iter"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
)

// EntriesIn yields the entries that LDIF sources would add, as they are written and
// without slapd's configuration. It is for a look ahead: it checks nothing, and
// leaves it to the import to report what it passes over.
func EntriesIn(sources ...Source) iter.Seq[*directory.Entry] {
	return func(yield func(*directory.Entry) bool) {
		for _, source := range sources {
			if source.Content = charset.Decode(source.Content); isSchemaFile(source) {
				continue
			}
			for r := range ldif.Records(source.Content) {
				if entry := entryAsWritten(r); entry != nil && !yield(entry) {
					return
				}
			}
		}
	}
}

func entryAsWritten(r ldif.Record) *directory.Entry {
	name, err := dn.Parse(r.DN)
	if err != nil || r.Kind != ldif.Add || name.IsRoot() || name.Within(slapdConfig) || name.Within(apacheSchema) || name.Equal(otherSchema) || name.Equal(subschemaName) {
		return nil
	}
	entry := &directory.Entry{DN: name}
	for _, f := range r.Fields {
		i := slices.IndexFunc(entry.Attributes, func(a directory.Attribute) bool { return strings.EqualFold(a.Name, f.Name) })
		if i < 0 {
			i, entry.Attributes = len(entry.Attributes), append(entry.Attributes, directory.Attribute{Name: f.Name})
		}
		entry.Attributes[i].Values = append(entry.Attributes[i].Values, f.Value)
	}
	return entry
}

// InferSuffix returns the suffix to import sources under: usual if that would take
// any of their entries, or if they share none, and else the one that they share.
func InferSuffix(usual dn.DN, sources ...Source) dn.DN {
	var others outsideBase
	for entry := range EntriesIn(sources...) {
		if entry.DN.Within(usual) {
			return usual
		}
		if !usual.Within(entry.DN) { // an import skips those above its suffix
			others.add(position{}, entry.DN)
		}
	}
	if suffix := others.likelySuffix(); !suffix.IsRoot() {
		return suffix
	}
	return usual
}

// suffixesOf returns the first few of the suffixes that the entries of sources were written under.
func suffixesOf(sources []Source) (texts []string) {
	const most = 5
	var suffixes []dn.DN
	for entry := range EntriesIn(slices.DeleteFunc(slices.Clone(sources), func(s Source) bool { return s.BuiltIn })...) {
		if suffix := likelySuffix(entry.DN); !slices.ContainsFunc(suffixes, suffix.Within) && len(suffixes) < most {
			suffixes = append(slices.DeleteFunc(suffixes, func(other dn.DN) bool { return other.Within(suffix) }), suffix)
		}
	}
	for _, suffix := range suffixes {
		texts = append(texts, suffix.String())
	}
	return texts
}
