package measure

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"
)

// A Side is a process that does the work of a comparison.
type Side struct {
	Name string
	PID  int
	Run  func(context.Context, time.Duration) (Turn, error)
	// Units is how much of the work one operation is, if that is not 1: the
	// entries of a scan, say.
	Units float64
}

// A Schedule gives each side a turn in each round.
type Schedule struct {
	Rounds int
	Turn   time.Duration
}

// Figures are one side's, in units of work.
type Figures struct {
	Name  string
	Rates Series // a second
	P99s  Series // of an operation, in seconds
	// CPU and ClientCPU are the seconds that a unit cost the side and this process.
	CPU, ClientCPU float64
	Memory         Memory

	units, cpu, clientCPU float64 // in all
}

// A Series has a number for each round.
type Series []float64

// Median returns the median of s, which must not be empty.
func (s Series) Median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// WarmUp gives each side a turn that does not count.
func (s Schedule) WarmUp(ctx context.Context, sides []Side) error {
	for _, side := range sides {
		if _, err := side.Run(ctx, s.Turn); err != nil {
			return fmt.Errorf("%s: %w", side.Name, err)
		}
	}
	return nil
}

// Compare runs the rounds. Each begins with another side than the last did.
func (s Schedule) Compare(ctx context.Context, sides []Side) (figures []Figures, err error) {
	figures = make([]Figures, len(sides))
	for round := range s.Rounds {
		for place := range sides {
			i := (round + place) % len(sides)
			if err := figures[i].addTurn(ctx, sides[i], s.Turn); err != nil {
				return nil, fmt.Errorf("%s: %w", sides[i].Name, err)
			}
		}
	}
	for i, side := range sides {
		f := &figures[i]
		f.Name, f.CPU, f.ClientCPU = side.Name, f.cpu/f.units, f.clientCPU/f.units
		if f.Memory, err = MemoryOf(side.PID); err != nil {
			return nil, err
		}
	}
	return figures, nil
}

func (f *Figures) addTurn(ctx context.Context, side Side, duration time.Duration) error {
	before, err := cpuTimes(side.PID, os.Getpid())
	if err != nil {
		return err
	}
	turn, err := side.Run(ctx, duration)
	if err != nil {
		return err
	}
	after, err := cpuTimes(side.PID, os.Getpid())
	if err != nil {
		return err
	}
	units := float64(turn.Operations)
	if side.Units > 0 {
		units *= side.Units
	}
	f.units += units
	f.cpu += after[0] - before[0]
	f.clientCPU += after[1] - before[1]
	f.Rates, f.P99s = append(f.Rates, units/turn.Elapsed.Seconds()), append(f.P99s, turn.P99.Seconds())
	return nil
}
