package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/rows"
)

// mixedRow chooses the mixed load among the rows.
const mixedRow = "mixed"

type options struct {
	rows                     []rows.Row
	population               population.Population
	schedule                 measure.Schedule
	mixed                    time.Duration // zero for no mixed load
	folder, pmibox, profiles string
}

// quick is what --quick gives the flags that are not set.
var quick = map[string]string{"scale": "0.02", "rounds": "1", "duration": "50ms", "mixed": "2s"}

func parseOptions(args []string, help io.Writer) (*options, error) {
	var o options
	var names []string
	for _, row := range rows.All {
		names = append(names, row.Name)
	}
	names = append(names, mixedRow)

	flags := pflag.NewFlagSet("pmibench", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.SetOutput(help)
	chosen := flags.StringSlice("rows", names, "the `names` of the rows to run")
	scale := flags.Float64("scale", 1, "the `multiple` of 10,000 users and 1,000 rules")
	flags.IntVar(&o.schedule.Rounds, "rounds", 9, "the `number` of turns that each side gets, after one to warm up")
	flags.DurationVar(&o.schedule.Turn, "duration", 500*time.Millisecond, "how long a turn lasts")
	flags.DurationVar(&o.mixed, "mixed", 2*time.Minute, "how long the mixed load lasts")
	isQuick := flags.Bool("quick", false, "run briefly on little data, for the answers and not the speed")
	flags.StringVar(&o.folder, "folder", "", "the `folder` for the servers' data, whose disk durable writes wait for (default: the temporary one)")
	flags.StringVar(&o.pmibox, "pmibox", "", "the `program` to serve with (default: one built from this clone)")
	flags.StringVar(&o.profiles, "profile", "", "a `folder` for ROW.cpu and ROW.allocs, the profiles of pmibox's side")
	if err := flags.Parse(args); err != nil {
		return nil, fmt.Errorf("%w: --help lists the flags", err)
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("%q is no flag: choose rows as in --rows lookup,scan", flags.Arg(0))
	}
	for name, value := range quick {
		if *isQuick && !flags.Changed(name) {
			if err := flags.Set(name, value); err != nil {
				return nil, err
			}
		}
	}
	var err error
	o.folder, err = filepath.Abs(cmp.Or(o.folder, os.TempDir()))
	return &o, errors.Join(err, o.check(), o.scale(*scale), o.choose(*chosen, names))
}

func (o *options) check() error {
	switch {
	case o.schedule.Rounds < 1 || o.schedule.Rounds > maxRounds:
		return fmt.Errorf("--rounds is %d: give 1 to %d", o.schedule.Rounds, maxRounds)
	case o.schedule.Turn <= 0:
		return fmt.Errorf("--duration is %s: give one such as 500ms", o.schedule.Turn)
	case o.mixed < time.Second:
		return fmt.Errorf("--mixed is %s: give at least 1s, or leave %s out of --rows", o.mixed, mixedRow)
	case o.pmibox != "" && o.profiles != "":
		return errors.New("--profile needs the pmibox inside pmibench: leave out --pmibox")
	}
	return nil
}

const (
	// The least scale gives two roles, and so is the step between scales.
	stepUsers, stepRules = 200, 20
	stepsInOne, maxScale = 50, 100
	// maxRounds leaves each cold turn a user, at any scale.
	maxRounds = stepUsers - 1
)

func (o *options) scale(multiple float64) error {
	if !(multiple >= 1.0/stepsInOne && multiple <= maxScale) {
		return fmt.Errorf("--scale is %g: give %g to %d", multiple, 1.0/stepsInOne, maxScale)
	}
	steps := int(multiple*stepsInOne + 0.5)
	o.population = population.Population{Users: steps * stepUsers, Rules: steps * stepRules}
	return nil
}

func (o *options) choose(chosen, names []string) error {
	if len(chosen) == 0 {
		return fmt.Errorf("--rows is empty: choose among %s", strings.Join(names, ", "))
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("--rows: no row %q: choose among %s", name, strings.Join(names, ", "))
		}
	}
	o.rows = slices.DeleteFunc(slices.Clone(rows.All), func(row rows.Row) bool { return !slices.Contains(chosen, row.Name) })
	if !slices.Contains(chosen, mixedRow) {
		o.mixed = 0
	}
	return nil
}
