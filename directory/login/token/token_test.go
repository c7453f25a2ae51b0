package token

import (
	"testing"
	"time"
)

func TestTableForgetsTheUnusedAndTheExpired(t *testing.T) {
	now := time.Unix(0, 0)
	table := NewTable[int](3, func() time.Time { return now })
	kept, dropped := table.Add(1, now.Add(time.Minute)), table.Add(2, now.Add(time.Minute))
	for i := range 1000 {
		table.Add(i, now.Add(time.Minute))
		if got, ok := table.Get(kept); !ok || got != 1 {
			t.Fatalf("a token in use is gone after %d others", i)
		}
	}
	if _, ok := table.Get(dropped); ok || len(table.byHash) != 3 || table.recent.Len() != 3 {
		t.Errorf("the table holds %d values; want the last 3", len(table.byHash))
	}
	now = now.Add(time.Minute)
	if _, ok := table.Get(kept); ok {
		t.Error("a token is good at its expiry")
	}
	if table.Add(0, now.Add(time.Minute)); len(table.byHash) != 1 {
		t.Errorf("%d values are left; want only the new one", len(table.byHash))
	}
}

func TestTakeAndDeleteFunc(t *testing.T) {
	table, later := NewTable[int](3, time.Now), time.Now().Add(time.Hour)
	one, two := table.Add(1, later), table.Add(2, later)
	table.DeleteFunc(func(n int) bool { return n == 2 })
	if left := table.Values(); len(left) != 1 || left[0] != 1 {
		t.Errorf("%v are left; want 1", left)
	}
	_, first := table.Take(one)
	_, again := table.Take(one)
	_, deleted := table.Get(two)
	if !first || again || deleted {
		t.Errorf("taken %v, taken again %v, got after deletion %v", first, again, deleted)
	}
}
