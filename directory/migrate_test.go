package directory

import (
	"errors"
	"path/filepath"
	"testing"
)

// appending returns a step that adds its name to a value in two tables.
func appending(name string) Migration {
	return func(tx *Tx) (err error) {
		for _, table := range []Table{tx.Table("plain"), tx.Table("spared")} {
			err = errors.Join(err, table.Put([]byte("steps"), append(table.Get([]byte("steps")), name...)))
		}
		return err
	}
}

func wantMigrated(t *testing.T, s *Store, format int, plain, spared string) {
	t.Helper()
	must(t, s.View(func(tx *Tx) error {
		a, b := tx.Table("plain").Get([]byte("steps")), tx.Table("spared").Get([]byte("steps"))
		if tx.Format() != format || string(a) != plain || string(b) != spared {
			t.Errorf("format %d after the steps %q and %q, want %d after %q and %q", tx.Format(), a, b, format, plain, spared)
		}
		return nil
	}))
}

func TestEachMigrationRunsOnceAndInOrder(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "store")
	reopen := func(c Config, format int, steps string) {
		t.Helper()
		c.Suffix = suffix
		s, err := Open(path, c)
		must(t, err)
		wantMigrated(t, s, format, steps, steps)
		must(t, s.Close())
	}
	reopen(Config{}, 1, "")

	failing := func(tx *Tx) error { return errors.Join(appending("x")(tx), errors.New("cut off")) }
	_, err := Open(path, Config{Suffix: suffix, Migrations: Migrations{appending("a"), failing}})
	wantMessage(t, err, "from format 2 to 3", "cut off")

	all := Migrations{appending("a"), appending("b"), appending("c")}
	reopen(Config{Migrations: all, ReadOnly: true}, 2, "a")
	reopen(Config{Migrations: all}, 4, "abc")
	reopen(Config{Migrations: all}, 4, "abc")

	_, err = Open(path, Config{Suffix: suffix, Migrations: all[:2]})
	wantMessage(t, err, "format version 4", "up to version 3")
}

func TestADumpIsMigratedAsItIsLoaded(t *testing.T) {
	t.Parallel()
	s, err := Open(filepath.Join(t.TempDir(), "store"), Config{Suffix: suffix, Migrations: Migrations{appending("a"), appending("b")}})
	must(t, err)
	defer func() { must(t, s.Close()) }()
	wantMigrated(t, s, 3, "", "") // a new store needs no step
	must(t, s.Update(appending("own")))

	old := exampleStore(t)
	must(t, loadDump(s, dumped(t, old), "spared"))
	wantMigrated(t, s, 3, "ab", "own")
	if dump(t, s) != dump(t, old) {
		t.Error("the entries differ")
	}
	wantMessage(t, loadDump(old, dumped(t, s)), "format version 3")
}
