package directory

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/pmibox/pmibox/directory/dn"
)

// savedExample returns the path of a closed store that holds the example.
func savedExample(t *testing.T) string {
	t.Helper()
	s := exampleStore(t)
	path := s.db.Path()
	must(t, s.Close())
	return path
}

func TestAStoreOutlivesItsProcess(t *testing.T) {
	path := savedExample(t)
	s, err := Open(path, Config{Suffix: dn.MustParse("DC=Example,DC=org")})
	must(t, err)
	if got, _, err := find(s, anonymous, everywhere("(uid=ann)")); got != "ann" {
		t.Errorf("found %q, %v", got, err)
	}
	if _, err := Open(path, Config{Suffix: suffix}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second Open: %v", err)
	}
	must(t, s.Close())
	_, err = Open(path, Config{Suffix: dn.MustParse("o=pmi")})
	wantMessage(t, err, "dc=example,dc=org", "o=pmi")
}

func TestAnEmptyStoreTakesAnySuffix(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	must(t, os.WriteFile(path+tempMark+"x", []byte("left by a start that was cut off"), 0o600))
	for _, name := range []string{"o=pmi", "dc=example"} {
		s, err := Open(path, Config{Suffix: dn.MustParse(name)})
		must(t, err)
		must(t, s.Close())
	}
	if files, _ := filepath.Glob(path + "*"); len(files) != 1 {
		t.Errorf("the folder has %q", files)
	}
}

func TestOpenLeavesWhatItRefusesUntouched(t *testing.T) {
	edit := func(change func(*bbolt.Tx) error) func(string) error {
		return func(path string) error {
			db, err := bbolt.Open(path, 0o600, nil)
			must(t, err)
			return errors.Join(db.Update(change), db.Close())
		}
	}
	cutAt := func(size int) func(string) error {
		return func(path string) error { return os.Truncate(path, int64(size)) }
	}
	for _, c := range []struct {
		damage func(path string) error
		want   string
	}{
		{cutAt(0), "truncated"},
		{cutAt(100), "truncated"},
		{cutAt(os.Getpagesize()), "truncated"},
		{cutAt(3 * os.Getpagesize()), "truncated"},
		{func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte("text\n"), 9999), 0o600) }, "not a pmibox store"},
		{edit(func(tx *bbolt.Tx) error { return tx.DeleteBucket(metaBucket) }), "not a pmibox store"},
		{edit(func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put(formatKey, []byte("2")) }), "format version 2"},
	} {
		path := savedExample(t)
		must(t, c.damage(path))
		before, _ := os.ReadFile(path)
		_, err := Open(path, Config{Suffix: suffix})
		wantMessage(t, err, path, c.want)
		if now, _ := os.ReadFile(path); !bytes.Equal(now, before) {
			t.Errorf("%s: the file has changed", c.want)
		}
	}
}

func TestAFailedUpdateLeavesNothing(t *testing.T) {
	s := exampleStore(t)
	before, version := dump(t, s), s.Version()
	err := s.Update(func(tx *Tx) error {
		must(t, tx.Table("t").Put([]byte("k"), []byte("v")))
		must(t, tx.Modify(ann, mod(ModifyReplace, "sn", "Jones")))
		if found, _ := tx.Find("surname", "JONES"); len(found) != 1 {
			t.Errorf("the transaction does not see its own write: %v", found)
		}
		return tx.Add(&Entry{DN: ann, Attributes: person(ann).Attributes})
	})
	wantCode(t, "update", err, EntryAlreadyExists)
	must(t, s.View(func(tx *Tx) error {
		if dump(t, s) != before || tx.Table("t").Get([]byte("k")) != nil || s.Version() != version {
			t.Error("the store has changed")
		}
		return nil
	}))
}

func TestReadingForTheAppliance(t *testing.T) {
	s := exampleStore(t)
	must(t, s.Add(ctx, as(admin), person(named("cn=twin"), attr("uid", "bob", "*"))))
	for login, want := range map[string]dn.DN{"ANN": ann, "UID=bob, ou=people,dc=example,dc=org": bob, "*": named("cn=twin")} {
		if got, err := s.Resolve(login); got != want {
			t.Errorf("%q is %q, %v", login, got, err)
		}
	}
	for login, want := range map[string]ResultCode{"bob": UnwillingToPerform, "": NoSuchObject, "a*": NoSuchObject, "cn=x": NoSuchObject} {
		_, err := s.Resolve(login)
		wantCode(t, login, err, want)
	}
	must(t, s.Update(func(tx *Tx) error {
		if got, _ := tx.ObjectClasses(bob); strings.Join(got, " ") != "inetOrgPerson organizationalPerson person top posixAccount" {
			t.Errorf("bob's classes are %q", got)
		}
		_, err := tx.Entry(named("cn=missing"))
		wantCode(t, "a missing entry", err, NoSuchObject)
		for e, err := range tx.Entries("(objectClass=person)") {
			must(t, errors.Join(err, tx.Modify(e.DN, mod(ModifyAdd, "title", "Dr"))))
		}
		return nil
	}))
	if got, _, _ := find(s, anonymous, everywhere("(title=dr)")); got != "twin ann bob" {
		t.Errorf("the doctors are %q", got)
	}
}

func TestTables(t *testing.T) {
	keys := func(scan iter.Seq2[[]byte, []byte]) string {
		var found []string
		for key := range scan {
			found = append(found, string(key))
		}
		return strings.Join(found, " ")
	}
	s := emptyStore(t)
	must(t, s.Update(func(tx *Tx) error {
		for _, key := range []string{"b2", "a", "c", "b1"} {
			must(t, tx.Table("t").Put([]byte(key), nil))
		}
		return nil
	}))
	must(t, s.Update(func(tx *Tx) error {
		table := tx.Table("t")
		got := []string{
			keys(table.Scan(nil)), keys(table.Scan([]byte("b"))), keys(table.ScanFrom([]byte("b2"))), keys(table.ScanBackward(nil)),
			keys(table.ScanBackward([]byte("b2"))), keys(table.ScanBackward([]byte("z"))), keys(table.ScanBackward([]byte("a"))), keys(tx.Table("new").Scan(nil)),
		}
		if want := []string{"a b1 b2 c", "b1 b2", "b2 c", "c b2 b1 a", "b1 a", "c b2 b1 a", "", ""}; !slices.Equal(got, want) {
			t.Errorf("scans give %q, want %q", got, want)
		}
		if table.Get([]byte("a")) == nil || table.Get([]byte("b")) != nil {
			t.Error("Get cannot tell an empty value from none")
		}
		for key := range table.Scan([]byte("b")) {
			must(t, table.Delete(key))
		}
		if left := keys(table.Scan(nil)); left != "a c" {
			t.Errorf("deleting during a scan leaves %q", left)
		}
		for key := range table.ScanBackward(nil) {
			must(t, table.Delete(key))
		}
		if left := keys(table.ScanBackward(nil)); left != "" {
			t.Errorf("deleting during a backward scan leaves %q", left)
		}
		return nil
	}))
}

func TestATableOfManyPagesCanBeEmptiedDuringAScan(t *testing.T) {
	const n = 2000
	for _, scan := range []func(Table, []byte) iter.Seq2[[]byte, []byte]{Table.Scan, Table.ScanBackward} {
		s, seen := emptyStore(t), 0
		must(t, s.Update(func(tx *Tx) (err error) {
			for i := 0; i < n && err == nil; i++ {
				err = tx.Table("t").Put(fmt.Appendf(nil, "%05d", i), nil)
			}
			return err
		}))
		must(t, s.Update(func(tx *Tx) error {
			for key := range tx.Table("t").Scan([]byte("00")) { // leaves empty pages in the middle
				if string(key) >= "00100" {
					must(t, tx.Table("t").Delete(key))
					seen++
				}
			}
			for key := range scan(tx.Table("t"), nil) {
				must(t, tx.Table("t").Delete(key))
				seen++
			}
			return nil
		}))
		if seen != n {
			t.Errorf("the scans saw %d of %d keys", seen, n)
		}
	}
}

func TestOpenWaitsForAReaderToLetGo(t *testing.T) {
	t.Parallel()
	path := savedExample(t)
	reader, err := Open(path, Config{Suffix: suffix, ReadOnly: true})
	must(t, err)
	time.AfterFunc(100*time.Millisecond, func() { _ = reader.Close() })
	s, err := Open(path, Config{Suffix: suffix})
	must(t, err)
	must(t, s.Close())
}
