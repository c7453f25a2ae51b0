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
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/saml/registry"
)

// Authorities take the files that hold no entries.
type Authorities struct {
	Authority *authority.Authority
	Registry  *registry.Registry
}

// Load loads s, once, into a store without entries. When its entries are there
// it calls open, and gives the authorities the rest.
//
// If the files are at fault, the error is [bulk.Faults] with the faults of
// all of them, and the outcome still has its warnings. After any error tx must
// be rolled back.
func (s *Seed) Load(ctx context.Context, tx *directory.Tx, open func() (Authorities, error)) (Outcome, error) {
	l := &loader{Config: s.config, ctx: ctx, dir: tx, due: time.Tick(progressInterval), describedIn: map[string]string{}, lab: s.lab}
	l.faults, l.outcome.Warnings = slices.Clone(s.Keys.Faults), slices.Clone(s.Keys.Warnings)
	all := slices.Concat(s.example, s.folder)
	for _, f := range all {
		l.addFault(f, f.readErr)
	}
	ldif := readable(all, entries)
	advice := l.placeholderAdvice(ldif)
	if err := l.importEntries(append(l.labEntries(ldif, readable(s.folder, policy)), ldif...)); err != nil {
		return Outcome{}, err
	}
	if s.lab != nil && s.lab.Unreadable || slices.ContainsFunc(all, func(f *file) bool { return f.kind == entries && f.readErr != nil }) {
		l.doubts.Holders = func(string) bool { return true }
	}
	to, err := open()
	if err != nil && l.faults == nil { // or else it may follow from them
		return Outcome{}, err
	}
	if err == nil {
		l.registry, l.authority = to.Registry, to.Authority.Join(tx, l.Store.Admin())
		// The lab's ACs are judged by the lab's policy, and a later policy wins.
		l.outcome.LabACs = l.applyFolder(s.example)
		if s.lab == nil {
			l.applyFolder(s.folder)
		} else {
			l.applyWithLabFile(s.folder)
		}
	}
	l.addLabFaults()
	if l.faults != nil {
		l.faults = append(l.faults, advice...)
	} else {
		l.outcome.Warnings = append(l.outcome.Warnings, advice...)
	}
	l.outcome.Warnings = append(l.outcome.Warnings, s.omissions(l.hasPolicy)...)
	if l.long && l.faults == nil && !l.Trial {
		l.Log.Info("seeding", "progress", "indexing and saving") // which the commit does, in one step
	}
	l.outcome.list(s.folder, l.faults == nil)
	return l.outcome, cmp.Or(ctx.Err(), l.err())
}

// omissions warns of what the folder's author will have meant it to hold.
func (s *Seed) omissions(hasLabPolicy bool) []string {
	holds := func(k kind) func(*file) bool { return func(f *file) bool { return f.kind == k } }
	switch {
	case s.config.Folder == "", s.Keys.Faults != nil:
	case len(s.folder) == 0 && !s.config.Trial: // as the image's is, until one is mounted
		s.config.Log.Info("seed skipped: the folder is empty", "seed", s.config.Folder)
	case !slices.ContainsFunc(s.folder, func(f *file) bool { return f.kind != skipped }):
		return []string{s.config.Folder + " has no file to load"}
	case slices.ContainsFunc(s.folder, holds(roles)) && !hasLabPolicy && !slices.ContainsFunc(slices.Concat(s.example, s.folder), holds(policy)):
		return []string{s.config.Folder + " has roles but no policy, so all is denied: add one as *.xml"}
	}
	return nil
}

// A loader loads one seed into a store. It goes on after a fault, to
// find the others.
type loader struct {
	Config
	ctx       context.Context
	due       <-chan time.Time
	long      bool // progress has been shown
	dir       *directory.Tx
	authority *authority.Tx
	registry  *registry.Registry

	lab         *labFile          // nil without one
	hasPolicy   bool              // that was compiled from it
	describedIn map[string]string // the place of each provider, by entity ID

	outcome Outcome
	faults  bulk.Faults
	doubts  authority.SkippedChecks
}

// readable returns the files of a kind that could be read.
func readable(files []*file, k kind) []*file {
	return slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return f.kind != k || f.readErr != nil })
}

const progressInterval = 2 * time.Second

func (l *loader) progress(step bulk.Progress) error {
	select {
	case <-l.due:
		l.long = true
		l.Log.Info("seeding", "progress", step.String())
	default:
	}
	return l.ctx.Err()
}

func (l *loader) importEntries(files []*file) error {
	sources := make([]bulk.Source, len(files))
	for i, f := range files {
		sources[i], f.Content = f.Source, nil
	}
	intake := authority.NewIntake(l.Store.Suffix())
	report, err := bulk.Import(l.dir, bulk.ImportOptions{LoadOptions: directory.LoadOptions{Reserved: intake.Reserved}, Progress: l.progress, Trial: l.Trial, AccessRules: l.AccessRules}, sources...)
	if faults, ok := errors.AsType[bulk.Faults](err); ok {
		l.faults, l.doubts.Holders = append(l.faults, faults...), report.Lost
	} else if err != nil {
		return err
	}
	l.outcome.Warnings = slices.Concat(l.outcome.Warnings, report.Warnings, intake.Warnings())
	for i, held := range report.Sources {
		files[i].detail = counts(count{held.Definitions, "definition", "definitions"}, count{held.Entries, "entry", "entries"}, count{held.Changes, "change", "changes"},
			count{held.AccessRules, "access rule", "access rules"})
	}
	return nil
}

func (l *loader) err() error {
	if l.faults == nil {
		return nil
	}
	if l.ExampleLab && strings.Contains(l.faults.Error(), exampleLabel) {
		return append(l.faults, "to seed without the example lab, give --lab=false")
	}
	return l.faults
}
