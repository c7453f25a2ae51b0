package directory

import (
	"context"
	_ "embed"
	"flag"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

// secretHash is "secret" in a scheme that is quick to check.
const secretHash = "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ="

// certificate returns the least that userCertificate takes. Ann's ends in 0xff.
func certificate(last byte) string {
	return "\x30\x08\x30\x00\x30\x00\x03\x02\x00" + string([]byte{last})
}

//go:embed testdata/example.ldif
var example string

var (
	suffix    = dn.MustParse("dc=example,dc=org")
	anonymous dn.DN
	admin     = named("cn=admin")
	people    = named("ou=people")
	ann       = named("uid=ann,ou=people")
	bob       = named("uid=bob,ou=people")
	staff     = named("cn=staff,ou=groups")
	pilots    = named("cn=pilots,ou=groups")
	noon      = time.Date(2027, 1, 31, 12, 0, 0, 0, time.UTC)
	ctx       = context.Background()
)

// named returns a name below the suffix.
func named(relative string) dn.DN { return dn.MustParse(relative).Under(suffix) }

func as(name dn.DN) Caller { return checkedCaller{name} }

// bind returns nil if the named entry has the password.
func bind(s *Store, name dn.DN, password []byte) error {
	hashed, err := s.matchPassword(ctx, name, password)
	if hashed == nil && err == nil {
		return refuse(InvalidCredentials, "%s lacks the password %q", name, password)
	}
	return err
}

// A failer is a test, a benchmark or a property.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func emptyStore(tb testing.TB) *Store {
	tb.Helper()
	s, err := Open(filepath.Join(tb.TempDir(), "store"), Config{Suffix: suffix, Now: func() time.Time { return noon }})
	must(tb, err)
	tb.Cleanup(func() { must(tb, s.Close()) })
	s.db.NoSync = true
	return s
}

func exampleStore(tb testing.TB) *Store {
	tb.Helper()
	s := emptyStore(tb)
	err := load(s, example)
	must(tb, err)
	return s
}

// These are the functions of package bulk, which imports this one. An external
// test file sets them.
var (
	Import func(tx *Tx, texts ...string) error
	Export func(tx *Tx, w io.Writer) error
)

func load(s *Store, texts ...string) error {
	return s.Update(func(tx *Tx) error { return Import(tx, texts...) })
}

func dump(t failer, s *Store) string {
	t.Helper()
	var text strings.Builder
	must(t, s.View(func(tx *Tx) error { return Export(tx, &text) }))
	return text.String()
}

func read(t failer, s *Store, name dn.DN) (entry *Entry) {
	t.Helper()
	must(t, s.View(func(tx *Tx) (err error) {
		entry, err = tx.Entry(name)
		return err
	}))
	return entry
}

// find returns the first RDN value of each entry found, joined by spaces.
func find(s *Store, who dn.DN, request SearchRequest) (string, SearchResult, error) {
	var found []string
	result, err := s.Search(ctx, as(who), request, func(e *Entry) error {
		found = append(found, e.DN.RDN()[0].Value)
		return nil
	})
	return strings.Join(found, " "), result, err
}

func everywhere(filter string) SearchRequest {
	return SearchRequest{Base: suffix, Scope: ScopeSubtree, Filter: filter}
}

func attr(name string, values ...string) Attribute { return Attribute{name, texts(values...)} }

func mod(op ModifyOp, name string, values ...string) Modification {
	return Modification{op, attr(name, values...)}
}

func modify(s *Store, who, name dn.DN, modifications ...Modification) error {
	return s.Modify(ctx, as(who), ModifyRequest{DN: name, Modifications: modifications})
}

func person(name dn.DN, more ...Attribute) AddRequest {
	return AddRequest{DN: name, Attributes: append([]Attribute{attr("objectClass", "inetOrgPerson"), attr("cn", "x"), attr("sn", "x")}, more...)}
}

func codeOf(err error) ResultCode {
	if refusal := ResultOf(err); refusal != nil {
		return refusal.Code
	} else if err != nil {
		return Other
	}
	return Success
}

func wantCode(t *testing.T, what string, err error, want ResultCode) {
	t.Helper()
	if got := codeOf(err); got != want {
		t.Errorf("%s: result %d (%v), want %d", what, got, err, want)
	}
}

func wantValues(t *testing.T, e *Entry, description string, want ...string) {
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
