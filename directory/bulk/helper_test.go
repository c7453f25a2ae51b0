package bulk

import (
	"context"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

// secretHash is "secret" in a scheme that is quick to check.
const secretHash = "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ="

var (
	suffix = dn.MustParse("dc=example,dc=org")
	admin  = named("cn=admin")
	people = named("ou=people")
	ann    = named("uid=ann,ou=people")
)

// named returns a name below the suffix.
func named(relative string) dn.DN { return dn.MustParse(relative).Under(suffix) }

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func emptyStore(tb testing.TB) *directory.Store {
	tb.Helper()
	noon := func() time.Time { return time.Date(2027, 1, 31, 12, 0, 0, 0, time.UTC) }
	s, err := directory.Open(filepath.Join(tb.TempDir(), "store"), directory.Config{Suffix: suffix, Now: noon})
	must(tb, err)
	tb.Cleanup(func() { must(tb, s.Close()) })
	return s
}

func exampleStore(t *testing.T) *directory.Store {
	t.Helper()
	example, err := os.ReadFile("../testdata/example.ldif")
	must(t, err)
	s := emptyStore(t)
	_, err = load(s, string(example))
	must(t, err)
	return s
}

// load imports texts as a.ldif, b.ldif and so on.
func load(s *directory.Store, texts ...string) (report ImportReport, err error) {
	var sources []Source
	for i, text := range texts {
		sources = append(sources, Source{Name: string(rune('a'+i)) + ".ldif", Content: []byte(text)})
	}
	err = s.Update(func(tx *directory.Tx) error {
		report, err = Import(tx, ImportOptions{}, sources...)
		return err
	})
	return report, err
}

func dump(t *testing.T, s *directory.Store) string {
	t.Helper()
	var text strings.Builder
	must(t, s.View(func(tx *directory.Tx) error { return Export(tx, &text) }))
	return text.String()
}

func read(t *testing.T, s *directory.Store, name dn.DN) (entry *directory.Entry) {
	t.Helper()
	must(t, s.View(func(tx *directory.Tx) (err error) {
		entry, err = tx.Entry(name)
		return err
	}))
	return entry
}

// bind returns nil if the named entry has the password.
func bind(s *directory.Store, name dn.DN, password []byte) error {
	return s.View(func(tx *directory.Tx) error {
		hashed, err := s.MatchPassword(context.Background(), tx.Account(name).PasswordHashes, password)
		if hashed == nil && err == nil {
			return errors.New("the password is wrong")
		}
		return err
	})
}

func wantValues(t *testing.T, e *directory.Entry, description string, want ...string) {
	t.Helper()
	if got := e.Values(description); !slices.EqualFunc(got, want, func(a []byte, b string) bool { return string(a) == b }) {
		t.Errorf("%s of %s is %q, want %q", description, e.DN, got, want)
	}
}

func wantMessage(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v; want an error with %q", err, part)
		}
	}
}
