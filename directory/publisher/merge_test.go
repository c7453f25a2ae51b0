package publisher

import (
	"flag"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

var entries = rapid.Custom(func(t *rapid.T) *directory.PublicEntry {
	entry := &directory.PublicEntry{UUID: "id", StructuralClass: rapid.SampledFrom([]string{"device", "room"}).Draw(t, "class")}
	entry.Attributes = []directory.Attribute{{Name: "objectClass", Values: [][]byte{[]byte(entry.StructuralClass)}}}
	for _, name := range []string{"cn", "description", acs, acrls, pkcs} {
		a := directory.Attribute{Name: name}
		for _, value := range rapid.SliceOfNDistinct(rapid.StringMatching("[a-c]"), 0, 2, rapid.ID).Draw(t, name) {
			a.Values = append(a.Values, []byte(value))
		}
		if a.Values != nil {
			entry.Attributes = append(entry.Attributes, a)
		}
	}
	return entry
})

func unmarked(entry *directory.PublicEntry) targetEntry {
	r := targetEntry{}
	for _, a := range entry.Attributes {
		r.add(a.Name, texts(a.Values)...)
	}
	return r
}

func same(a, b targetEntry) bool {
	return !slices.ContainsFunc(slices.Concat(slices.Collect(maps.Keys(a)), slices.Collect(maps.Keys(b))), func(description string) bool {
		return !slices.Equal(slices.Sorted(slices.Values(a[description])), slices.Sorted(slices.Values(b[description])))
	})
}

func TestSomebodyElsesEntryGetsOurCredentialsAndCanGiveThemBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		original := unmarked(entries.Draw(t, "theirs"))
		theirs := original
		for _, ours := range rapid.SliceOfN(entries, 1, 4).Draw(t, "ours") {
			if wanted := merge(ours, theirs); rapid.Bool().Draw(t, "refused") {
				theirs = theirs.withCredentialsOf(wanted)
			} else if theirs = wanted; !same(merge(ours, theirs), theirs) {
				t.Fatalf("merging again changes %q", theirs)
			}
			for description := range credentials {
				for _, value := range texts(ours.Values(description)) {
					if !slices.Contains(theirs[description], value) {
						t.Fatalf("%q lacks the %s %q", theirs, description, value)
					}
				}
			}
			if rest := theirs.foreignPart(); !same(rest, original) {
				t.Fatalf("without our part the entry is %q, and it was %q", rest, original)
			}
		}
	})
}

func TestOurEntryForgetsItsPastButNotWhatOthersAdded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before, now := entries.Draw(t, "before"), entries.Draw(t, "now")
		theirs, want := merge(before, nil), merge(now, nil)
		for _, r := range []targetEntry{theirs, want} {
			r.add(objectClass, "simpleSecurityObject")
			r.add("userPassword", "theirs")
		}
		if got := merge(now, theirs); !same(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
