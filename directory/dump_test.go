package directory

import (
	"bytes"
	"errors"
	"testing"

	"pgregory.net/rapid"
)

func dumped(t failer, s *Store) []byte {
	t.Helper()
	var out bytes.Buffer
	must(t, s.View(func(tx *Tx) error { return tx.Dump(&out) }))
	return out.Bytes()
}

func loadDump(s *Store, content []byte, spared ...string) error {
	return s.Update(func(tx *Tx) error { return tx.Load(bytes.NewReader(content), spared...) })
}

func TestADumpLoadsBackWholeOrNotAtAll(t *testing.T) {
	from, to := exampleStore(t), emptyStore(t)
	rapid.Check(t, func(t *rapid.T) {
		must(t, from.Update(func(tx *Tx) error {
			table := tx.Table(rapid.StringN(0, 1, -1).Draw(t, "table"))
			key, value := rapid.SliceOfN(rapid.Byte(), 1, -1).Draw(t, "key"), rapid.SliceOf(rapid.Byte()).Draw(t, "value")
			return errors.Join(table.Put(key, value), table.SkipSequence(rapid.Uint64().Draw(t, "sequence")))
		}))
		content, before := dumped(t, from), dumped(t, to)
		if err := loadDump(to, content[:rapid.IntRange(0, len(content)-1).Draw(t, "cut")]); err == nil || !bytes.Equal(dumped(t, to), before) {
			t.Fatalf("a cut dump gives %v, or changes the store", err)
		}
		must(t, loadDump(to, content))
		if !bytes.Equal(dumped(t, to), content) || dump(t, to) != dump(t, from) || faultsOf(t, to) != nil {
			t.Fatalf("the copy differs, or has the faults %q", faultsOf(t, to))
		}
	})
}

func TestASparedTableOutlivesEmptyAndLoad(t *testing.T) {
	s := exampleStore(t)
	put := func(value string) {
		must(t, s.Update(func(tx *Tx) error {
			return errors.Join(tx.Table("spared").Put([]byte("k"), []byte(value)), tx.Table("other").Put([]byte("k"), []byte(value)))
		}))
	}
	want := func(spared, other, found string) {
		t.Helper()
		must(t, s.View(func(tx *Tx) error {
			a, b := tx.Table("spared").Get([]byte("k")), tx.Table("other").Get([]byte("k"))
			if got, _, _ := find(s, anonymous, everywhere("(uid=ann)")); string(a) != spared || string(b) != other || got != found {
				t.Errorf("the tables have %q and %q, and %q is found", a, b, got)
			}
			return nil
		}))
	}
	put("old")
	content := dumped(t, s)
	put("new")
	must(t, s.Update(func(tx *Tx) error { return tx.Empty("spared") }))
	want("new", "", "")
	must(t, loadDump(s, content, "spared"))
	want("new", "old", "ann")
}

func FuzzLoad(f *testing.F) {
	f.Add(dumped(f, exampleStore(f)))
	f.Add([]byte("\x01\x06pmibox\x00\x06format\x012\x00\x00"))
	f.Add([]byte("\x01\x07table/t\x05\x01k\xff\xff\xff\xff\x06"))
	s := emptyStore(f)
	f.Fuzz(func(t *testing.T, content []byte) {
		before := dumped(t, s)
		if loadDump(s, content) != nil && !bytes.Equal(dumped(t, s), before) {
			t.Fatal("a dump that was refused has changed the store")
		}
		if got := s.CheckPages(); got.Faults > 0 {
			t.Fatalf("%+v", got)
		}
	})
}

// The map waits for readers before it grows, and Load is itself one.
func TestADumpLoadsIntoAMapThatMustGrow(t *testing.T) {
	t.Parallel()
	from, to := exampleStore(t), emptyStore(t)
	must(t, from.Update(func(tx *Tx) error { return tx.Table("large").Put([]byte("k"), make([]byte, 4<<20)) }))
	must(t, to.Update(func(tx *Tx) error { return tx.Table("spared").Put([]byte("k"), []byte("kept")) }))
	path := to.db.Path()
	must(t, to.Close())
	var err error
	to.db, err = openBolt(path, nil) // with a map no larger than the file
	must(t, err)

	must(t, loadDump(to, dumped(t, from), "spared"))
	must(t, to.View(func(tx *Tx) error {
		if large, spared := tx.Table("large").Get([]byte("k")), tx.Table("spared").Get([]byte("k")); len(large) != 4<<20 || string(spared) != "kept" {
			t.Errorf("the tables hold %d bytes and %q", len(large), spared)
		}
		return nil
	}))
}
