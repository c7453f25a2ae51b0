// Package measure drives load, has the sides of a comparison take turns at it,
// and reports what it saw.
package measure

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// An Operation makes request number n and checks the answer.
type Operation func(n int) error

// A Load is callers who each repeat an operation without a pause. They never
// share or repeat a number.
type Load struct {
	Callers []Operation
	// Untimed operations follow each timed one, where reading the clock would
	// otherwise be a part of the result.
	Untimed int
	// Limit, unless it is zero, ends a caller's turn after so many operations.
	Limit int

	done []int // by caller, in all turns
}

// A Turn is what a load achieved in one stretch of time.
type Turn struct {
	Operations int
	Elapsed    time.Duration
	P99        time.Duration
}

// Run takes a turn of at least one operation for each caller. The first wrong
// answer ends it.
func (l *Load) Run(ctx context.Context, duration time.Duration) (Turn, error) {
	if l.done == nil {
		l.done = make([]int, len(l.Callers))
	}
	before, latencies := sum(l.done), make([][]time.Duration, len(l.Callers))
	callers, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for i := range l.Callers {
		callers.Go(func() (err error) {
			latencies[i], err = l.call(ctx, i, start, duration)
			return err
		})
	}
	if err := callers.Wait(); err != nil {
		return Turn{}, err
	}
	elapsed, all := time.Since(start), slices.Concat(latencies...)
	slices.Sort(all)
	return Turn{sum(l.done) - before, elapsed, all[len(all)*99/100]}, nil
}

func (l *Load) call(ctx context.Context, caller int, start time.Time, duration time.Duration) (latencies []time.Duration, err error) {
	operation, count := l.Callers[caller], 0
	first := l.done[caller]*len(l.Callers) + caller
	next := func() error {
		count++
		return operation(first + (count-1)*len(l.Callers))
	}
	for ctx.Err() == nil {
		began := time.Since(start)
		err := next()
		ended := time.Since(start)
		for i := 0; i < l.Untimed && err == nil; i++ {
			err = next()
		}
		if err != nil {
			return nil, err
		}
		latencies = append(latencies, ended-began)
		if ended >= duration || l.Limit > 0 && count >= l.Limit {
			l.done[caller] += count
			return latencies, nil
		}
	}
	return nil, ctx.Err()
}

// Cover has the callers share the numbers below count, outside any turn.
func Cover(ctx context.Context, callers []Operation, count int) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, operation := range callers {
		group.Go(func() error {
			for n := i; n < count && ctx.Err() == nil; n += len(callers) {
				if err := operation(n); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

func sum(numbers []int) (total int) {
	for _, n := range numbers {
		total += n
	}
	return total
}
