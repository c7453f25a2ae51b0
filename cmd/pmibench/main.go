// Pmibench measures pmibox beside a specialist at each of its jobs: slapd, OPA,
// Casbin, crewjam/saml, a handler that does nothing, and raw RSA. Then it puts
// pmibox under a mixed load. It needs Linux and slapd. From the top of a clone:
//
//	go run -C cmd/pmibench .
//
// Each row starts its servers afresh on loopback, each in its own process, with
// the same data. They take turns, and one client checks every answer. The tables
// go to standard output, in Markdown. A wrong answer or a failed mixed load gives
// the exit code 1; a slow row does not.
//
// It is a module of its own so that the peers are no dependencies of pmibox.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/rows"
)

func main() {
	child.Divert()
	// On more, the client's idle threads would spin on the servers' time.
	runtime.GOMAXPROCS(max(1, runtime.GOMAXPROCS(0)/2))
	ctx := untilSignal()

	o, err := parseOptions(os.Args[1:], os.Stdout)
	if errors.Is(err, pflag.ErrHelp) {
		return
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "pmibench:", err)
		os.Exit(2)
	}
	if err := o.run(ctx, os.Stdout, os.Stderr); err != nil {
		if ctx.Err() != nil {
			err = context.Cause(ctx) // the rest only follows from it
		}
		fmt.Fprintln(os.Stderr, "pmibench:", err)
		os.Exit(1)
	}
}

// untilSignal catches those that would end the process before it has stopped
// its servers and removed their data.
func untilSignal() context.Context {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // as from "pmibench | head"
	endings := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		endings = append(endings, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	return ctx
}

// run goes on after a row that fails, and reports the others.
func (o *options) run(ctx context.Context, out, progress io.Writer) (err error) {
	machine, err := measure.Machine()
	if err != nil {
		return err
	}
	lab := &rows.Lab{Population: o.population, Schedule: o.schedule, Profiles: o.profiles, Progress: progress}
	if lab.Folder, err = os.MkdirTemp(o.folder, "pmibench"); err != nil {
		return fmt.Errorf("%w: give --folder one that this user can write to", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(lab.Folder)) }()
	if lab.Program, err = o.program(ctx, lab.Folder); err != nil {
		return err
	}

	var results []measure.Result
	for _, row := range o.rows {
		fmt.Fprintln(progress, "measuring", row.Name)
		result, failure := lab.Measure(ctx, row)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err = errors.Join(err, failure); failure == nil {
			results = append(results, result)
		}
	}
	fmt.Fprintf(out, "On %s.\n%s.\n", machine, versions())
	if len(results) > 0 {
		fmt.Fprintf(out, "Rates and ratios are medians of %d rounds, in which each side works for %s. A spread is from the least to the most.\n\n", o.schedule.Rounds, o.schedule.Turn)
		measure.WriteTables(out, results)
	}
	if o.mixed > 0 {
		fmt.Fprintln(progress, "running the mixed load for", o.mixed)
		err = errors.Join(err, lab.Mix(ctx, o.mixed, out))
	}
	return err
}

// program returns the pmibox to measure. That is a build of its own, unless it is
// to be profiled: the copy in this program carries the peers' memory too.
func (o *options) program(ctx context.Context, folder string) (string, error) {
	if o.profiles != "" {
		return "", os.MkdirAll(o.profiles, 0o755)
	}
	if o.pmibox != "" {
		return exec.LookPath(o.pmibox)
	}
	program := filepath.Join(folder, "pmibox")
	build := exec.CommandContext(ctx, "go", "build", "-o", program, "github.com/pmibox/pmibox/cmd/pmibox")
	// A build that is cut short neither ends its compilers nor removes its files.
	build.Env, build.SysProcAttr = append(os.Environ(), "GOTMPDIR="+folder), &syscall.SysProcAttr{Setpgid: true}
	build.Cancel = func() error { return syscall.Kill(-build.Process.Pid, syscall.SIGKILL) }
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build pmibox: run this in a clone, or give --pmibox: %w\n%s", err, output)
	}
	return program, nil
}
