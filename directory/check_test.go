package directory

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/pmibox/pmibox/directory/internal/packed"
)

// faultsOf returns every fault of a store, each after the name of its part.
func faultsOf(t failer, s *Store) (faults []string) {
	t.Helper()
	findings := []Finding{s.CheckPages()}
	must(t, s.View(func(tx *Tx) error {
		findings = append(findings, tx.Check()...)
		return nil
	}))
	for _, f := range findings {
		for _, detail := range f.Details {
			faults = append(faults, f.Part+": "+detail)
		}
	}
	return faults
}

func TestCheckFindsEachKindOfDamage(t *testing.T) {
	s := exampleStore(t)
	if faults := faultsOf(t, s); faults != nil {
		t.Fatalf("the example has the faults %q", faults)
	}
	rewrite := func(change func(packed.Record) packed.Record) func(*Tx) error {
		return func(tx *Tx) error {
			return tx.entries.Put(s.key(ann), change(bytes.Clone(tx.row(s.key(ann)).Record)))
		}
	}
	for want, damage := range map[string]func(*Tx) error{
		`entries: the entry "uid=ann,ou=people,dc=example,dc=org" cannot be read`: rewrite(func(r packed.Record) packed.Record { return r[:len(r)-1] }),
		`entries: the entry "ann" cannot be read`:                                 rewrite(func(r packed.Record) packed.Record { return r.Renamed("ann") }),
		"entries: " + bob.String() + " is not stored under its name":              rewrite(func(r packed.Record) packed.Record { return r.Renamed(bob.String()) }),
		"entries: " + ann.String() + " lacks its objectClass or its entryUUID":    rewrite(func(packed.Record) packed.Record { return packed.New(ann.String()) }),
		"entries: " + ann.String() + " has no parent":                             func(tx *Tx) error { return tx.replace(tx.row(s.key(people)), row{}) },

		"indexes: the index of sn lacks a value of " + ann.String(): func(tx *Tx) error {
			return tx.index("sn").Delete(append([]byte("smith"), s.key(ann)...))
		},
		"indexes: the index of mail lacks a value of " + ann.String(): func(tx *Tx) error { return tx.bolt.DeleteBucket(indexBucket("mail")) },
		"indexes: the index of uid has values that no entry has: 1":   func(tx *Tx) error { return tx.entries.Delete(s.key(bob)) },
	} {
		s := exampleStore(t)
		must(t, s.Update(func(tx *Tx) error {
			tx.writes++
			return damage(tx)
		}))
		if faults := faultsOf(t, s); !slices.ContainsFunc(faults, func(fault string) bool { return strings.HasPrefix(fault, want) }) {
			t.Errorf("the faults are %q, want %q", faults, want)
		}
	}
}

func TestCheckFindsDamagedPages(t *testing.T) {
	for want, damage := range map[string]func(page []byte){
		"the file is damaged": func(page []byte) { clear(page) },
		"needs to be > ":      func(page []byte) { copy(page, bytes.Replace(page, []byte("key-b"), []byte("key-0"), 1)) },
	} {
		s := exampleStore(t)
		path := s.db.Path()
		must(t, s.Update(func(tx *Tx) error {
			return errors.Join(tx.Table("t").Put([]byte("key-a"), make([]byte, 1000)), tx.Table("t").Put([]byte("key-b"), make([]byte, 1000)))
		}))
		var root int
		must(t, s.db.View(func(tx *bbolt.Tx) error {
			root = int(tx.Bucket([]byte("table/t")).Root()) * s.db.Info().PageSize
			return nil
		}))
		must(t, s.Close())
		file, err := os.ReadFile(path)
		must(t, err)
		damage(file[root:][:os.Getpagesize()])
		must(t, os.WriteFile(path, file, 0o600))

		s, err = Open(path, Config{Suffix: suffix, ReadOnly: true})
		must(t, err)
		if got := s.CheckPages(); got.Faults == 0 || !strings.Contains(got.Details[0], want) {
			t.Errorf("the pages give %+v, want %q", got, want)
		}
		must(t, s.Close())
	}
}

func TestAFindingCountsMoreFaultsThanItDescribes(t *testing.T) {
	f := Examine("part", func(f *Finding) {
		for i := range maxFaults + 5 {
			f.Faultf("fault %d", i)
		}
	})
	if f.Faults != maxFaults+5 || len(f.Details) != maxFaults {
		t.Errorf("got %+v", f)
	}
}

func TestReadingADamagedEntryFails(t *testing.T) {
	t.Parallel()
	for what, damage := range map[string]func(packed.Record) packed.Record{
		"a cut record":       func(r packed.Record) packed.Record { return r[:len(r)/2] },
		"a cut name":         func(r packed.Record) packed.Record { return r[:5] },
		"no bytes":           func(r packed.Record) packed.Record { return r[:0] },
		"a name that is bad": func(r packed.Record) packed.Record { return r.Renamed("ann") },
		"an unknown type":    func(r packed.Record) packed.Record { return r.Append("nonesuch", nil) },
		"a value too long":   func(r packed.Record) packed.Record { return append(r, "\x05title\x02\x09x"...) },
	} {
		s := exampleStore(t)
		must(t, s.Update(func(tx *Tx) error {
			tx.writes++
			return tx.entries.Put(s.key(ann), damage(bytes.Clone(tx.row(s.key(ann)).Record)))
		}))
		_, _, searchErr := find(s, admin, everywhere("(uid=ann)"))
		failures := map[string]error{"a search": searchErr, "a modify": modify(s, admin, ann, mod(ModifyReplace, "sn", "x"))}
		if what != "a name that is bad" && what != "an unknown type" { // which a comparison does not read
			_, failures["a comparison"] = s.Compare(ctx, as(admin), CompareRequest{DN: ann, Attribute: "title", Value: []byte("x")})
		}
		must(t, s.View(func(tx *Tx) error {
			_, failures["Entry"] = tx.Entry(ann)
			_, failures["Find"] = tx.Find("uid", "ann")
			for _, err := range tx.Entries("") {
				failures["Entries"] = err
			}
			return nil
		}))
		for operation, err := range failures {
			if err == nil || !strings.Contains(err.Error(), "pmibox store check") {
				t.Errorf("with %s, %s gives %v", what, operation, err)
			}
		}
		if faults := faultsOf(t, s); len(faults) == 0 || !strings.Contains(faults[0], "cannot be read") {
			t.Errorf("with %s, the check finds %q", what, faults)
		}
	}
}
