package recovery

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

var (
	suffix = dn.MustParse("o=test")
	noon   = time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)
)

func newStore(tb testing.TB) *directory.Store {
	store, err := directory.Open(filepath.Join(tb.TempDir(), "store"), directory.Config{Suffix: suffix})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { store.Close() }) //nolint:errcheck // the folder goes too
	return store
}

// takeOne returns the backup of a store that has only a CA.
func takeOne(tb testing.TB, passwords map[string]string) []byte {
	store := newStore(tb)
	err := store.Update(func(tx *directory.Tx) error {
		_, err := ca.Open(tx, suffix, time.Now)
		return err
	})
	file, takeErr := Take(store, login.Trusted(store.Admin()), noon, passwords)
	if err := errors.Join(err, takeErr); err != nil {
		tb.Fatal(err)
	}
	return file
}

func TestDamageAnywhereIsRefusedOrHarmless(t *testing.T) {
	passwords := map[string]string{"admin.password": "two\nlines"}
	file := takeOne(t, passwords)
	if b, err := Read(file); err != nil || !b.Taken.Equal(noon) || !b.BaseDN.Equal(suffix) || !maps.Equal(b.Passwords, passwords) {
		t.Fatalf("got %+v, %v", b, err)
	}
	whole := inflate(file)
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, len(file)-1).Draw(t, "at")
		if _, err := Read(file[:at]); err == nil {
			t.Fatal("a cut file is read")
		}
		flipped := bytes.Clone(file)
		flipped[at] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
		if _, err := Read(flipped); err == nil && !bytes.Equal(inflate(flipped), whole) { // gzip's own header has no checksum
			t.Fatal("a file with other content is read")
		}
	})
}

func inflate(file []byte) []byte {
	header, dump, _ := (&Backup{file: file}).open()
	rest, _ := io.ReadAll(dump)
	return append(header, rest...)
}

func TestAStoreThatWasNeverSeededIsSoundButHasNoBackup(t *testing.T) {
	store := newStore(t)
	if _, err := Take(store, login.Anonymous, noon, nil); access.KindOf(err) != access.Forbidden {
		t.Errorf("anybody may take a backup: %v", err)
	}
	if _, err := Take(store, login.Trusted(store.Admin()), noon, nil); !errors.Is(err, errUnseeded) {
		t.Errorf("Take: %v", err)
	}
	findings, err := Check(store)
	if err != nil || len(findings) == 0 || slices.ContainsFunc(findings, func(f directory.Finding) bool { return f.Faults > 0 }) {
		t.Errorf("Check: %+v, %v", findings, err)
	}
}

func FuzzRead(f *testing.F) {
	file := takeOne(f, nil)
	f.Add(file, false)
	f.Add(inflate(file), true)
	f.Fuzz(func(t *testing.T, file []byte, compress bool) {
		if compress { // or the checksum would stop nearly all
			var out bytes.Buffer
			w, _ := gzip.NewWriterLevel(&out, gzip.NoCompression)
			if _, err := w.Write(file); errors.Join(err, w.Close()) != nil {
				t.Fatal(err)
			}
			file = out.Bytes()
		}
		b, err := Read(file)
		if _, refused := errors.AsType[*access.Refusal](err); !refused && (err != nil || b.Format < 1 || b.Format > Migrations.Format()) {
			t.Fatalf("got %+v, %v", b, err)
		}
	})
}
