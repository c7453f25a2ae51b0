// Package bulk imports LDIF and schema files into a store, and exports it as
// LDIF. It knows files: their order, what other servers write in them, and how to
// tell of their faults. The rules for entries are those of [directory.Loader].
//
// The package is the appliance's own and makes no compatibility promise.
package bulk

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/directory"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A Source is LDIF, or a schema file of OpenLDAP. Its name is for messages.
type Source struct {
	Name    string
	Content []byte
	// Lines is for LDIF that was generated from the named file. It has, for each
	// line of Content, the line of that file to cite.
	Lines []int
	// BuiltIn marks a source of pmibox's own, which fits any base DN.
	BuiltIn bool

	faults     []ldif.Fault // that [Source.Resolve] found
	mayBeEmpty bool         // it includes others, or turns on a schema
}

// ImportOptions say on whose behalf an import is made, and who hears of it.
type ImportOptions struct {
	directory.LoadOptions
	// Progress is called for each entry. An error from it ends the import.
	Progress func(Progress) error
	// Trial leaves passwords unhashed, for a transaction that will be given up.
	Trial bool
	// AccessRules puts the sources' olcAccess, if they have any, in the place of the default rules.
	AccessRules bool
}

// Progress is how far one step of a long task has come.
type Progress struct {
	Step  string `json:"step"`
	Done  int    `json:"done"`
	Total int    `json:"total,omitzero"` // if it is known
}

func (p Progress) String() string {
	if p.Total == 0 {
		return fmt.Sprintf("%s: %d", p.Step, p.Done)
	}
	return fmt.Sprintf("%s: %d of %d", p.Step, p.Done, p.Total)
}

// Import adds the definitions of all sources to the schema, and then loads
// their LDIF. The entries are one set, in which a child may come before its
// parent; changes are made in their order. The suffix entry is made if it is
// missing, and replaced if a source has one.
//
// If the sources are at fault the error is [Faults]. Tx then holds all that was
// sound, for a caller who has more to check before giving it up.
func Import(tx *directory.Tx, options ImportOptions, sources ...Source) (ImportReport, error) {
	sources = slices.Clone(sources)
	for i := range sources {
		sources[i].Content = charset.Decode(sources[i].Content)
	}
	im := &importer{
		ImportOptions: options, tx: tx, loader: tx.NewLoader(options.LoadOptions), diagnostics: diagnostics{sources: sources},
		pending: map[string]*pendingEntry{}, refused: map[string]bool{}, sharing: map[[2]string]bool{},
		report: ImportReport{Sources: make([]SourceReport, len(sources)), lost: map[string]bool{}},
	}
	im.extendSchema()
	im.assumeDefinitions()
	for i := range sources {
		im.readSource(i)
	}
	im.flush()
	im.finish()
	im.applyAccessRules()
	im.checkDefaultPolicy()
	im.report.Warnings = im.lines(im.warnings, "warnings")
	if im.stopped == nil && len(im.faults) > 0 {
		return im.report, Faults(im.lines(im.faults, "faults"))
	}
	return im.report, im.stopped
}

// An importer is an import under way. It holds new entries back until they
// are needed, so that they can be hashed in parallel and stored in order.
type importer struct {
	ImportOptions
	diagnostics
	tx        *directory.Tx
	loader    *directory.Loader
	extension *schema.Extension
	databases []*database // of slapd's configuration
	report    ImportReport
	records   int   // read so far
	stopped   error // a failure that is not the sources' fault

	defaultPolicyAt *position // of the last olcPPolicyDefault

	pending       map[string]*pendingEntry // not stored yet, by key
	modifications []modification           // not made yet
	memberships   []membership             // that entries claim
	madeSuffix    bool                     // the pending suffix entry is of no source
	orphans       []*pendingEntry          // stored before their parents
	refused       map[string]bool          // keys of the entries with a fault
	sharing       map[[2]string]bool       // keys of the pairs of entries that were reported to share a uid
}

type modification struct {
	position
	name          dn.DN
	modifications []directory.Modification
}

// proceed reports progress, and returns whether the import may go on.
func (im *importer) proceed(step string, done, total int) bool {
	if im.stopped == nil && im.Progress != nil {
		im.stopped = im.Progress(Progress{step, done, total})
	}
	return im.stopped == nil
}

func (im *importer) readSource(i int) {
	for _, fault := range im.sources[i].faults {
		im.fail(position{i, fault.Line}, errors.New(fault.Message))
	}
	var outside outsideBase
	if !isSchemaFile(im.sources[i]) {
		for r, fault := range ldif.Records(im.sources[i].Content) {
			im.read(position{i, r.Line}, r, fault, &outside)
			if im.records++; !im.proceed("reading entries", im.records, 0) {
				return
			}
		}
	}
	if outside.count > 0 {
		im.fail(outside.first, outside.fault(im.tx.Suffix(), suffixesOf(im.sources)))
	}
	if im.report.Sources[i] == (SourceReport{}) && !im.mention(i) && !im.sources[i].mayBeEmpty {
		im.warn(position{i, 1}, "the file has no entries and no schema: if it is an export, that may have failed")
	}
}

func (im *importer) read(at position, r ldif.Record, fault *ldif.Fault, outside *outsideBase) {
	suffix, count := im.tx.Suffix(), &im.report.Sources[at.source]
	name, err := dn.Parse(r.DN)
	sound := false
	switch {
	case fault != nil:
		im.fail(position{at.source, fault.Line}, errors.New(fault.Message))
	case err != nil:
		im.fail(at, err)
	case im.holdsSchema(name):
		im.sources[at.source].mayBeEmpty = im.sources[at.source].mayBeEmpty || name.Within(apacheSchema)
		return
	case im.configures(name) && im.readPolicySettings(at, r):
		return
	case im.configures(name):
		if !im.readAccessRules(at, name, r) {
			im.warnOnce(at, im.skippedConfiguration())
		}
		return
	case suffix.Within(name) && !suffix.Equal(name):
		im.warnOnce(at, "the entries above the base DN are skipped")
		return
	case !name.Within(suffix):
		outside.add(at, name)
	case r.Kind == ldif.Add:
		count.Entries++
		sound = im.addEntry(at, name, r.Fields)
	default:
		count.Changes++
		im.change(at, name, r)
	}
	if !sound && r.Kind == ldif.Add {
		im.refused[name.Key()] = true
		im.report.noteLost(name, r.Fields)
	}
}

// finish reports the modifications and entries that still wait for another entry,
// unless that one had a fault of its own.
func (im *importer) finish() {
	for _, m := range im.modifications {
		if !im.refused[m.name.Key()] {
			im.fail(m.position, fmt.Errorf("there is no entry %.200q to modify: add it, or correct the DN", m.name))
		}
	}
	im.reportOrphans(im.tx.Suffix())
	im.checkMemberships()
}

// reportOrphans reports the entries within subtree that still lack a parent.
func (im *importer) reportOrphans(subtree dn.DN) {
	for _, e := range im.orphans {
		name := e.Name()
		if parent := name.Parent(); name.Within(subtree) && im.tx.Exists(name) && !im.tx.Exists(parent) && !im.refused[parent.Key()] {
			im.fail(e.position, fmt.Errorf("the parent entry %.200q is missing: add it, or correct the DN", parent))
			im.refused[parent.Key()] = true // so that it is reported once
		}
	}
}
