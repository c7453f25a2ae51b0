package directory

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A Source is LDIF, or a schema file of OpenLDAP. Its name is for messages.
type Source struct {
	Name    string
	Content []byte
}

// ImportOptions say on whose behalf an import is made.
type ImportOptions struct {
	// AsClient makes each change the administrator's write, which the watchers
	// see. Such an import may bring entries that exist. One that is the same is
	// passed over. One that differs is a fault unless Replaces says otherwise,
	// and then keeps its entryUUID.
	AsClient bool
	Replaces func(name dn.DN) bool
	// Reserved reports whether a value is for the appliance alone to write. An
	// entry of the import does not bring such a value, and loses none that it
	// had.
	Reserved func(ImportValue) bool
	// Progress hears of each entry. An error from it ends the import.
	Progress func(Progress) error
	// Trial leaves passwords unhashed, for a transaction that will be given up.
	Trial bool
}

// An ImportValue is a value of an entry that is being imported.
type ImportValue struct {
	Entry     dn.DN
	Attribute string // the name of its type
	Value     []byte
	Stored    bool // it is not in the source, but in the entry that is replaced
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

// Import is [Tx.ImportWith] for the appliance itself, without options.
func (tx *Tx) Import(sources ...Source) (ImportReport, error) {
	return tx.ImportWith(ImportOptions{}, sources...)
}

// ImportWith adds the definitions of all sources to the schema, and then loads
// their LDIF. The entries are one set, in which a child may come before its
// parent; changes are made in their order. The suffix entry is made if it is
// missing, and replaced if a source has one.
//
// If the sources are to blame the error is [Faults]. Tx then holds all that was
// sound, for a caller who has more to check before giving it up.
func (tx *Tx) ImportWith(options ImportOptions, sources ...Source) (ImportReport, error) {
	sources = slices.Clone(sources)
	for i := range sources {
		sources[i].Content = charset.Decode(sources[i].Content)
	}
	im := &importer{
		ImportOptions: options, tx: tx, remarks: remarks{sources: sources},
		arrivals: map[string]*arrival{}, refused: map[string]bool{}, uuids: map[string]bool{},
		report: ImportReport{Sources: make([]SourceReport, len(sources)), lost: map[string]bool{}},
	}
	im.extendSchema()
	for i := range sources {
		im.readSource(i)
	}
	im.settle()
	im.finish()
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
	remarks
	tx        *Tx
	extension *schema.Extension
	report    ImportReport
	records   int   // read so far
	stopped   error // that is not the sources' fault

	arrivals      map[string]*arrival // not stored yet, by key
	modifications []modification      // not made yet
	orphans       []*arrival          // stored before their parents
	refused       map[string]bool     // keys of the entries with a fault
	uuids         map[string]bool     // of the arrivals
}

type modification struct {
	place
	name          dn.DN
	modifications []Modification
}

// goesOn tells of progress, and reports whether the import may go on.
func (im *importer) goesOn(step string, done, total int) bool {
	if im.stopped == nil && im.Progress != nil {
		im.stopped = im.Progress(Progress{step, done, total})
	}
	return im.stopped == nil
}

// write makes one change.
func (im *importer) write(at place, apply func(*Tx) error) {
	if im.AsClient {
		im.fail(at, im.tx.applyWatched(&clientWrite{caller: checkedCaller{im.tx.store.Admin()}, apply: apply}))
	} else {
		im.fail(at, apply(im.tx))
	}
}

func (im *importer) readSource(i int) {
	var outside outsiders
	if !isSchemaFile(im.sources[i]) {
		for r, fault := range ldif.Records(im.sources[i].Content) {
			im.read(place{i, r.Line}, r, fault, &outside)
			if im.records++; !im.goesOn("reading entries", im.records, 0) {
				return
			}
		}
	}
	im.fail(outside.first, outside.fault(im.tx.store.Suffix()))
	if im.report.Sources[i] == (SourceReport{}) && !im.mention(i) {
		im.warn(place{i, 1}, "the file has no entries and no schema: if it is an export, that may have failed")
	}
}

func (im *importer) read(at place, r ldif.Record, fault *ldif.Fault, outside *outsiders) {
	suffix, count := im.tx.store.Suffix(), &im.report.Sources[at.source]
	name, err := dn.Parse(r.DN)
	sound := false
	switch {
	case fault != nil:
		im.fail(place{at.source, fault.Line}, errors.New(fault.Message))
	case err != nil:
		im.fail(at, err)
	case im.holdsSchema(name):
		return
	case im.configures(name):
		im.warnOnce(at, "slapd's configuration is skipped, but for its schema: pmibox is configured by flags")
		return
	case suffix.Within(name) && !suffix.Equal(name):
		im.warnOnce(at, "the entries above the base DN are skipped")
		return
	case !name.Within(suffix):
		outside.add(at, name)
	case r.Kind == ldif.Add:
		count.Entries++
		sound = im.receive(at, name, r.Fields)
	default:
		count.Changes++
		im.change(at, name, r)
	}
	if !sound && r.Kind == ldif.Add {
		im.refused[string(im.tx.store.key(name))] = true
		im.report.lose(name, r.Fields)
	}
}

func (im *importer) change(at place, name dn.DN, r ldif.Record) {
	if r.Kind == ldif.Modify {
		m := modification{place: at, name: name}
		for _, part := range r.Modifications {
			m.modifications = append(m.modifications, Modification{ModifyOp(part.Op), Attribute{part.Attribute, part.Values}})
		}
		im.modifications = append(im.modifications, m)
		return
	}
	im.settle()
	switch key := im.tx.store.key(name); {
	case im.tx.row(key).exists():
		if r.Kind == ldif.Rename {
			im.blameOrphans(key) // which would not be found under their new names
		}
		im.write(at, func(tx *Tx) error { return tx.remove(name, r) })
	case !im.refused[string(key)]:
		im.fail(at, fmt.Errorf("there is no entry %.200q yet: correct the DN, or put this change after the entry, or in a later file", name))
	}
	im.report.Changed++
}

// remove deletes or renames an entry.
func (tx *Tx) remove(name dn.DN, r ldif.Record) (err error) {
	if r.Kind == ldif.Delete {
		return tx.delete(DeleteRequest{DN: name, Tree: r.Tree})
	}
	request := RenameRequest{DN: name, DeleteOldRDN: r.DeleteOldRDN}
	if request.NewRDN, err = dn.Parse(r.NewRDN); err != nil {
		return err
	}
	if r.NewSuperior != nil {
		superior, err := dn.Parse(*r.NewSuperior)
		if err != nil {
			return err
		}
		request.NewSuperior = &superior
	}
	return tx.rename(request)
}

// settle stores the arrivals and makes the modifications. One whose entry is
// missing waits, since a later source may bring that.
func (im *importer) settle() {
	im.storeArrivals()
	var ready []modification
	im.modifications = slices.DeleteFunc(im.modifications, func(m modification) bool {
		exists := im.tx.row(im.tx.store.key(m.name)).exists()
		if exists {
			ready = append(ready, m)
		}
		return exists
	})
	im.hashReplacements(ready)
	for i, m := range ready {
		if !im.goesOn("modifying entries", i+1, len(ready)) {
			return
		}
		im.write(m.place, func(tx *Tx) error { return tx.Modify(m.name, m.modifications...) })
		im.report.Changed++
	}
}

// hashReplacements hashes ahead the passwords that replace all others. Any
// other may stand for a hash that its entry holds.
func (im *importer) hashReplacements(ready []modification) {
	var plain []*[]byte
	for _, m := range ready {
		for _, part := range m.modifications {
			if part.Op != ModifyReplace || spelling(part.Attribute.Name) != userPassword || len(part.Attribute.Values) != 1 {
				continue
			}
			if password.IsPlain(part.Attribute.Values[0]) {
				plain = append(plain, &part.Attribute.Values[0])
			}
		}
	}
	im.onEveryCore(len(plain), func(i int) { *plain[i] = im.tx.store.passwords.HashNow(*plain[i]) })
}

// finish reports what is still waiting, unless for an entry that had a fault.
func (im *importer) finish() {
	for _, m := range im.modifications {
		if !im.refused[string(im.tx.store.key(m.name))] {
			im.fail(m.place, fmt.Errorf("there is no entry %.200q to modify: add it, or correct the DN", m.name))
		}
	}
	im.blameOrphans(nil)
}

// blameOrphans reports those that still lack a parent, and whose keys begin with subtree.
func (im *importer) blameOrphans(subtree []byte) {
	for _, a := range im.orphans {
		parent := parentKey(a.key)
		if bytes.HasPrefix(a.key, subtree) && im.tx.row(a.key).exists() && !im.tx.row(parent).exists() && !im.refused[string(parent)] {
			im.fail(a.place, fmt.Errorf("the parent entry %.200q is missing: add it, or correct the DN", a.name().Parent()))
			im.refused[string(parent)] = true // once is enough
		}
	}
}
