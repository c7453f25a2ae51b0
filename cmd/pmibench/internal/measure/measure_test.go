package measure

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestALoadCountsAndTimesItsOperations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var numbers []int
		operation := func(n int) error {
			mu.Lock()
			numbers = append(numbers, n)
			mu.Unlock()
			if time.Sleep(time.Millisecond); n%100 < 2 {
				time.Sleep(time.Millisecond)
			}
			return nil
		}
		load := Load{Callers: []Operation{operation, operation}}
		for range 2 {
			turn, err := load.Run(t.Context(), 102*time.Millisecond)
			if want := (Turn{200, 102 * time.Millisecond, 2 * time.Millisecond}); err != nil || turn != want {
				t.Errorf("%+v, %v, want %+v", turn, err, want)
			}
		}
		if slices.Sort(numbers); numbers[399] != 399 || len(slices.Compact(numbers)) != 400 {
			t.Errorf("the operations were %v", numbers)
		}
	})
}

func TestAnUntimedOperationIsCountedAndChecked(t *testing.T) {
	wrong := errors.New("wrong")
	load := Load{Untimed: 3, Limit: 8, Callers: []Operation{func(n int) error {
		if n == 10 {
			return wrong
		}
		return nil
	}}}
	if turn, err := load.Run(t.Context(), time.Hour); err != nil || turn.Operations != 8 {
		t.Errorf("%+v, %v", turn, err)
	}
	if _, err := load.Run(t.Context(), time.Hour); !errors.Is(err, wrong) {
		t.Errorf("the turn with the wrong answer gives %v", err)
	}
}

func TestSidesTakeTurnsAtGoingFirst(t *testing.T) {
	var order string
	side := func(name string, units float64) Side {
		return Side{Name: name, PID: os.Getpid(), Units: units, Run: func(context.Context, time.Duration) (Turn, error) {
			order += name
			return Turn{Operations: 10, Elapsed: 2 * time.Second}, nil
		}}
	}
	figures, err := Schedule{Rounds: 3}.Compare(t.Context(), []Side{side("a", 0), side("b", 100)})
	if err != nil {
		t.Fatal(err)
	}
	if a, b := figures[0].Rates, figures[1].Rates; order != "abbaab" || !slices.Equal(a, Series{5, 5, 5}) || !slices.Equal(b, Series{500, 500, 500}) {
		t.Errorf("in the order %s, the rates are %v and %v", order, a, b)
	}
}

func TestTheTableComparesWithTheFastestPeerAndNeverRoundsUpToATarget(t *testing.T) {
	side := func(name string, rates ...float64) Figures {
		return Figures{Name: name, Rates: rates, P99s: Series{0.0012}, CPU: 25e-6, ClientCPU: 5e-6, Memory: Memory{3 << 20, 7 << 20}}
	}
	var table strings.Builder
	WriteTables(&table, []Result{
		{"near", Target{Must: 1, Goal: 2}, []Figures{side("own", 9_990, 12_345, 4_000), side("slow", 1, 1, 1), side("fast", 10_000, 10_000, 8_000)}},
		{"share", Target{Must: .6, Goal: .85, Share: true}, []Figures{side("own", 58, 62), side("raw", 100, 100)}},
		{"free", Target{}, []Figures{side("own", 500), side("peer", 20)}},
	})
	for _, want := range []string{
		"| near | 9,990 | fast | 10,000 | **0.99x** | 0.50x to 1.23x | 1.00x | 1.00x | 2.00x | **neither** |",
		"| share | 60 | raw | 100 | **60%** | 58% to 62% | 100% | 60% | 85% | must |",
		"| free | 500 | peer | 20 | **25x** | 25x to 25x | 1.00x |  |  |  |",
		"| near | own | 9,990 | 4,000 to 12,300 | 25 µs | 5 µs | 1.2 ms | 3 + 7 MiB |",
	} {
		if !strings.Contains(table.String(), want+"\n") {
			t.Errorf("no line %s in\n%s", want, &table)
		}
	}
}
