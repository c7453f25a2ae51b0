package registry

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

func TestSummariesAreDecodedOnlyWhenTheProvidersChange(t *testing.T) {
	t.Parallel()
	store, err := directory.Open(filepath.Join(t.TempDir(), "store"), directory.Config{Suffix: dn.MustParse("o=test")})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	r := New(Config{Store: store, Now: time.Now})
	after := func(write func(*directory.Tx) error, want ...Summary) []Summary {
		t.Helper()
		if err := store.Update(write); err != nil {
			t.Fatal(err)
		}
		got, err := r.Summaries()
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
		return got
	}
	put := func(p Provider) func(*directory.Tx) error {
		return func(dir *directory.Tx) error { return providers.Put(dir, hashOf(p.EntityID), &p) }
	}

	a, b := Summary{"urn:a", "A", true}, Summary{"urn:b", "urn:b", false}
	after(put(Provider{EntityID: "urn:b"}), b)
	first := after(put(Provider{EntityID: "urn:a", Name: "A", Consumers: Endpoints{{}}}), a, b)
	second := after(func(dir *directory.Tx) error { return dir.Table("other").Put([]byte("k"), []byte("v")) }, a, b)
	if &first[0] != &second[0] {
		t.Error("a write to another table had the providers decoded again")
	}
	after(put(Provider{EntityID: "urn:a", Name: "Z", Consumers: Endpoints{{}}}), Summary{"urn:a", "Z", true}, b)
	after(func(dir *directory.Tx) error { return providers.Delete(dir, hashOf("urn:a")) }, b)
	after(func(dir *directory.Tx) error { return dir.Empty() })
}
