package packed_test

import (
	"bytes"
	"flag"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/internal/packed"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestARecordGivesBackWhatWentIn(t *testing.T) {
	// The sizes are those at which a length takes one more byte.
	value := rapid.Map(rapid.SampledFrom([]int{0, 1, 127, 128, 16383, 16384}), func(n int) []byte { return bytes.Repeat([]byte{0x80}, n) })
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.String().Draw(t, "name")
		attributes := rapid.MapOf(rapid.String(), rapid.SliceOfN(value, 1, 3)).Draw(t, "attributes")
		r := packed.New("another name")
		for description, values := range attributes {
			r = r.Append(description, values...)
		}
		if r = r.Renamed(name); string(r.Name()) != name {
			t.Fatalf("the name is %q", r.Name())
		}
		for description, want := range attributes {
			if got := slices.Collect(r.Get(description).All()); !slices.EqualFunc(got, want, bytes.Equal) {
				t.Fatalf("%q has other values", description)
			}
		}
	})
}

func FuzzRecord(f *testing.F) {
	f.Add([]byte(packed.New("cn=a").Append("cn", []byte("a"), nil)))
	f.Fuzz(func(t *testing.T, damaged []byte) {
		defer packed.Recover(new(error)) // any other panic is a failure
		size := len(packed.Record(damaged).Name())
		for description, values := range packed.Record(damaged).Attributes() {
			size += len(description) + len(slices.Concat(slices.Collect(values.All())...))
		}
		if size > len(damaged) {
			t.Errorf("%d bytes were read from %d", size, len(damaged))
		}
	})
}
