package rows

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// A Lab is what all rows share. It runs one at a time.
type Lab struct {
	Population population.Population
	Schedule   measure.Schedule
	// Folder takes every server's data, so its disk is the one that is synced.
	Folder string
	// Program is the pmibox to run, or empty for the copy in this program.
	Program string
	// Profiles, unless it is empty, is a folder for the profiles of pmibox's side. It
	// needs an empty Program.
	Profiles string
	// Progress hears of what takes long.
	Progress io.Writer

	seeded map[dataset]bool
}

// A dataset is as much of the population as a row needs.
type dataset string

const (
	// entries have no passwords, so that slapd needs no access rules to hide them.
	entries    dataset = "entries"
	accounts   dataset = "accounts"   // entries with passwords
	privileged dataset = "privileges" // accounts, the policy, and an AC for each user
)

func (l *Lab) seedFolder(d dataset) string { return filepath.Join(l.Folder, string(d), "seed") }
func (l *Lab) dataFolder(d dataset) string { return filepath.Join(l.Folder, string(d), "data") }
func (l *Lab) ldif(d dataset) string       { return filepath.Join(l.seedFolder(d), "people.ldif") }

// seed writes the files of a dataset and has pmibox load them, once.
func (l *Lab) seed(ctx context.Context, d dataset) error {
	if l.seeded[d] {
		return nil
	}
	p, folder := l.Population, l.seedFolder(d)
	fmt.Fprintf(l.Progress, "seeding the %s of %s users\n", d, measure.Count(p.Users))
	err := errors.Join(os.MkdirAll(folder, 0o700), os.WriteFile(l.ldif(d), p.LDIF(d != entries), 0o600))
	if d == privileged {
		err = errors.Join(err,
			os.WriteFile(filepath.Join(folder, "policy.xml"), p.Policy(), 0o600),
			os.WriteFile(filepath.Join(folder, "roles.csv"), p.Assignments(p.Shuffled()), 0o600))
	}
	if err != nil {
		return err
	}
	seeder, err := child.Serve(ctx, child.Spec{Data: l.dataFolder(d)}, l.Program, "--seed", folder)
	if err != nil {
		return err
	}
	if l.seeded == nil {
		l.seeded = make(map[dataset]bool)
	}
	l.seeded[d] = true
	return seeder.Stop()
}

// A stage is the servers and connections of one row.
type stage struct {
	*Lab
	name string
	// ctx ends the children. Connections end with calls, which is done first.
	ctx, calls  context.Context
	end, hangUp context.CancelFunc
	children    []*child.Process
	stops       []func()
	// audits check, after the last turn, what the turns left behind.
	audits []func() error
}

// patience is how much longer than planned a row may take before it counts as
// hung: this much, and as much again for each 10,000 users.
const patience = 5 * time.Minute

var errHung = errors.New("it took so long that a server must have hung")

func (l *Lab) newStage(ctx context.Context, name string, planned time.Duration) *stage {
	s := &stage{Lab: l, name: name}
	s.ctx, s.end = context.WithTimeoutCause(ctx, planned+patience*time.Duration(1+l.Population.Users/10_000), errHung)
	s.calls, s.hangUp = context.WithCancel(s.ctx)
	return s
}

// folder returns the one for a server's data.
func (s *stage) folder(server string) string { return filepath.Join(s.Folder, "rows", s.name, server) }

// clear stops and removes everything, and returns err with whatever went wrong in that.
func (s *stage) clear(err error) error {
	defer s.end()
	err = cmp.Or(context.Cause(s.ctx), err)
	s.hangUp()
	for _, stop := range s.stops {
		stop()
	}
	for _, process := range s.children {
		if failure := process.Stop(); failure != nil && !errors.Is(err, failure) {
			err = errors.Join(err, fmt.Errorf("%s: %w", process.Role, failure))
		}
	}
	if err = errors.Join(err, os.RemoveAll(s.folder(""))); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

// ownSpec gives pmibox's side a copy of a seeded data folder.
func (s *stage) ownSpec(d dataset) (child.Spec, error) {
	spec := child.Spec{Population: s.Population, Data: s.folder("pmibox"), Turns: 1 + s.Schedule.Rounds}
	if s.Profiles != "" {
		spec.Profile = filepath.Join(s.Profiles, s.name)
	}
	if err := s.seed(s.ctx, d); err != nil {
		return spec, err
	}
	defer syscall.Sync() // or the first commit would pay for the copy
	return spec, os.CopyFS(spec.Data, os.DirFS(s.dataFolder(d)))
}

func (s *stage) pmibox(d dataset) (*child.Process, error) {
	spec, err := s.ownSpec(d)
	if err != nil {
		return nil, err
	}
	return s.keep(child.Serve(s.ctx, spec, s.Program))
}

func (s *stage) peer(role child.Role) (*child.Process, error) {
	return s.keep(child.Start(s.ctx, child.Spec{Role: role, Population: s.Population}))
}

// keep notes a child that has started, for clear to stop.
func (s *stage) keep(process *child.Process, err error) (*child.Process, error) {
	if err == nil {
		s.children = append(s.children, process)
	}
	return process, err
}

func (s *stage) startProfiles() (err error) {
	for _, process := range s.children {
		err = errors.Join(err, process.StartProfile())
	}
	return err
}
