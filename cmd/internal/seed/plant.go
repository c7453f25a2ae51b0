package seed

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/registry"
)

// Authorities take the files that hold no entries.
type Authorities struct {
	Authority *authority.Authority
	Registry  *registry.Registry
}

// Plant loads s, once, into a store without entries. When those of s are there
// it calls open, and gives the authorities the rest.
//
// If the files are to blame, the error is [directory.Faults] with the faults of
// all of them, and the outcome still has its warnings. After any error tx must
// be given up.
func (s *Seed) Plant(ctx context.Context, tx *directory.Tx, open func() (Authorities, error)) (Outcome, error) {
	p := &planting{Config: s.config, ctx: ctx, dir: tx, due: time.Tick(progressInterval), describedIn: map[string]*file{}}
	all := slices.Concat(s.lab, s.own)
	for _, f := range all {
		p.blame(f, f.unread)
	}
	if err := p.importEntries(sound(all, entries)); err != nil {
		return Outcome{}, err
	}
	if slices.ContainsFunc(all, func(f *file) bool { return f.kind == entries && f.unread != nil }) {
		p.doubts.Holders = func(string) bool { return true }
	}
	to, err := open()
	if err != nil && p.faults == nil { // or else it may follow from them
		return Outcome{}, err
	}
	if err == nil {
		p.registry, p.authority = to.Registry, to.Authority.Join(tx, p.Store.Admin())
		// The lab's ACs are judged by the lab's policy, and a later policy wins.
		p.outcome.LabACs = p.applyFolder(s.lab)
		p.applyFolder(s.own)
	}
	p.outcome.Warnings = append(p.outcome.Warnings, s.omissions()...)
	if p.long && p.faults == nil && !p.Trial {
		p.Log.Info("seeding", "progress", "indexing and saving") // which the commit does, in one step
	}
	p.outcome.list(s.own, p.faults == nil)
	return p.outcome, cmp.Or(ctx.Err(), p.verdict())
}

// omissions warns of what the folder's author will have meant it to hold.
func (s *Seed) omissions() []string {
	holds := func(k kind) func(*file) bool { return func(f *file) bool { return f.kind == k } }
	switch {
	case s.config.Folder == "":
	case len(s.own) == 0 && !s.config.Trial: // as the image's is, until one is mounted
		s.config.Log.Info("seed skipped: the folder is empty", "seed", s.config.Folder)
	case !slices.ContainsFunc(s.own, func(f *file) bool { return f.kind != skipped }):
		return []string{s.config.Folder + " has no file to load"}
	case slices.ContainsFunc(s.own, holds(roles)) && !slices.ContainsFunc(slices.Concat(s.lab, s.own), holds(policy)):
		return []string{s.config.Folder + " has roles but no policy, so all is denied: add one as *.xml"}
	}
	return nil
}

// A planting is a seed on its way into a store. It goes on after a fault, to
// find the others.
type planting struct {
	Config
	ctx       context.Context
	due       <-chan time.Time
	long      bool // progress has been shown
	dir       *directory.Tx
	authority *authority.Tx
	registry  *registry.Registry

	describedIn map[string]*file // by entity ID

	outcome Outcome
	faults  directory.Faults
	doubts  authority.Doubts
}

// sound returns the files of a kind that could be read.
func sound(files []*file, k kind) []*file {
	return slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return f.kind != k || f.unread != nil })
}

const progressInterval = 2 * time.Second

func (p *planting) progress(step directory.Progress) error {
	select {
	case <-p.due:
		p.long = true
		p.Log.Info("seeding", "progress", step.String())
	default:
	}
	return p.ctx.Err()
}

func (p *planting) importEntries(files []*file) error {
	sources := make([]directory.Source, len(files))
	for i, f := range files {
		sources[i], f.Content = f.Source, nil
	}
	intake := authority.NewIntake(p.Store.Suffix())
	report, err := p.dir.ImportWith(directory.ImportOptions{Reserved: intake.Reserved, Progress: p.progress, Trial: p.Trial}, sources...)
	if faults, ok := errors.AsType[directory.Faults](err); ok {
		p.faults, p.doubts.Holders = append(p.faults, faults...), report.Lost
	} else if err != nil {
		return err
	}
	p.outcome.Warnings = slices.Concat(report.Warnings, intake.Warnings())
	for i, held := range report.Sources {
		files[i].holds = counts(count{held.Definitions, "definition", "definitions"}, count{held.Entries, "entry", "entries"}, count{held.Changes, "change", "changes"})
	}
	return nil
}

func (p *planting) verdict() error {
	if p.faults == nil {
		return nil
	}
	if p.Lab && strings.Contains(p.faults.Error(), labLabel) {
		return append(p.faults, "to seed without the example lab, give --lab=false")
	}
	return p.faults
}
